"""Where chains start: far apart, and sorted into the basins of the misfit that they lie in.

A basin is a mode of the posterior; "mode" alone would mean a wave in this package.
"""

import math

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

from anisoinv.arrays import Floats, Integers
from anisoinv.errors import InputError
from anisoinv.samplers.mcmc_chains import PRIOR_PRECISION, State, UnitProblem

_PRIOR_TRIES = 100
_DESCENT_SOLVES = 25
# A rise of the misfit that chains readily climb. It errs low: basins that prove to be one are
# merged later, but two that are taken for one lose a mode.
_BARRIER = 6.0
_LINE_CHECKS = (0.5, 0.25, 0.75)
_MOST_BENDS = 4  # halvings of a path that follows a curved valley
_NEGLIGIBLE_LOG_MASS = 10.0
_MORE_STARTS = 4  # times as many, once there is a sign of several basins


def starts_from_prior(
    problem: UnitProblem, count: int, most_solves: int, rng: np.random.Generator
) -> list[list[State]]:
    """The starts in each basin, from ``count`` draws of the prior, or more if they disagree."""
    basins: list[list[State]] = []
    for made in range(_MORE_STARTS * count):
        if (made >= count and len(basins) == 1) or (made and problem.solves > most_solves):
            break
        _file(problem, _descend(problem, _solvable_draw(problem, rng)), basins)
    return basins


def starts_from_guesses(
    problem: UnitProblem, guesses: Floats, most_solves: int
) -> list[list[State]]:
    """The starts in each basin, from those of ``guesses`` that can be solved."""
    basins: list[list[State]] = []
    for guess in guesses:
        if basins and problem.solves > most_solves:
            break
        if problem.misfit(guess) < math.inf:
            _file(problem, _descend(problem, guess), basins)
    if not basins:
        raise InputError("none of the models to start from could be solved: narrow the prior")
    return basins


def worth_sampling(problem: UnitProblem, basins: list[list[State]]) -> Integers:
    """The basins that may hold probability, by Laplace's estimate of it: the likeliest first."""
    if len(basins) == 1:
        return np.zeros(1, np.int64)
    log_masses = np.empty(len(basins))
    for basin, starts in enumerate(basins):
        lowest = _descend(problem, min(starts, key=lambda start: start.misfit).point)
        log_volume = -0.5 * np.linalg.slogdet(problem.precision(lowest.point))[1]
        log_masses[basin] = log_volume - lowest.misfit / 2
    order = np.argsort(-log_masses)
    return order[log_masses[order] > log_masses.max() - _NEGLIGIBLE_LOG_MASS]


def farthest_apart(starts: list[State], count: int) -> list[State]:
    """``count`` starts for chains. Far apart, they show in R-hat a lobe that is seldom entered."""
    if len(starts) <= count:
        return [starts[chain % len(starts)] for chain in range(count)]
    points = np.array([start.point for start in starts])
    distances, chosen = cdist(points, points), [0]
    while len(chosen) < count:
        chosen.append(int(distances[chosen].min(axis=0).argmax()))
    return [starts[index] for index in chosen]


def _solvable_draw(problem: UnitProblem, rng: np.random.Generator) -> Floats:
    for _ in range(_PRIOR_TRIES):
        draw = rng.random(problem.size)
        if problem.misfit(draw) < math.inf:
            return draw
    raise InputError(
        f"none of {_PRIOR_TRIES} models drawn from the prior could be solved: narrow the "
        "prior, or leave out the data that cannot be predicted"
    )


def _descend(problem: UnitProblem, anchor: Floats, held: Floats | None = None) -> State:
    """``anchor``, pulled toward the data only as far as they demand, and not along ``held``.

    The descent is tied to the anchor with the prior's own stiffness, so that starts stay spread
    over every direction that the data leave free, and over separate minima.
    """
    tie = math.sqrt(PRIOR_PRECISION) * np.eye(problem.size)
    if held is not None:
        tie = np.vstack([tie, 1e3 * held / (held @ held)])
    descent = least_squares(
        lambda point: np.concatenate([problem.residuals(point), tie @ (point - anchor)]),
        anchor,
        lambda point: np.vstack([problem.linearise(point)[1], tie]),
        bounds=(0, 1),
        ftol=0.01,
        max_nfev=_DESCENT_SOLVES,
    )
    return State(descent.x, float(np.sum(descent.fun[: -len(tie)] ** 2)))


def _file(problem: UnitProblem, start: State, basins: list[list[State]]) -> None:
    """Add ``start`` to the basin that it lies in, or to a new one."""

    def distance(other: State) -> float:
        return float(np.sum((other.point - start.point) ** 2))

    for starts in sorted(basins, key=lambda starts: min(map(distance, starts))):
        # From the basin's floor, or a start left on a pass would join the valleys on both sides.
        ceiling = max(start.misfit, min(other.misfit for other in starts)) + _BARRIER
        nearest = min((other for other in starts if other.misfit < ceiling), key=distance)
        if _joined(problem, start.point, nearest.point, ceiling, _MOST_BENDS):
            starts.append(start)
            return
    basins.append([start])


def _joined(problem: UnitProblem, here: Floats, there: Floats, ceiling: float, bends: int) -> bool:
    """Whether a path can be found between two points on which the misfit is under ``ceiling``."""
    way = there - here
    if all(problem.misfit(here + share * way) < ceiling for share in _LINE_CHECKS):
        return True
    if bends == 0 or problem.misfit(here + way / 2) == math.inf:
        return False
    middle = _descend(problem, here + way / 2, held=way)
    return middle.misfit < ceiling and all(
        _joined(problem, middle.point, end, ceiling, bends - 1) for end in (here, there)
    )
