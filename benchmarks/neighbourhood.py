"""The Neighbourhood Algorithm against neighpy and nab-bayes, on an ill-conditioned 12-D problem."""

import contextlib
import io

import numpy as np
from nab.core.evaluator.discrete import run_single_chain
from nab.distributions import UniformRealDistribution
from neighpy import NASearcher

from anisoinv.samplers.exact import sample_exact
from anisoinv.samplers.neighbourhood.appraisal import appraise
from anisoinv.samplers.neighbourhood.index import to_cube
from anisoinv.samplers.neighbourhood.search import NeighbourhoodSearch
from benchmarks.timing import cpu_seconds, report
from tests.samplers.problems import smooth_problem

PROBLEM = smooth_problem()
RESAMPLES = 10_000
PEER_RESAMPLES = 2_000  # Its cost is the same for each, so the rest is extrapolated.


def search(iterations: int) -> NeighbourhoodSearch:
    state = NeighbourhoodSearch(PROBLEM.lower, PROBLEM.upper, iterations=iterations, seed=0)
    while not state.finished:
        state.tell(PROBLEM.misfits(state.ask()))
    return state


def neighpy_search(iterations: int) -> None:
    bounds = tuple(zip(PROBLEM.lower, PROBLEM.upper, strict=True))
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        NASearcher(PROBLEM.misfits, 100, 100, 100, iterations, bounds, seed=0).run(parallel=False)


def nab_appraisal(ensemble: NeighbourhoodSearch, resamples: int) -> None:
    """Its fastest path: one compiled chain, with no burn-in, files or reports."""
    points = to_cube(ensemble.models, PROBLEM.lower, PROBLEM.upper) - 1
    priors = {f"m{axis}": UniformRealDistribution(0.0, 1.0) for axis in range(points.shape[1])}
    run_single_chain(
        chain_id=0,
        seed=0,
        distribution_seed=0,
        points_and_scores=np.column_stack([points, ensemble.misfits / 2]),
        param_names=list(priors),
        distributions=priors,
        burn_in=0,
        chain_length=resamples,
        refresh_freq=1000,
        use_random_starts=False,
        norm_flag=True,
        lower_bound=np.zeros(len(priors)),
        upper_bound=np.ones(len(priors)),
    )


def main() -> None:
    ensemble = search(500)
    ours = cpu_seconds(lambda: search(100), repeats=5)
    peer = cpu_seconds(lambda: neighpy_search(100), repeats=1)
    report("NA search, 12 dimensions, 10,100 models", ours, "neighpy", peer, 300)

    models, misfits = ensemble.models, ensemble.misfits
    ours = cpu_seconds(lambda: appraise(models, misfits, PROBLEM.lower, PROBLEM.upper, seed=0))
    nab_appraisal(ensemble, 1)
    setup = cpu_seconds(lambda: nab_appraisal(ensemble, 1), repeats=1)
    peer = cpu_seconds(lambda: nab_appraisal(ensemble, PEER_RESAMPLES), repeats=1)
    report(
        f"NA appraisal, 50,100 models, {RESAMPLES:,} resamples",
        ours,
        f"nab-bayes, extrapolated from {PEER_RESAMPLES:,}",
        setup + (peer - setup) * RESAMPLES / PEER_RESAMPLES,
        20,
    )

    print(f"NA search, 50,100 models: {cpu_seconds(lambda: search(500)):.3g} s")
    rng = np.random.default_rng(0)
    exact = cpu_seconds(lambda: sample_exact(PROBLEM, rng, 4, 250, 300), calls=20)
    print(f"exact, 1,000 draws of the same problem with diagnostics: {exact:.3g} s")


if __name__ == "__main__":
    main()
