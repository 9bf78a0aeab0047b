"""The layouts of files of path measurements, as rows whose units are yet to be checked."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from anisoinv.arrays import Floats, Integers
from anisoinv.errors import InputError
from anisoinv.formats.modes_table import KIND_SPELLINGS, MODE_COLUMNS, WAVE_SPELLINGS
from anisoinv.formats.table import Column, Table, named_columns
from anisoinv.formats.text import Text


def _end(prefixes: str, number: int) -> tuple[Column, Column]:
    aliases = (
        " ".join(f"{prefix}{word} {word}{number}" for prefix in prefixes.split() for word in words)
        for words in (("latitude", "lat", "la"), ("longitude", "lon", "lo"))
    )
    return Column(next(aliases), "deg"), Column(next(aliases), "deg")


_ENDS = ("event_latitude", "event_longitude", "station_latitude", "station_longitude")
_COLUMNS = {
    **dict(zip(_ENDS[:2], _end("event ev evt eq source src", 1), strict=True)),
    **dict(zip(_ENDS[2:], _end("station st sta receiver rec", 2), strict=True)),
    **MODE_COLUMNS,
    "velocity": Column("vel c phase_velocity value dlnc dc_c dc_c0 time travel_time delay dt"),
    "velocity_err": Column(
        "velocity_error velocity_std vel_err c_err err error sigma std uncertainty time_err"
    ),
    "weight": Column(),
    "orbit": Column("arc"),
}


@dataclass
class PathRows:
    """The rows of a file. A row that does not parse is NaN, or is listed in ``unreadable``.

    Attributes
    ----------
    ends : (row, 4)
        Latitude and longitude of the event, then of the station.
    labels : dict
        What the file says of ``wave``, ``overtone``, ``period_s`` (or ``period_index``) and
        ``kind``: one value, or one for each row.
    assumed : list of str
        What was read into the file and is not written in it.
    """

    lines: Integers
    ends: Floats
    value: Floats
    labels: dict[str, Any]
    error: Floats | float = np.nan
    weight: Floats | float = 1.0
    orbit: Floats | float = 1.0
    value_unit: str = ""
    error_unit: str = ""
    reference_km_s: float | None = None
    anisotropy_subtracted: bool = False
    unreadable: Sequence[int] = ()
    assumed: list[str] = field(default_factory=list)


def _mode_line(text: Text) -> int | None:
    """The line ``R period velocity`` that opens a six-column file, after any titles."""
    for line in text.content[:10]:
        if text.is_data(line):
            fields = text.fields(line)
            return line if len(fields) == 3 and fields[0].lower() in WAVE_SPELLINGS else None
    return None


def _six_column(text: Text, order: Sequence[str] | None) -> PathRows:
    first = _mode_line(text) or text.content[0]
    lines = text.content[text.content > first]
    wave, *numbers = text.fields(first)
    period, reference = ([text.number(word) or 0.0 for word in numbers] + [0.0, 0.0])[:2]
    if wave.lower() not in WAVE_SPELLINGS or not (0 < period < np.inf and 0.02 < reference < 30):
        raise text.error(first, "expected R or L, the period in s and a velocity in km/s")
    rows = text.block(lines, 6, lenient=True)
    found = PathRows(
        lines,
        rows[:, :4],
        rows[:, 4],
        {"wave": WAVE_SPELLINGS[wave.lower()], "period_s": period},
        error=rows[:, 5],
        reference_km_s=reference,
        anisotropy_subtracted=any("dtazi" in text.line(line) for line in text.comments[:5]),
    )
    if named := re.search(r"\.[RL]\.(\d{3})\.\d{3}\b", text.path.name):
        found.labels["overtone"] = int(named[1])
    elif re.match(r"[RL]\d{4}\.2\b", text.path.name):
        found.orbit = 2.0
        found.assumed.append("the .2 of the name is taken to mean major arcs")
    return found


def _dsurftomo(text: Text, order: Sequence[str] | None) -> PathRows:
    """``# lat lon period`` or ``# lat lon index wave kind``, then lines of ``lat lon velocity``."""
    openings = np.array([line for line in text.comments if text.is_data(line)], int)
    values = [text.values(line) or [] for line in openings]
    width = 5 if sum(len(row) == 5 for row in values) > len(values) / 2 else 3
    # The first row stands for "no source yet". A source that does not parse spoils its paths.
    sources = np.array([row if len(row) == width else [np.nan] * width for row in [[], *values]])
    sources = sources[np.searchsorted(openings, text.content)]
    rows = text.block(text.content, 3, lenient=True)
    labels: dict[str, Any] = {"period_s": sources[:, 2]}
    if width == 5:
        index, wave, kind = sources[:, 2:].T
        rows[~np.isin(wave, (1, 2)) | ~np.isin(kind, (0, 1)) | (index != index.round())] = np.nan
        labels = {
            "period_index": index,
            "wave": np.where(wave == 2, "rayleigh", "love"),
            "kind": np.where(kind == 1, "group", "phase"),
        }
    ends = np.column_stack([sources[:, :2], rows[:, :2]])
    return PathRows(text.content, ends, rows[:, 2], labels, value_unit="km/s")


def _colorado(text: Text, order: Sequence[str] | None) -> PathRows:
    # The names of stations and other remarks often follow the eight columns.
    found = _table(text, ["skip", *_ENDS, "velocity", "weight", "orbit", *["skip"] * 12])
    found.value_unit = "km/s"
    return found


def _table(text: Text, order: Sequence[str] | None) -> PathRows:
    names = {"skip": "", "value": "velocity", "error": "velocity_err"}
    names |= {"velocity_km_s": "velocity", "velocity_err_km_s": "velocity_err"}
    order = [names.get(word, word) for word in order or [*_ENDS, "value", "error"]]
    if unknown := [name for name in order if name and name not in _COLUMNS]:
        raise InputError(f"data.columns has {unknown[0]}, none of {', '.join(_COLUMNS)}, skip")
    table = Table(text, _COLUMNS, [*_ENDS, "velocity"], order=order, lenient=True)
    labels: dict[str, Any] = {
        name: table.numbers(name) for name in ("overtone", "period_s") if name in table
    }
    value = table.numbers("velocity")
    for name, spellings in (("wave", WAVE_SPELLINGS), ("kind", KIND_SPELLINGS)):
        if name in table:
            labels[name] = np.array([spellings.get(word.lower(), "") for word in table.words(name)])
            value = np.where(labels[name] == "", np.nan, value)
    found = PathRows(
        table.lines,
        np.column_stack([table.numbers(name) for name in _ENDS]),
        value,
        labels,
        error=np.where(table.marked_missing("velocity_err"), 0, table.numbers("velocity_err")),
        weight=table.numbers("weight") if "weight" in table else 1.0,
        orbit=np.nan_to_num(table.numbers("orbit"), nan=1.0),
        value_unit=table.unit("velocity"),
        error_unit=table.unit("velocity_err"),
        unreadable=table.unreadable,
    )
    if not table.has_header:
        taken = ", ".join(name for name in order if name in table)
        found.assumed.append(f"no header; the columns are taken as {taken}")
    if table.ignored:
        found.assumed.append(f"columns not used: {', '.join(table.ignored)}")
    return found


#: The reader of each `data.format`. It is given the columns of a file without a header.
LAYOUTS: dict[str, Callable[[Text, Sequence[str] | None], PathRows]] = {
    "table": _table,
    "six-column": _six_column,
    "dsurftomo": _dsurftomo,
    "colorado": _colorado,
}


def layout_of(text: Text) -> str | None:
    """The key of `LAYOUTS` that a file seems to have, if any."""
    if _mode_line(text):
        return "six-column"
    rows = [text.fields(line) for line in text.content[:50] if text.is_data(line)]
    width = np.median([len(row) for row in rows] or [0])
    if width == 3 and any(len(text.values(line) or ()) in (3, 5) for line in text.comments[:50]):
        return "dsurftomo"
    if set(_ENDS) <= named_columns(text, _COLUMNS):
        return "table"
    if width >= 8 and np.mean([text.number(row[7]) in (1, 2) for row in rows if row[7:]]) > 0.8:
        return "colorado"
    return "table" if width in (5, 6) and text.is_data(text.content[0]) else None
