"""The rows of one dispersion table or lon/lat/value grid, checked and in the package's units."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anisoinv.arrays import Booleans, Floats, Integers
from anisoinv.errors import InputError
from anisoinv.formats.modes_table import MODE_COLUMNS, REQUIRED, modes_of_rows
from anisoinv.formats.table import LATITUDE, LONGITUDE, Column, Table, named_columns
from anisoinv.formats.text import Text, some_lines
from anisoinv.modes.labels import Modes

log = logging.getLogger(__name__)

#: The columns of each term; the error comes last.
TERMS = {
    "velocity": ("velocity_km_s", "velocity_err_km_s"),
    "2psi": ("cos2psi", "sin2psi", "err2psi"),
    "4psi": ("cos4psi", "sin4psi", "err4psi"),
}
RELATIVE_UNITS = {"fraction": 1.0, "percent": 0.01}
#: A typical relative perturbation beyond this is in per cent.
LARGEST_TYPICAL_FRACTION = 0.15

_COLUMNS = {
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
    **MODE_COLUMNS,
    "velocity_km_s": Column(
        "vel c c0 phase phase_velocity phase_vel phv value dlnc dc_c dc_c0", "km/s"
    ),
    "velocity_err_km_s": Column(
        "velocity_error velocity_std vel_err c_err err error sigma std uncertainty", "km/s"
    ),
    **{name: Column("", "fraction") for name in (*TERMS["2psi"], *TERMS["4psi"])},
    "amp2psi": Column("amplitude amp", "fraction"),
    "amp2psi_err": Column("amplitude_err amp_err amp2psi_error amplitude_error", "fraction"),
    "fast_axis_deg": Column("fast_direction fast_azimuth", "deg"),
    "fast_axis_err_deg": Column("fast_axis_error fast_direction_err fast_azimuth_err", "deg"),
}
_GRID_ORDER = ("longitude", "latitude", "value", "error")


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


def has_places(text: Text) -> bool:
    """Whether a file has a header with a latitude and a longitude."""
    return {"latitude", "longitude"} <= named_columns(text, _COLUMNS)


def read_rows(
    text: Text,
    labels: Mapping[str, str | float],
    units: Mapping[str, str | None],
    reference: Callable[[Modes], Floats],
    order: Sequence[str] | None = None,
) -> Rows:
    """Read a dispersion table, or a map of one mode.

    Parameters
    ----------
    labels : mapping
        ``wave``, ``overtone``, ``period_s`` and ``kind``, for a file without such columns.
    units : mapping
        Those of ``value``, ``error`` and ``anisotropy``, where the user has stated them.
    reference : function of modes
        The velocities that relative values refer to.
    order : names
        The columns of a file without a header; longitude, latitude, value, error by default.
    """
    is_map = "wave" in labels and "period_s" in labels
    required = ["latitude", "longitude", *filter(None, _column_names(text, order or ()))]
    order = _column_names(text, order or (_GRID_ORDER if is_map else ()))
    if not order and not named_columns(text, _COLUMNS):
        raise InputError(
            f"{text.path} has no header with latitude, longitude, wave, overtone and period_s; "
            "if it is a map of one mode, say which: "
            "data: {path: ..., wave: rayleigh, periods_s: 50, units: {value: km/s}}"
        )
    table = Table(text, _COLUMNS, required, order=order)
    if is_map and "overtone" not in table and "overtone" not in labels:
        log.warning(f"{text.path}: no overtone is given; the fundamental mode is assumed")
        labels = {**labels, "overtone": 0}
    for name, key in zip(REQUIRED, ("wave", "overtones", "periods_s"), strict=True):
        if name not in table and name not in labels:
            raise InputError(
                f"{text.path} has no column {name}{_others(table)}; "
                f"add it, or give its one value as data.{key}"
            )
    if not table.has_header:
        taken = ", ".join(name for name in order if name in table)
        log.info(f"{text.path} has no header; its columns are taken as {taken}")
    latitude, longitude = table.coordinates()
    modes = modes_of_rows(table, **labels)
    values = {"velocity": _velocity(table, modes, units, reference)}
    values |= {term: _azimuthal(table, term, units.get("anisotropy")) for term in ("2psi", "4psi")}
    values = {term: columns for term, columns in values.items() if np.isfinite(columns).any()}
    if not values:
        raise InputError(
            f"{text.path} holds no measurements{_others(table)}; they go in velocity_km_s, in "
            "cos2psi and sin2psi, or in amp2psi and fast_axis_deg"
        )
    if table.ignored:
        log.warning(f"{text.path}: columns not used: {', '.join(table.ignored)}")
    return Rows(text.path, table.lines, latitude, longitude, modes, values)


def _others(table: Table) -> str:
    return f" (not known: {', '.join(table.ignored)})" if table.ignored else ""


def _column_names(text: Text, order: Sequence[str]) -> list[str]:
    names = {
        alias: name
        for name, column in _COLUMNS.items()
        for alias in [name, *column.aliases.split()]
    }
    names["skip"] = ""
    if unknown := [word for word in order if word not in names]:
        raise InputError(
            f"{text.path}: data.columns has {unknown[0]}, which is none of "
            f"{', '.join(_COLUMNS)}, value, error, skip"
        )
    return [names[word] for word in order]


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
    modes: Modes,
    units: Mapping[str, str | None],
    reference: Callable[[Modes], Floats],
) -> Floats:
    name, error_name = TERMS["velocity"]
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
        remedy = "set units.value to m/s, percent or fraction"
        is_plausible = (velocity > 0.02) & (velocity < 30)
        if not stated:
            is_plausible &= np.nanmedian(velocity) > 1
        table.require(~measured | is_plausible, name, f"is no velocity in {unit}; {remedy}?")
    if error_unit in RELATIVE_UNITS:
        error = table.numbers(error_name, raw=True) * RELATIVE_UNITS[error_unit] * scale
    else:
        error = table.numbers(error_name, error_unit)
    _refuse_large(table, error_name, error / velocity, "m/s or per cent? Set units.error")
    return np.array([velocity, np.where(measured, error, np.nan)])


def _azimuthal(table: Table, term: str, unit: str | None) -> Floats:
    """The cos and sin terms and their error, from those columns or from amplitude and axis."""
    names = TERMS[term]
    measured = _measured(table, names[:2], names[2:])
    cos, sin, error = (table.numbers(name, unit) for name in names)
    remedy = "per cent? Set units.anisotropy"
    _refuse_large(table, names[0], np.hypot(cos, sin), remedy, largest=0.7)
    _refuse_large(table, names[2], error, remedy)
    if term == "2psi" and ("amp2psi" in table or "fast_axis_deg" in table):
        polar = _measured(table, ["amp2psi", "fast_axis_deg"], ["amp2psi_err", "fast_axis_err_deg"])
        _refuse_lone_error(table, "amp2psi", "amp2psi_err", polar)
        amplitude, radial = table.numbers("amp2psi", unit), table.numbers("amp2psi_err", unit)
        axis, axis_error = table.numbers("fast_axis_deg"), table.numbers("fast_axis_err_deg")
        table.require(~(amplitude < 0), "amp2psi", "must be 0 or more")
        table.require(~(np.abs(axis) > 360), "fast_axis_deg", "must be from -360 to 360")
        _refuse_large(table, "amp2psi", amplitude, remedy, largest=0.7)
        _refuse_large(table, "amp2psi_err", radial, remedy)
        # The error ellipse in the (cos, sin) plane becomes the circle of the same mean variance.
        across = 2 * amplitude * np.radians(axis_error)
        across = np.where(np.isnan(across), radial, across)
        radial = np.where(np.isnan(radial), np.where(across > 0, across, np.nan), radial)
        error = np.where(np.isnan(error), np.hypot(radial, across) / np.sqrt(2), error)
        cos = np.where(measured, cos, amplitude * np.cos(2 * np.radians(axis)))
        sin = np.where(measured, sin, amplitude * np.sin(2 * np.radians(axis)))
        measured |= polar
    _refuse_lone_error(table, names[0], names[2], measured)
    return np.array([cos, sin, np.where(measured, error, np.nan)])


def _refuse_large(
    table: Table, name: str, fractions: Floats, remedy: str, largest: float = np.inf
) -> None:
    """One large error may only be a way to give a row no weight; most of them are a wrong unit."""
    if np.isfinite(fractions).any():
        is_typical = np.nanmedian(fractions) > LARGEST_TYPICAL_FRACTION
        limit = LARGEST_TYPICAL_FRACTION if is_typical else largest
        table.require(~(fractions > limit), name, f"that is too large; is it in {remedy}")
