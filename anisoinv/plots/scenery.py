"""What a map needs besides its values, for the figures and the report alike."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from anisoinv.arrays import Booleans, Floats, Integers
from anisoinv.errors import InputError
from anisoinv.parameters.fields import FIELDS, SHEAR, spin_fields
from anisoinv.plots.projections import Projection
from anisoinv.posterior.base import Posterior
from anisoinv.posterior.depth import DepthPosterior
from anisoinv.posterior.quantities import Quantity
from anisoinv.sphere.grids import Grid, Region, inside, width_deg
from anisoinv.sphere.locator import extent

#: A map no wider than this has borders, stations and a scale.
REGIONAL_DEG = 60
#: A model that goes deeper is one of the mantle.
MANTLE_MODEL_KM = 400
#: At most about this many bars stand side by side on a map.
_BARS_ACROSS = 56
#: Words in the name of a column, and the bars that go on its map; the first that fits counts.
_BARS = (
    ("4psi", "amp4psi", "fast_axis_4psi_deg", "fast_axis_4psi_err_deg", 4),
    ("combined", "amp_combined", "fast_axis_combined_deg", "fast_axis_combined_err_deg", 2),
    ("2psi dlnc velocity fast_axis", "amp2psi", "fast_axis_deg", "fast_axis_err_deg", 2),
    ("amplitude fast_axis vsv angle", "amplitude", "fast_axis_deg", "fast_axis_std_deg", 2),
    ("delay fast_direction", "delay_s", "fast_direction_deg", "fast_direction_std_deg", 2),
)


@dataclass(frozen=True)
class MapOptions:
    """How maps are drawn. ``limits`` are in the units that the colour bar shows."""

    region: Region | None = None
    centre: float | None = None
    projection: str | None = None
    boundaries: str | None = None
    smooth: bool = False
    limits: tuple[float, float] | None = None
    own_scales: bool = False
    across: int | None = None
    borders: bool = True
    stations: bool = True

    def __post_init__(self) -> None:
        if self.limits and self.limits[0] >= self.limits[1]:
            raise InputError("the limits of a colour bar are low,high, in that order")

    def limits_of(self, quantity: Quantity, first: Quantity) -> tuple[float, float] | None:
        """The limits hold for all quantities that have the units of a figure's ``first``."""
        return self.limits if quantity.shown_units == first.shown_units else None


def default_region(grid: Grid, centre_deg: float | None = None) -> Region:
    """All cells; a handful of them with enough around to tell where they are."""
    west, east, south, north = extent(grid)
    if east - west == 360:
        centre = 180.0 if centre_deg is None else centre_deg
        return centre - 180, centre + 180, south, north
    margin = min(max(8 * grid.size_deg, 4), 15, (360 - east + west) / 2) if len(grid) < 6 else 0
    return west - margin, east + margin, max(south - margin, -90), min(north + margin, 90)


def region_with_values(grid: Grid, has_value: Booleans) -> Region | None:
    """What a regional map need show, if many of its cells are empty."""
    if not 6 <= has_value.sum() < 0.8 * len(grid) or width_deg(extent(grid)) > REGIONAL_DEG:
        return None
    west, east, south, north = extent(grid[has_value])
    margin = 0.04 * (north - south)
    return west - margin, east + margin, max(south - margin, -90), min(north + margin, 90)


def model_name(sources: Sequence[str | Path]) -> str:
    """What the files of a model are called in a title: ``savani`` for ``models/savani.*.dat``."""
    name = Path(sources[0]).name
    return re.split(r"\.[A-Za-z]|[*?]", name)[0].strip("._-") or name


def model_names(own: Path, other: Sequence[str]) -> tuple[str, str]:
    """Those of two models, or their paths if the names are the same."""
    names = model_name([own]), model_name(other)
    return (str(own), other[0]) if names[0] == names[1] else names


def opening_level(posterior: Posterior) -> np.ndarray:
    """The level to show if none is chosen: 100 km, less in a shallow model; or the first map."""
    levels = posterior.levels()
    if posterior.archive.study == "maps":
        return levels[[posterior.archive.done.argmax()]]
    return levels[[np.argmin(np.abs(levels - min(100, levels.max() / 6)))]]


def opening_columns(posterior: Posterior, columns: Mapping[str, Floats]) -> list[str]:
    """What to show if nothing is chosen: what each field shows, or else any that has values."""
    present = [name for name in posterior.shown if name in columns]
    known = [name for name in present if np.isfinite(columns[name]).any()] or present
    headlines = {name for field in FIELDS.values() for name in field.shown}
    names = [name for name in known if name in headlines]
    if not set(names) & set(SHEAR.shown):  # One wave gives one shear velocity, and no Vs or ξ.
        velocities = [name for name in SHEAR.components if name in columns]
        names = [name for name in velocities if np.isfinite(columns[name]).any()][:1] + names
    names = names or known[:1]
    if isinstance(posterior, DepthPosterior) and posterior.range_km[1] <= MANTLE_MODEL_KM:
        # Against PREM, a model of the crust would mostly show the layers of PREM's own.
        names = ["vs" if name == "dlnvs" and "vs" in columns else name for name in names]
    return names


def colour_limits(
    values: Floats, quantity: Quantity, left_out: float = 0.01
) -> tuple[float, float]:
    """The range of a colour scale: all but a share of the most extreme values."""
    known = values[np.isfinite(values)]
    if quantity.limits or not known.size:
        return quantity.limits or (0.0, 1.0)
    low, middle, high = np.quantile(known, [left_out / 2, 0.5, 1 - left_out / 2]).tolist()
    if quantity.scale == "diverging":
        centre = middle if quantity.centre is None else quantity.centre
        half = float(np.quantile(np.abs(known - centre), 1 - left_out)) or 0.01
        return centre - half, centre + half
    if high - low <= 1e-6 * abs(high):  # uniform: in the middle of the scale
        return (high - abs(high), high + abs(high)) if high else (0.0, 1.0)
    return 0.0 if 0 <= low < 0.5 * high else low, high


def bar_places(
    projection: Projection, grid: Grid, across: int = _BARS_ACROSS
) -> tuple[Integers, float]:
    """The cells that get a bar, thinned where they crowd, and the room for one on the map."""
    left, right, bottom, top = projection.extent()
    size = max(right - left, top - bottom)
    cells = np.flatnonzero(inside(projection.region, grid.latitude, grid.longitude))
    points = projection.project(grid.latitude[cells], grid.longitude[cells])
    tree, free, kept = KDTree(points), np.ones(cells.size, bool), []
    for index in np.argsort(np.abs(grid.latitude[cells]), kind="stable"):
        if free[index]:
            kept.append(index)
            free[tree.query_ball_point(points[index], size / across)] = False
    if len(kept) < 2:
        return cells[kept], size / 8
    apart = KDTree(points[kept]).query(points[kept], k=2)[0][:, 1]
    return np.sort(cells[kept]), min(1.1 * float(np.quantile(apart, 0.75)), size / 8)


def bar_columns(name: str, columns: Collection[str]) -> tuple[str, str, str, int] | None:
    """The columns of size, axis and axis error, and the spin, of the bars on a map of ``name``."""
    mean, spread = ("_sample_mean", "_sample_std") if "_sample_" in name else ("", "_std")
    declared = [
        (name, f.amplitude + mean, f"{f.axis}{mean}_deg", f"{f.axis}{spread}_deg", f.spin)
        for f in spin_fields().values()
        if name.startswith((f.amplitude, f.axis))
    ]
    for words, *bars in (*declared, *_BARS):
        if bars[0] in columns and any(word in name for word in words.split()):
            return tuple(bars)  # type: ignore[return-value]
    return None


def typical_amplitude(amplitude: Floats) -> float:
    """The amplitude whose bar fills its room."""
    known = amplitude[np.isfinite(amplitude)]
    return (float(np.quantile(known, 0.93)) if known.size else 0.0) or 0.01


def round_number(value: float) -> float:
    """The nearest of 1, 2, 5, 10, 20, ..., for a key."""
    choices = 10 ** np.floor(np.log10(value)) * np.array([1, 2, 5, 10])
    return float(choices[np.argmin(np.abs(np.log(choices / value)))])


def degree_label(value: float, sides: str) -> str:
    """Such as ``30°S``; ``sides`` is ``NS`` or ``EW``."""
    value = (value + 180) % 360 - 180
    return f"{abs(value):g}°" + (
        "" if abs(value) < 1e-9 or value == -180 else sides[int(value < 0)]
    )
