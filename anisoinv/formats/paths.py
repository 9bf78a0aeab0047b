"""Path measurements, from any layout, as mean velocities with relative errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from anisoinv.arrays import Booleans, Floats, Integers
from anisoinv.constants import RADIUS_KM
from anisoinv.errors import InputError
from anisoinv.formats.dispersion_rows import LARGEST_TYPICAL_FRACTION, RELATIVE_UNITS
from anisoinv.formats.dsurftomo import control_data_file, is_control_file
from anisoinv.formats.meaning import check_unread
from anisoinv.formats.modes_table import drop_restated_period
from anisoinv.formats.path_layouts import LAYOUTS, layout_of
from anisoinv.formats.path_rows import Hints, PathRows
from anisoinv.formats.text import Text, some_lines
from anisoinv.formats.titles import complete_labels
from anisoinv.modes.labels import Modes
from anisoinv.sphere.geometry import distance_deg, geocentric_latitude

_SPEED_UNITS = {"km/s": 1.0, "m/s": 1e-3}
# A path is too short below 10 m. Within 0.1° of the antipode its course is not defined.
_SHORTEST_DEG = 1e-4
_LONGEST_DEG = 179.9
# No measurement is typically better than this, nor any Earth as uniform.
_SMALLEST_TYPICAL_FRACTION = 2e-5
_FEWEST_TO_TELL_TIMES = 10
_PER_PATH = ("ends", "major", "velocity_km_s", "error", "weight")


@dataclass(frozen=True, eq=False)
class Paths:
    """The measurements of one mode.

    Attributes
    ----------
    ends : (path, 4)
        Geographic latitude and longitude of the event, then of the station.
    major : (path,) bool
        Whether the wave went the long way round.
    error : (path,)
        As a fraction of the velocity; NaN where the file has none.
    weight : (path,)
        A factor on the inverse variance, with a median of 1.
    """

    mode: Modes
    ends: Floats
    major: Booleans
    velocity_km_s: Floats
    error: Floats
    weight: Floats
    anisotropy_subtracted: bool = False

    def __getitem__(self, chosen: Booleans | Integers) -> "Paths":
        return replace(self, **{name: getattr(self, name)[chosen] for name in _PER_PATH})

    @classmethod
    def joined(cls, pieces: Sequence["Paths"]) -> "Paths":
        """The paths of several files that hold the same mode."""
        columns = {
            name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in _PER_PATH
        }
        subtracted = any(piece.anisotropy_subtracted for piece in pieces)
        return cls(pieces[0].mode, anisotropy_subtracted=subtracted, **columns)


@dataclass(frozen=True)
class PathFile:
    """What a file held, what was assumed of it, and the rows that were left out and why.

    `named` is the file that held the rows, where the one that was given only names it.
    """

    modes: list[Paths]
    assumed: list[str]
    left_out: list[str]
    named: Path | None = None


def read_paths(text: Text, hints: Hints | None = None) -> PathFile:
    """Read a file of paths. Faulty rows are left out; a file with no other rows is an error."""
    hints = hints or Hints()
    if is_control_file(text) and not isinstance(hints.period_lists, Path):
        hints = replace(hints, layout="dsurftomo", period_lists=text.path)
        named = control_data_file(text)
        return replace(read_paths(Text(named), hints), named=named)
    layout = hints.layout or ("table" if hints.columns else layout_of(text, hints))
    if layout is None:
        raise InputError(
            f"{text.path} does not look like path measurements. A table of them has the columns "
            "event_latitude, event_longitude, station_latitude, station_longitude and "
            f"velocity_km_s; for another layout set data.format to one of {', '.join(LAYOUTS)}"
        )
    if layout not in LAYOUTS:
        raise InputError(f"data.format: paths come as {', '.join(LAYOUTS)}, not as {layout}")
    rows = LAYOUTS[layout](text, hints)
    if not rows.lines.size:
        raise InputError(f"{text.path} has no usable paths: it holds no measurements")
    sieve = _Sieve(text, rows)
    numbers = [label for label in rows.labels.values() if np.asarray(label).dtype.kind == "f"]
    parsed = np.isfinite(sum(numbers, rows.value + rows.ends.sum(axis=1) + rows.weight))
    sieve.keep(parsed, "that do not parse", rows.unreadable)
    labels = _labels(text, rows, hints, sieve)

    north, east = rows.ends[:, ::2], rows.ends[:, 1::2]
    on_earth = np.all((np.abs(north) <= 90) & (np.abs(east) <= 360), axis=1)
    if np.count_nonzero(sieve.good & ~on_earth) > max(np.count_nonzero(sieve.good) / 10, 2):
        line = rows.lines[sieve.good & ~on_earth][0]
        raise text.error(line, "many rows are no places; are latitude and longitude swapped?")
    sieve.keep(on_earth, "with impossible coordinates")
    north = geocentric_latitude(north)
    minor = distance_deg(north[:, 0], east[:, 0], north[:, 1], east[:, 1])
    sieve.keep(minor > _SHORTEST_DEG, "of zero length")
    sieve.keep(minor < _LONGEST_DEG, "between antipodes")
    sieve.keep(np.isin(rows.orbit, (1, 2)), "whose orbit is neither 1 nor 2")
    sieve.keep(~np.less_equal(rows.error, 0), "whose error is not positive")
    sieve.keep(np.greater(rows.weight, 0), "whose weight is not positive")

    major = np.broadcast_to(np.equal(rows.orbit, 2), minor.shape)
    length_km = RADIUS_KM * np.radians(np.where(major, 360 - minor, minor))
    with np.errstate(divide="ignore", invalid="ignore"):
        velocity, unit = _velocity(text, rows, hints, length_km, sieve)
        error = _error(text, rows, hints, unit, velocity, length_km, sieve.good)
    weight = np.broadcast_to(rows.weight, minor.shape)
    modes = [
        Paths(
            mode,
            rows.ends[chosen],
            major[chosen],
            velocity[chosen],
            error[chosen],
            weight[chosen] / np.median(weight[chosen]),
            rows.anisotropy_subtracted,
        )
        for mode, chosen in _by_mode(labels, sieve.good)
    ]
    return PathFile(modes, rows.assumed, sieve.left_out)


class _Sieve:
    """The rows that are still good, and an account of the others."""

    def __init__(self, text: Text, rows: PathRows) -> None:
        self._path, self._lines = text.path, rows.lines
        self.good = np.ones(rows.lines.size, bool)
        self.left_out: list[str] = []
        self._is_wide = bool(np.any(np.diff(rows.lines) == 0))

    def keep(self, sound: Any, fault: str, others: Sequence[int] = ()) -> None:
        lost = np.concatenate([self._lines[self.good & ~sound], np.array(others, int)])
        self.good &= sound
        if lost.size:
            lines = np.unique(lost)
            what = "values" if self._is_wide else "rows"
            self.left_out.append(
                f"{some_lines(lines)}: left out {lost.size:,} of the {what}, {fault}"
            )
        if not self.good.any():
            raise InputError("; ".join([f"{self._path} has no usable paths", *self.left_out]))


def _labels(text: Text, rows: PathRows, hints: Hints, sieve: _Sieve) -> dict[str, Any]:
    """The mode of the rows, of which those that cannot have theirs are left out."""
    header_line = 0 if rows.table is None else rows.table.header_line
    if rows.table is not None:
        drop_restated_period(rows.table, rows.labels, hints.labels)
    labels, assumed = complete_labels(text, rows.labels, hints.labels, rows.lines[0], header_line)
    rows.assumed += assumed
    if "wave" not in labels:
        raise InputError(f"{text.path} does not say its wave: set data.wave to rayleigh or love")
    if rows.table is not None:
        # A wide table has more rows than lines; what holds for all of a line's is in its columns.
        fitting = {k: v for k, v in labels.items() if np.size(v) in (1, len(rows.table))}
        units = hints.value_unit, hints.error_unit
        check_unread(rows.table, {"kind": "phase"} | fitting, units)
    if "overtone" not in labels:
        labels["overtone"] = 0
        rows.assumed.append("the fundamental mode is assumed (see data.overtones)")
    if "period_s" not in labels:
        raise InputError(f"{text.path} does not say its period: give it as data.periods_s")
    overtone = np.asarray(labels["overtone"])
    is_mode = np.greater(labels["period_s"], 0) & (overtone >= 0) & (overtone == overtone.round())
    sieve.keep(is_mode, "with an impossible period or overtone")
    return labels


def _unit_by_size(values: Floats, length_km: Floats) -> tuple[str, str]:
    """Travel times grow with the length of their paths, and velocities do not."""
    logs = np.log([values, values / length_km])[:, values > 0]
    if logs.shape[1] >= _FEWEST_TO_TELL_TIMES:
        spread = np.median(np.abs(logs - np.median(logs, axis=1, keepdims=True)), axis=1)
        if spread[1] < spread[0] / 2:
            return "s", "travel times in s"
        if spread[0] < spread[1] / 2 and np.median(values) > 100:
            return "m/s", "velocities in m/s"
    return "km/s", "velocities in km/s"


def _velocity(
    text: Text, rows: PathRows, hints: Hints, length_km: Floats, sieve: _Sieve
) -> tuple[Floats, str]:
    reference = hints.reference_km_s or rows.reference_km_s
    unit = hints.value_unit or rows.value_unit
    if not unit:
        unit, meaning = "km/s", "velocities in km/s"
        if rows.reference_km_s:
            unit, meaning = "s", "delays in s, whatever the header says"
        elif not reference:
            unit, meaning = _unit_by_size(rows.value[sieve.good], length_km[sieve.good])
        rows.assumed.append(f"the values are taken as {meaning} (see data.units.value)")
    remedy = "set data.units.value to km/s, m/s, s, fraction or percent"
    if unit in _SPEED_UNITS:
        velocity = rows.value * _SPEED_UNITS[unit]
    elif unit == "s":
        velocity = length_km / (rows.value + (length_km / reference if reference else 0))
    elif unit in RELATIVE_UNITS and reference:
        velocity = reference * (1 + rows.value * RELATIVE_UNITS[unit])
    else:
        remedy = "give data.reference_km_s" if unit in RELATIVE_UNITS else remedy
        raise InputError(f"{text.path}: values in the unit {unit} are no velocities; {remedy}")

    is_plausible = (velocity > 0.02) & (velocity < 30)
    is_unit = np.mean(is_plausible[sieve.good]) > 0.5
    if reference and unit not in _SPEED_UNITS:
        typical = np.median(np.abs(velocity[sieve.good] / reference - 1))
        is_unit &= typical < LARGEST_TYPICAL_FRACTION
        is_unit &= bool(hints.value_unit) or not 1e-12 < typical < _SMALLEST_TYPICAL_FRACTION
    if not is_unit:
        typical = np.median(np.abs(rows.value[sieve.good]))
        raise InputError(f"{text.path}: values like {typical:.3g} cannot be in {unit}; {remedy}")
    sieve.keep(is_plausible, "with an impossible velocity")
    return velocity, unit


def _error(
    text: Text,
    rows: PathRows,
    hints: Hints,
    value_unit: str,
    velocity: Floats,
    length_km: Floats,
    good: Booleans,
) -> Floats:
    error = np.broadcast_to(rows.error, velocity.shape)
    given = good & np.isfinite(error)
    if not given.any():
        return error
    typical = np.median(error[given])
    # A header that is wrong about the values is wrong about errors in the same unit.
    is_overruled = hints.value_unit and rows.error_unit == rows.value_unit
    unit = hints.error_unit or ("" if is_overruled else rows.error_unit)
    if not unit:
        # Files of delays have their errors in seconds or as dc/c, and do not say which.
        unit = "fraction" if rows.reference_km_s and typical < 0.05 else value_unit
        meaning = "fractions of the velocity" if unit == "fraction" else unit
        rows.assumed.append(f"the errors are taken to be in {meaning} (see data.units.error)")
    factors = {"s": velocity / length_km, **RELATIVE_UNITS}
    factors |= {speed: factor / velocity for speed, factor in _SPEED_UNITS.items()}
    error = error * factors.get(unit, np.nan)
    if not _SMALLEST_TYPICAL_FRACTION < np.median(error[given]) < LARGEST_TYPICAL_FRACTION:
        raise InputError(
            f"{text.path}: errors like {typical:.3g} cannot be in {unit}; "
            "set data.units.error to km/s, m/s, s, fraction or percent"
        )
    return error


def _by_mode(labels: Mapping[str, Any], good: Booleans) -> list[tuple[Modes, np.ndarray]]:
    """Each mode of the good rows, with its rows."""
    rows = np.flatnonzero(good)
    code = np.zeros(rows.size, np.int64)
    for label in labels.values():
        if np.ndim(label):
            distinct, index = np.unique(label[rows], return_inverse=True)
            code = code * distinct.size + index
    order = np.argsort(code, kind="stable")
    groups = np.split(rows[order], np.flatnonzero(np.diff(code[order])) + 1)
    return [
        (Modes(**{k: v[group[0]] if np.ndim(v) else v for k, v in labels.items()}), group)
        for group in groups
    ]
