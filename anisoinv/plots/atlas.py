"""Which maps to draw of an archive, and with which bars."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.parameters.quantity import probability
from anisoinv.plots.maps import Bars, Panel
from anisoinv.plots.scenery import bar_columns, opening_columns
from anisoinv.posterior.axes import resolved_axes
from anisoinv.posterior.base import Posterior
from anisoinv.posterior.compare import Pair
from anisoinv.posterior.depth import DepthPosterior, Event
from anisoinv.posterior.dispersion_maps import MapsPosterior
from anisoinv.posterior.fields import field_columns, spin_of
from anisoinv.posterior.quantities import Quantity, describe, require_one_of

log = logging.getLogger(__name__)

_PLATE_SPEED = Quantity("Plate speed", "speed of the plate", "mm/yr")


def summary_maps(
    posterior: Posterior,
    levels: NDArray,
    columns: Mapping[str, Floats],
    names: list[str],
    *,
    bars: bool = True,
    fans: bool = False,
    max_axis_error_deg: float | None = None,
) -> list[Panel]:
    """A map for each level and named column (cell, level), or one only for a column (cell,)."""
    maps = []
    names = [
        require_one_of(name, columns, posterior)
        for name in names or opening_columns(posterior, columns)
    ]
    for name in {"vs", "dlnvs", "xi"}.intersection(names):
        if np.isnan(columns[name]).all():
            log.warning(f"{name} needs both waves: from one alone, draw vsv or vsh")
    for index, level in enumerate(levels):
        at_level = {
            n: values[:, index] if values.ndim == 2 else values for n, values in columns.items()
        }
        for name in names:
            if columns[name].ndim == 1:
                maps += [Panel("", describe(name), columns[name])] * (index == 0)
                continue
            drawn = _bars(at_level, name, fans, max_axis_error_deg) if bars else []
            maps.append(Panel(posterior.level_name(level), describe(name), at_level[name], drawn))
    return maps


def _bars(
    columns: Mapping[str, Floats], name: str, fans: bool, max_error_deg: float | None
) -> list[Bars]:
    if not (found := bar_columns(name, columns)):
        if fans or max_error_deg is not None:
            raise InputError(f"a map of {name} has no fast axes, and so no errors of axes")
        return []
    size, axis, error, spin = found
    azimuth = columns[axis]
    if max_error_deg is not None:
        azimuth = resolved_axes(
            {"fast_axis_deg": azimuth, "fast_axis_std_deg": columns[error]}, max_error_deg
        )
    return [Bars(columns[size], azimuth, describe(size), columns[error] if fans else None, spin)]


def over_background(maps: list[Panel], fields: Mapping[str, NDArray], source: str) -> list[Panel]:
    """The same bars, one map a level, over the colours of another model's dlnVs."""
    values = fields[require_one_of("dlnvs", fields, source)]
    if len(values) != len(maps):
        raise InputError("a background takes the place of the quantity: name one at most")
    return [
        replace(panel, quantity=describe("dlnvs"), values=level)
        for panel, level in zip(maps, values, strict=True)
    ]


def probability_maps(posterior: DepthPosterior, depth_km: Floats, event: Event) -> list[Panel]:
    shares = posterior.probability(event, depth_km).T
    return [
        Panel(posterior.level_name(depth), probability(str(event)), values)
        for depth, values in zip(depth_km, shares, strict=True)
    ]


def resolution_maps(
    posterior: Posterior, levels: NDArray, test: str, names: list[str], bars: bool
) -> list[Panel]:
    """What went into a resolution test, beside what came back."""
    if names == ["distance"]:
        return _distance_maps(posterior, levels, test)
    sides = []
    for group, word in ((test, "recovered"), (f"{test}_input", "input")):
        columns = MapsPosterior(posterior.archive, group).summary(levels)
        maps = summary_maps(posterior, levels, columns, names, bars=bars)
        sides.append([replace(panel, title=f"{panel.title}: {word}") for panel in maps])
    return [panel for pair in zip(*sides[::-1], strict=True) for panel in pair]


def _distance_maps(posterior: Posterior, levels: NDArray, test: str) -> list[Panel]:
    """For each term p, |ln((1 + p that went in) / (1 + p that came back))|."""
    archive = posterior.archive
    given, found = (MapsPosterior(archive, g).summary(levels) for g in (f"{test}_input", test))
    meaning, maps = Quantity("Distance between input and output", "distance", "fraction"), []
    for index, level in enumerate(levels):
        for name in ("velocity_km_s", "cos2psi", "sin2psi", "cos4psi", "sin4psi"):
            if name in found:
                one = name != "velocity_km_s"
                ratio = (one + given[name][:, index]) / (one + found[name][:, index])
                term = describe(name).symbol if one else "isotropic term"
                heading = f"{posterior.level_name(level)}: {term}"
                maps.append(Panel(heading, meaning, np.abs(np.log(ratio))))
    return maps


def convergence_maps(posterior: DepthPosterior) -> list[Panel]:
    """The worst of each cell's jobs."""
    found = posterior.diagnostics
    if not found:
        raise InputError(f"{posterior} has no results yet: see `anisoinv status`")
    headings = {"rhat": "R-hat", "ess": "Effective samples", "pile_up": "Pile-up", "chi2": "Fit"}
    if found.keys().isdisjoint(headings):
        raise InputError(f"{posterior} has no chains or fits by cell: see `anisoinv plot fit`")
    for name, flag, verb in (
        ("rhat", "converged", "converged"),
        ("chi2", "fits", "fit their data"),
    ):
        if flag in found:
            headings[name] += (
                f": {np.sum(found[flag] == 1):,} of {np.isfinite(found[flag]).sum():,} cells {verb}"
            )
    return [
        Panel(text, describe(name), found[name]) for name, text in headings.items() if name in found
    ]


def plate_maps(posterior: Posterior, angles: Mapping[str, NDArray]) -> list[Panel]:
    """Fast axes and plate motion, over the angle between them; from columns (cell, depth)."""
    arrows = Bars(
        angles["plate_speed_mm_yr"][:, 0], angles["plate_azimuth_deg"][:, 0], _PLATE_SPEED, spin=1
    )
    maps = summary_maps(posterior, angles["depth_km"][0], angles, ["angle_deg"])
    return [replace(panel, bars=[*panel.bars, arrows]) for panel in maps]


def splitting_map(table: Mapping[str, Floats]) -> Panel:
    bars = _bars(table, "delay_s", fans=True, max_error_deg=None)
    return Panel("Predicted splitting, ± 1σ", describe("delay_s"), table["delay_s"], bars)


def pair_maps(pair: Pair, own_name: str, other_name: str) -> list[Panel]:
    """For each level, the first quantity of both models and their difference."""
    name, maps = "dlnvs" if "dlnvs" in pair.ours else next(iter(pair.ours)), []
    for level, ours, theirs in zip(pair.levels, pair.ours[name], pair.theirs[name], strict=True):
        shown, known = name, np.isfinite(ours + theirs)
        if describe(name).centre is None and not spin_of(name) and known.any():
            # Absolute velocities, relative to the same mean.
            mean = np.average(theirs[known], weights=pair.posterior.grid.area[known])
            ours, theirs, shown = ours / mean - 1, theirs / mean - 1, "relative"
        for label, values in (
            (own_name, ours),
            (other_name, theirs),
            ("difference", ours - theirs),
        ):
            heading = f"{pair.posterior.level_name(level)}: {label}"
            if spin_of(name):
                columns = field_columns(name, values)
                size = list(columns)[2]
                maps.append(
                    Panel(heading, describe(size), columns[size], _bars(columns, size, False, None))
                )
                continue
            meaning = describe(name)
            if shown == "relative":
                meaning = replace(
                    describe("dlnc"),
                    symbol=f"{meaning.symbol}, relative to the mean of {other_name}",
                )
            if label == "difference" and meaning.centre:
                meaning = replace(meaning, symbol=f"Difference in {meaning.symbol}", centre=0)
            maps.append(Panel(heading, meaning, values))
    return maps
