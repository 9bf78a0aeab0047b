"""The rows of one dispersion table or lon/lat/value grid, checked and in the package's units."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from anisoinv.arrays import Booleans, Floats, Integers
from anisoinv.errors import InputError
from anisoinv.formats.dispersion_layouts import find_table
from anisoinv.formats.fillers import is_filler
from anisoinv.formats.meaning import check_unread, refuse_other_order
from anisoinv.formats.modes_table import (
    REQUIRED,
    UnnamedModeError,
    drop_restated_period,
    labels_of_heading,
    mode_columns,
    modes_of_rows,
)
from anisoinv.formats.table import Table
from anisoinv.formats.text import Text, some_lines
from anisoinv.formats.titles import complete_labels
from anisoinv.modes.labels import Modes

log = logging.getLogger(__name__)

# Of azimuthal terms, as a fraction.
_LARGEST_USUAL_ERROR = 0.02
#: The columns of each term; the error comes last.
TERMS = {
    "velocity": ("velocity_km_s", "velocity_err_km_s"),
    "2psi": ("cos2psi", "sin2psi", "err2psi"),
    "4psi": ("cos4psi", "sin4psi", "err4psi"),
}
RELATIVE_UNITS = {"fraction": 1.0, "percent": 0.01}
#: A typical relative perturbation beyond this is in per cent.
LARGEST_TYPICAL_FRACTION = 0.15

_NO_VELOCITY = (0, -1, -9, -9.9, -9.99, -9.999)
_GROUP = ("group_km_s", "group_err_km_s")
# Amplitude and axis, and their errors.
_POLAR = {
    "2psi": (("amp2psi", "fast_axis_deg"), ("amp2psi_err", "fast_axis_err_deg")),
    "4psi": (("amp4psi", "fast_axis_4psi_deg"), ("amp4psi_err", "fast_axis_4psi_err_deg")),
}


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of a file. `values` holds the columns of each term as one array (column, row)."""

    path: Path
    lines: Integers
    latitude: Floats
    longitude: Floats
    modes: Modes
    values: Mapping[str, Floats]

    def __getitem__(self, rows: Booleans) -> "Rows":
        values = {term: columns[:, rows] for term, columns in self.values.items()}
        places = self.latitude[rows], self.longitude[rows]
        return Rows(self.path, self.lines[rows], *places, self.modes[rows], values)

    def term(self, name: str) -> Floats:
        """The columns of a term; NaN if the file lacks it."""
        if name in self.values:
            return self.values[name]
        return np.full((len(TERMS[name]), self.lines.size), np.nan)


def read_rows(
    text: Text,
    labels: Mapping[str, str | float],
    units: Mapping[str, str | None],
    reference: Callable[[Modes], Floats],
    order: Sequence[str] | None = None,
) -> list[Rows]:
    """Read a dispersion table, a map of one mode, or a curve, whose place is then NaN.

    A table with a column of phase and one of group velocities gives its rows twice.

    Parameters
    ----------
    labels : mapping
        ``wave``, ``overtone``, ``period_s`` and ``kind``, for a file without such columns.
    units : mapping
        Those of ``value``, ``error``, ``anisotropy`` and ``axis``, where the user has stated them.
    reference : function of modes
        The velocities that relative values refer to.
    order : names
        The user's names for the columns.
    """
    table = find_table(text, labels, order or ())
    if not table.has_header:
        log.info(f"{text.path} has no header; its columns are taken as {', '.join(table.names)}")
        if not order:
            refuse_other_order(text, table.lines[0], table.names)
    for name in {"period_s", "frequency_hz"} & set(table.names):
        table.leave_out(is_filler(table.numbers(name, raw=True), np.inf), f"with no {name}")
    is_placed = "latitude" in table or "longitude" in table
    if is_placed and not {"latitude", "longitude"} <= set(table.names):
        raise InputError(f"{text.path} needs both a latitude and a longitude, or neither")
    place = table.coordinates() if is_placed else np.full((2, len(table)), np.nan)
    taken = _labels(table, labels)
    _blank_fillers(table, units)
    modes = modes_of_rows(table, {"overtone": 0} | taken)
    parts = [(modes, {term: _azimuthal(table, term, units) for term in ("2psi", "4psi")})]
    for names in _velocity_columns(table):
        if names[0] == _GROUP[0] and "velocity_km_s" in table:
            if not labels.get("kind"):
                log.warning(
                    f"{text.path}: both phase and group velocities are read (see data.kind)"
                )
            parts.append((Modes(modes.wave, modes.overtone, modes.period_s, "group"), {}))
        parts[-1][1]["velocity"] = _velocity(table, names, parts[-1][0], units, reference)
    found = []
    for modes, terms in parts:
        if values := {term: block for term, block in terms.items() if np.isfinite(block).any()}:
            found.append(Rows(text.path, table.lines, place[0], place[1], modes, values))
    if not found:
        raise InputError(
            f"{text.path} holds no measurements{_others(table)}; they go in velocity_km_s, in "
            "cos2psi and sin2psi, or in amp2psi and fast_axis_deg"
        )
    check_unread(table, taken, units.values())
    if table.ignored:
        log.warning(f"{text.path}: columns not used: {', '.join(table.ignored)}")
    return found


def _labels(table: Table, given: Mapping[str, str | float]) -> dict[str, Any]:
    """The mode of the rows; without an overtone, if the fundamental mode is only assumed."""
    path, stated = table.text.path, mode_columns(table)
    drop_restated_period(table, stated, given)
    if "group_km_s" in table:
        kind = "phase" if "velocity_km_s" in table else "group"
        if np.any(stated.get("kind", kind) != kind):
            raise InputError(
                f"{path} tells the kind twice: keep one column of velocities, named velocity_km_s, "
                "beside the kind of each row"
            )
        stated = labels_of_heading(table.heading("group_km_s")) | stated | {"kind": kind}
    labels, assumed = complete_labels(table.text, stated, given, table.lines[0], table.header_line)
    for remark in assumed:
        log.warning(f"{path}: {remark}")
    is_one_branch = "latitude" not in table or {"wave", "period_s"} <= given.keys()
    if "overtone" not in labels and is_one_branch:
        log.warning(f"{path}: no overtone is given; the fundamental mode is assumed")
    for name, key in zip(REQUIRED, ("wave", "overtones", "periods_s"), strict=True):
        if name not in labels and not (name == "overtone" and is_one_branch):
            raise UnnamedModeError(
                f"{path} has no column {name}{_others(table)}; "
                f"add it, or give its one value as data.{key}"
            )
    return labels


def _velocity_columns(table: Table) -> list[tuple[str, str]]:
    """The names of each column of velocities and of its errors."""
    name, error = TERMS["velocity"]
    if _GROUP[0] not in table:
        return [(name, error if error in table else _GROUP[1])]
    if name not in table:
        return [(_GROUP[0], error if _GROUP[1] not in table else _GROUP[1])]
    group = table.numbers(_GROUP[0], raw=True)
    if not table.unit(_GROUP[0]) and np.all((group == group.round()) & (group < 99)):
        log.warning(f"{table.text.path}: {table.heading(_GROUP[0])} only counts, and is not used")
        return [(name, error)]
    # An error that does not name its velocity belongs to the one before it.
    is_unnamed = not re.search("(?i)ph|(?<![a-z])c(?![a-z])", table.heading(error))
    order = [other for other in table.names if other in (name, error, *_GROUP)]
    if is_unnamed and order == [_GROUP[0], error, name]:
        return [(name, _GROUP[1]), (_GROUP[0], error)]
    return [(name, error), _GROUP]


def _blank_fillers(table: Table, units: Mapping[str, str | None]) -> None:
    """Take fillers for empty cells, with the cells that only go with them."""
    groups: list[tuple[Sequence[str], Sequence[str]]] = [
        *((names[:1], names[1:]) for names in _velocity_columns(table)),
        *((TERMS[term][:2], TERMS[term][2:]) for term in ("2psi", "4psi")),
        *_POLAR.values(),
    ]
    for names, errors in groups:
        gaps = np.zeros(len(table), bool)
        for name in names:
            values = table.numbers(name, raw=True)
            unit = units.get("value") or table.unit(name)
            found = is_filler(values, least=9999 if unit == "m/s" else 99)
            if name.endswith("_deg"):
                found &= np.abs(values) > 360
            elif name.endswith("km_s") and unit not in RELATIVE_UNITS:
                is_sign = np.isin(values, _NO_VELOCITY)
                # Among values near zero these are perturbations, whose unit was not given.
                found |= is_sign & bool(unit or np.any(~found & (values > 1.5)))
            if found.any():
                table.report_fillers(name, found)
            gaps |= found
        for name in (*names, *errors):
            table.blank(name, gaps)
        table.without_fillers([name for name in errors if _has_only_gaps(table, name)])


def _has_only_gaps(table: Table, error: str) -> bool:
    """Whether the fillers among errors are gaps: a few huge errors only give rows no weight."""
    values = table.numbers(error, raw=True)
    fillers = values[is_filler(values)]
    return bool(np.all(fillers < 0) or 2 * fillers.size > np.isfinite(values).sum())


def _others(table: Table) -> str:
    return f" (not known: {', '.join(table.ignored)})" if table.ignored else ""


def _measured(table: Table, names: Sequence[str], errors: Sequence[str]) -> Booleans:
    """The rows that give `names`, which stand or fall together and have sound errors, if any."""
    given = np.array([np.isfinite(table.numbers(name, raw=True)) for name in names])
    measured = np.logical_or.reduce(given)
    for name, has in zip(names, given, strict=True):
        if name not in table and measured.any():
            raise InputError(f"{table.text.path} has no column {name}{_others(table)}")
        table.require(has | ~measured, name, f"{' and '.join(names)} go together")
    for name in errors:
        error = table.numbers(name, raw=True)
        is_sound = ~(error <= 0) & ~(table.marked_missing(name) & measured)
        table.require(is_sound, name, "an error must be positive (or empty, to take the default)")
    if (marked := table.lines[table.marked_missing(names[0])]).size:
        log.warning(f"{table.text.path}, {some_lines(marked)}: {names[0]} is NaN: not measured")
    return measured


def _refuse_lone_error(table: Table, name: str, error: str, measured: Booleans) -> None:
    if name in table:
        is_lone = table.marked_missing(name) & ~measured & (table.numbers(error, raw=True) > 0)
        table.require(~is_lone, name, f"{error} is given; for no measurement, leave both empty")


def _velocity(
    table: Table,
    names: tuple[str, str],
    modes: Modes,
    units: Mapping[str, str | None],
    reference: Callable[[Modes], Floats],
) -> Floats:
    name, error_name = names
    measured = _measured(table, [name], [error_name])
    _refuse_lone_error(table, name, error_name, measured)
    if not measured.any():
        return np.full((2, 1), np.nan)
    stated = units.get("value") or table.unit(name)
    if not stated:
        log.warning(f"{table.text.path}: no unit is given for the velocity; km/s is assumed")
    unit, error_unit = stated or "km/s", units.get("error") or table.unit(error_name)
    if units.get("value") and not units.get("error") and error_unit in ("", table.unit(name)):
        error_unit = unit  # a header that is wrong about the one is wrong about the other
    error_unit = error_unit or unit
    if unit in RELATIVE_UNITS:
        relative = table.numbers(name, raw=True) * RELATIVE_UNITS[unit]
        is_small = np.nanmedian(np.abs(relative)) < LARGEST_TYPICAL_FRACTION
        rule = f"is too large for dc/c as a {unit}; check units.value"
        table.require(~measured | (is_small & (np.abs(relative) < 0.9)), name, rule)
        scale = reference(modes)
        velocity = scale * (1 + relative)
    else:
        scale = velocity = table.numbers(name, unit)
        remedy = "set units.value to km/s, m/s, percent or fraction"
        is_plausible = (velocity > 0.02) & (velocity < 30)
        if not stated:
            # A map of such values may be of per cent; a curve is of soft ground.
            is_plausible &= np.nanmedian(velocity) > (1 if "latitude" in table else 0.1)
        table.require(~measured | is_plausible, name, f"is no velocity in {unit}; {remedy}?")
    # Waves of several hertz stay in the top kilometre or two, where none is so fast.
    is_too_fast = (modes.period_s < 0.5) & (velocity > np.where(modes.period_s > 0.1, 3.5, 2.5))
    if "period_s" not in table and "frequency_hz" in table and not table.unit("frequency_hz"):
        rule = "may be in mHz: head the column frequency_mhz or frequency_hz"
        table.require(~is_too_fast, "frequency_hz", rule)
    elif "period_s" in table and not (
        "latitude" in table or table.has_header or table.unit("period_s")
    ):
        table.require(~is_too_fast, "period_s", "may be a frequency: name the columns in a header")
    if error_unit in RELATIVE_UNITS:
        error = table.numbers(error_name, raw=True) * RELATIVE_UNITS[error_unit] * scale
    else:
        error = table.numbers(error_name, error_unit)
    _refuse_large(table, error_name, error / velocity, "m/s or per cent? Set units.error")
    return np.array([velocity, np.where(measured, error, np.nan)])


def _azimuthal(table: Table, term: str, units: Mapping[str, str | None]) -> Floats:
    """The cos and sin terms and their error, from those columns or from amplitude and axis."""
    names, unit = TERMS[term], units.get("anisotropy")
    measured = _measured(table, names[:2], names[2:])
    cos, sin = (table.numbers(name, unit) for name in names[:2])
    error = _azimuthal_error(table, names[2], names[0], unit)
    remedy = "per cent? Set units.anisotropy"
    _refuse_large(table, names[0], np.hypot(cos, sin), remedy, largest=0.7)
    _refuse_large(table, names[2], error, remedy)
    (size_name, axis_name), (size_error_name, axis_error_name) = _POLAR[term]
    polar_names = [name for name in (size_name, axis_name) if name in table]
    if term == "4psi" and len(polar_names) == 1:
        log.warning(f"{table.text.path}: {size_name} and {axis_name} are used only together")
    elif polar_names:
        polar = _measured(table, *_POLAR[term])
        _refuse_lone_error(table, size_name, size_error_name, polar)
        size = table.numbers(size_name, unit)
        size_error = _azimuthal_error(table, size_error_name, size_name, unit)
        axis, axis_error = _axis_deg(table, axis_name, axis_error_name, units.get("axis"))
        table.require(~(size < 0), size_name, "must be 0 or more")
        table.require(~(np.abs(axis) > 360), axis_name, "must be from -360 to 360")
        _refuse_large(table, size_name, size, remedy, largest=0.7)
        _refuse_large(table, size_error_name, size_error, remedy)
        terms = from_polar(int(term[0]), size, size_error, axis, axis_error)
        cos, sin = np.where(measured, [cos, sin], terms[:2])
        error = np.where(np.isnan(error), terms[2], error)
        measured |= polar
    _refuse_lone_error(table, names[0], names[2], measured)
    return np.array([cos, sin, np.where(measured, error, np.nan)])


def _azimuthal_error(table: Table, name: str, value_name: str, unit: str | None) -> Floats:
    """Errors that state no unit, beside values in per cent, are judged by their size."""
    errors = table.numbers(name, unit)
    if unit or table.unit(name) or table.unit(value_name) != "percent" or np.isnan(errors).all():
        return errors
    unit = "percent" if np.nanmedian(errors) > _LARGEST_USUAL_ERROR else "fraction"
    log.warning(f"{table.text.path}: {table.heading(name)} states no unit; {unit} is assumed")
    return table.numbers(name, unit)


def from_polar(
    spin: int, size: Floats, size_error: Floats, axis_deg: Floats, axis_error_deg: Floats
) -> Floats:
    """The cos and sin terms and their error. Where one error is NaN, the other stands for both."""
    # The error ellipse in the (cos, sin) plane becomes the circle of the same mean variance.
    across = spin * size * np.radians(axis_error_deg)
    across = np.where(np.isnan(across), size_error, across)
    along = np.where(np.isnan(size_error), np.where(across > 0, across, np.nan), size_error)
    angle = spin * np.radians(axis_deg)
    return np.array([size * np.cos(angle), size * np.sin(angle), np.hypot(along, across) / 2**0.5])


def _axis_deg(table: Table, name: str, error_name: str, given: str | None) -> tuple[Floats, Floats]:
    """The fast axis and its error. Angles within 2π must say their unit, or look like degrees."""
    unit, error_unit = given or table.unit(name), given or table.unit(error_name)
    sizes = np.abs(table.numbers(name, raw=True))
    sizes = np.unique(sizes[np.isfinite(sizes)])
    errors = table.numbers(error_name, raw=True)
    typical_error = np.nanmedian(errors) if np.isfinite(errors).any() else np.nan
    may_be_radians = np.any(sizes != sizes.round()) and sizes[-1] < 2 * np.pi + 0.01
    if may_be_radians:
        unit = unit or error_unit
    if not typical_error > np.pi / 2:  # in radians, no axis can be more wrong
        error_unit = error_unit or unit
    if may_be_radians and not given and unit != "rad":
        doubt = f"{table.text.path}: no fast axis passes {sizes[-1]:.3g}; are they in radians?"
        is_few, has_small_errors = sizes.size <= 2, bool(typical_error < 0.8)
        if unit:
            is_degrees = is_few or not has_small_errors
        else:
            # Nobody rounds radians to a tenth, which is 6°.
            is_coarse = np.array_equal(sizes, sizes.round(1)) and not has_small_errors
            is_degrees = is_coarse or (is_few and bool(typical_error > np.pi / 2))
        if not is_degrees:
            raise InputError(f"{doubt} Set data.units.axis to rad or deg")
        if not (unit and is_few):
            log.warning(f"{doubt} They are read as degrees (see data.units.axis)")
    return table.numbers(name, unit), table.numbers(error_name, error_unit)


def _refuse_large(
    table: Table, name: str, fractions: Floats, remedy: str, largest: float = np.inf
) -> None:
    """One large error may only be a way to give a row no weight; most of them are a wrong unit."""
    if np.isfinite(fractions).any():
        is_typical = np.nanmedian(fractions) > LARGEST_TYPICAL_FRACTION
        limit = LARGEST_TYPICAL_FRACTION if is_typical else largest
        table.require(~(fractions > limit), name, f"that is too large; is it in {remedy}")
