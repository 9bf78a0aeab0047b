"""The chains against posteriors that are known by quadrature or in closed form."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anisoinv.errors import InputError
from anisoinv.runner.stage import JobContext, Stopped
from anisoinv.samplers.diagnostics import effective_size
from anisoinv.samplers.mcmc import sample_mcmc
from anisoinv.samplers.mcmc_basins import BasinDraws, distinct, mix, weigh
from anisoinv.samplers.mcmc_chains import State, SubChain, UnitProblem
from anisoinv.samplers.mcmc_starts import _file, farthest_apart
from anisoinv.samplers.mcmc_surrogate import SmoothSurrogate
from anisoinv.samplers.problem import FunctionProblem, LinearProblem
from anisoinv.studies.methods.mcmc import Mcmc
from anisoinv.studies.methods.na import Na
from tests.samplers.problems import Wells


def hook(model):
    """A curved ridge that no quadratic follows, cut by the box."""
    x, y = model
    return np.array([(y - np.sin(2.5 * x) - 0.2 * np.exp(x)) / 0.25, (x - 0.2) / 0.8])


HOOK = FunctionProblem(hook, [-1.5, -1.0], [1.5, 2.0])
SURPLUS = 1.6
LONG = {"target_ess": 1000 * SURPLUS, "min_draws": 20_000, "max_solves": 1_000_000}


def moments(x, y):
    return np.stack([x, y, x * x, y * y, x * y], axis=-1)


def errors_in_sigmas(samples, residuals=hook):
    """How far the chains' moments are from those of quadrature, in Monte Carlo errors.

    They are the errors of a run `SURPLUS` times shorter, so 3.5 of them are 4.4 of this run's.
    """
    share = (np.arange(600) + 0.5) / 600
    x, y = np.meshgrid(*(HOOK.lower + share[:, None] * (HOOK.upper - HOOK.lower)).T)
    weight = np.nan_to_num(np.exp(-0.5 * np.sum(residuals((x, y)) ** 2, axis=0)))
    truth = np.tensordot(weight, moments(x, y), axes=2) / weight.sum()
    drawn = moments(samples[..., 0], samples[..., 1])
    error = drawn.std(axis=(0, 1)) / np.sqrt(effective_size(drawn) / SURPLUS)
    return np.abs(drawn.mean(axis=(0, 1)) - truth) / error


@pytest.mark.parametrize("accelerate", [True, pytest.param(False, marks=pytest.mark.validate)])
def test_chains_sample_a_strongly_non_linear_posterior(accelerate):
    run = sample_mcmc(HOOK, 1, accelerate=accelerate, **LONG)
    assert run.converged
    assert errors_in_sigmas(run.samples).max() < 3.5


def test_the_linearised_posterior_fails_that_test():
    best = np.array([0.2, np.sin(0.5) + 0.2 * np.exp(0.2)])
    residuals, jacobian = HOOK.linearise(best)
    linear = LinearProblem(jacobian, jacobian @ best - residuals, HOOK.lower, HOOK.upper)
    assert errors_in_sigmas(sample_mcmc(linear, 1, min_draws=2000).samples).max() > 10


def test_a_wrong_acceptance_ratio_fails_that_test(monkeypatch):
    propose = SubChain.propose
    monkeypatch.setattr(SubChain, "propose", lambda *given: (propose(*given)[0], 0.0))
    run = sample_mcmc(HOOK, 1, **LONG)
    assert errors_in_sigmas(run.samples).max() > 6


def test_an_unsolvable_model_is_a_counted_rejection():
    def holed(model):
        return np.where((model[0] > 0.3) & (model[0] < 0.6), np.nan, hook(model))

    problem = FunctionProblem(holed, HOOK.lower, HOOK.upper)
    run = sample_mcmc(problem, 2, target_ess=400 * SURPLUS, min_draws=8000, max_solves=1_000_000)
    assert 0 < run.unsolvable < run.solves
    assert not np.any((run.samples[..., 0] > 0.3) & (run.samples[..., 0] < 0.6))
    assert errors_in_sigmas(run.samples, holed).max() < 3.5


def test_an_ill_conditioned_gaussian_takes_about_one_solve_an_effective_sample():
    rng = np.random.default_rng(3)
    matrix = rng.normal(size=(40, 12)) * np.geomspace(5, 5000, 12) @ rng.normal(size=(12, 12))
    truth = rng.uniform(-0.2, 0.2, 12)
    run = sample_mcmc(LinearProblem(matrix, matrix @ truth, -5, 5), rng, min_draws=8000)
    white = (run.samples.reshape(-1, 12) - truth) @ np.linalg.cholesky(matrix.T @ matrix)
    assert np.abs(white.mean(axis=0)).max() < 0.07
    assert np.abs(np.cov(white.T) - np.eye(12)).max() < 0.1
    assert run.ess > 0.6 * run.solves


def test_modes_that_the_budget_cannot_cover_are_flagged_and_the_budget_is_kept():
    def two_wells(model):
        return np.array([(np.abs(model[0]) ** 0.5 - 0.7) / 1e-4, model[1]])

    problem = FunctionProblem(two_wells, [-1, -1], [1, 1])
    run = sample_mcmc(problem, 4, chains=8, starts=16, max_solves=4000, accelerate=False)
    assert not run.converged
    assert np.array_equal(run.mode_shares, [1, np.nan], equal_nan=True)
    assert run.solves <= 4000


def test_separate_modes_are_weighed_by_their_probability():
    """The narrow one fits better, and holds less."""
    run = sample_mcmc(Wells(), 0, starts=16, min_draws=4000)
    assert run.converged
    assert run.mode_shares == pytest.approx([1 - Wells.NARROW_SHARE, Wells.NARROW_SHARE], abs=0.03)
    across = run.samples[..., 0]
    assert np.mean(across > 0) == pytest.approx(run.mode_shares[1], abs=1e-3)
    assert across[across > 0].std() == pytest.approx(0.004, rel=0.15)
    assert across[across < 0].std() == pytest.approx(0.02, rel=0.15)


def test_a_curved_valley_is_one_mode():
    assert sample_mcmc(HOOK, 0, starts=16, max_solves=4000).mode_shares.tolist() == [1]


def test_basins_that_prove_to_be_one_are_not_counted_twice():
    rng = np.random.default_rng(0)
    basins = [BasinDraws(rng.normal(at, 1, (4, 200, 3)), np.zeros((4, 200))) for at in (0, 9, 0)]
    assert [basin.points.shape[0] for basin in distinct(basins)] == [8, 4]


def equal_wells(width):
    """At 0.3 and 0.7 of the unit interval."""
    return UnitProblem(FunctionProblem(lambda x: (np.abs(x - 0.5) - 0.2) / width, [0], [1]))


def test_draws_that_stray_into_another_basin_are_not_counted_twice():
    rng, problem = np.random.default_rng(0), equal_wells(0.01)
    points = rng.normal([[[[0.3]]], [[[0.7]]]], 0.01, (2, 4, 200, 1))
    points[0, 0, 120:] += 0.4
    basins = [BasinDraws(own, np.apply_along_axis(problem.misfit, -1, own)) for own in points]
    shares = weigh(problem, basins, rng)[0]
    assert shares == pytest.approx(0.5, abs=0.01)
    assert np.mean(mix(basins, shares, 4, 200, rng).points > 0.5) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("places", [(0.3, 0.49, 0.7), (0.49, 0.3, 0.7)])
def test_a_start_on_a_pass_does_not_join_two_basins(places):
    problem, basins = equal_wells(0.04), []
    for place in np.array(places)[:, None]:
        _file(problem, State(place, problem.misfit(place)), basins)
    assert [len(starts) for starts in basins] == [2, 1]


def test_chains_begin_at_the_starts_that_are_farthest_apart():
    starts = [State(np.array([place]), 0.0) for place in (0.1, 0.11, 0.12, 0.5, 0.9)]
    assert [start.point[0] for start in farthest_apart(starts, 3)] == [0.1, 0.9, 0.5]
    assert farthest_apart(starts[:2], 4) == 2 * starts[:2]


class Interrupting:
    """Checkpoints that end the run at every so many offers."""

    def __init__(self, folder, every):
        self.offers, self._folder, self._every = 0, folder, every

    def context(self):
        return JobContext(0, "job", self._folder, stopping=self._stopping)

    def _stopping(self):
        self.offers += 1
        return self.offers % self._every == 0


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (HOOK, Mcmc(max_solves=2000, keep_draws=400, accelerate=False)),
        (Wells(), Mcmc(starts=12, keep_draws=400, target_ess=100, target_rhat=1.05)),
        (HOOK, Na(iterations=3, resamples=100, exact_chains={"max_solves": 2000})),
    ],
    ids=["plain", "two modes", "after na"],
)
def test_a_resumed_job_gives_the_same_numbers(problem, method, tmp_path):
    whole, resumed = method.sample(problem, JobContext(0, "job")), None
    interrupting = Interrupting(tmp_path, every=3)
    while resumed is None:
        # A job that began anew each time would never end.
        assert interrupting.offers < 200
        with suppress(Stopped):
            resumed = method.sample(problem, interrupting.context())
    assert interrupting.offers > 6
    assert np.array_equal(resumed.samples, whole.samples)
    assert resumed.diagnostics == whole.diagnostics


def test_a_chain_is_moved_out_of_a_far_worse_minimum():
    def tilted_wells(model):
        return np.array([(model[0] ** 2 - 0.25) / 0.002, (model[0] - 0.5) / 0.05])

    run = sample_mcmc(
        FunctionProblem(tilted_wells, [-1], [1]), 5, chains=8, starts=16, min_draws=4000
    )
    assert run.restarts > 0
    assert run.converged
    assert run.samples.mean() == pytest.approx(0.5, abs=3e-4)
    assert run.samples.std() == pytest.approx(0.002, rel=0.1)


@given(st.integers(0, 1000), st.integers(1, 5), st.integers(1, 7))
def test_the_surrogate_of_quadratic_residuals_is_all_but_exact(seed, size, data):
    rng = np.random.default_rng(seed)
    linear, bend = rng.normal(size=(data, size)), rng.normal(size=(data, size, size))
    bend += bend.transpose(0, 2, 1)

    def residuals(point):
        return 1 + linear @ point + 0.5 * bend @ point @ point

    points = rng.random((400, size))
    surrogate = SmoothSurrogate(
        points,
        np.array([residuals(point) for point in points]),
        np.array([linear + bend @ point for point in points]),
        np.eye(size) / 12,
    )
    end, rise = surrogate.walk(points[0], 30, rng)
    assert np.all((end >= 0) & (end <= 1))
    exact = np.sum(residuals(end) ** 2 - residuals(points[0]) ** 2)
    assert rise == pytest.approx(exact, abs=0.01, rel=0.01)


def test_a_seed_fixes_the_draws():
    first, again, other = (sample_mcmc(HOOK, seed, max_solves=1000) for seed in (6, 6, 7))
    assert np.array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples[:, :50], other.samples[:, :50])


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (HOOK, {"chains": 1}, "2 or more"),
        (HOOK, {"max_solves": 10}, "at least 1000"),
        (FunctionProblem(lambda model: model * np.nan, [0], [1]), {}, "could be solved"),
    ],
)
def test_what_cannot_be_sampled_is_refused(problem, settings, message):
    with pytest.raises(InputError, match=message):
        sample_mcmc(problem, 0, **settings)
