"""The layouts of files of path measurements, and telling them apart."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from anisoinv.errors import InputError
from anisoinv.formats.colorado import is_colorado, read_colorado
from anisoinv.formats.dsurftomo import is_control_file, is_dsurftomo, read_dsurftomo
from anisoinv.formats.header import fits_rows, possible_headers
from anisoinv.formats.meaning import refuse_other_order
from anisoinv.formats.mode_words import WAVE_SPELLINGS, labels_of
from anisoinv.formats.modes_table import (
    ERROR_ALIASES,
    GROUP_ALIASES,
    PHASE_ALIASES,
    VALUE_ALIASES,
    errors_of,
)
from anisoinv.formats.path_rows import ENDS, PATH_COLUMNS, Hints, PathRows, rows_of_table
from anisoinv.formats.table import Column, Table, named_columns
from anisoinv.formats.text import Text, opening_words
from anisoinv.formats.wide_paths import is_wide, read_wide

_OVERTONE_IN_NAME = re.compile(r"\.[RL]\.(\d{3})\.\d{3}\b")
_TIMES = "ttime tt phase_time group_time group_travel_time"
_COLUMNS = {
    **PATH_COLUMNS,
    "velocity": Column(
        f"{VALUE_ALIASES} time travel_time delay dt",
        loose_aliases=f"c0 phv {PHASE_ALIASES} {GROUP_ALIASES} {_TIMES}",
    ),
    "velocity_err": Column(
        f"{ERROR_ALIASES} time_err", loose_aliases=errors_of("_ velocity vel v c u time")
    ),
}


def _mode_line(text: Text) -> int | None:
    """The line ``R period velocity`` that opens a six-column file, after any titles."""
    for line in text.content[:10]:
        if text.is_data(line):
            return line if _is_mode(text, line) else None
    return None


def _is_mode(text: Text, line: int) -> bool:
    fields = text.fields(line)
    return len(fields) == 3 and fields[0].lower() in WAVE_SPELLINGS


def announced_mode(path: Path) -> tuple[str, int, float] | None:
    """The wave, overtone and period of a six-column file, if its name and first line give them."""
    named = _OVERTONE_IN_NAME.search(path.name)
    words = opening_words(path) if named else []
    if named and len(words) == 3 and words[0].lower() in WAVE_SPELLINGS:
        with suppress(ValueError):
            if 0 < (period_s := float(words[1])) < np.inf:
                return WAVE_SPELLINGS[words[0].lower()], int(named[1]), period_s
    return None


def _six_column(text: Text, hints: Hints) -> PathRows:
    first = _mode_line(text) or text.content[0]
    lines = text.content[text.content > first]
    wave, *numbers = text.fields(first)
    period, reference = ([text.number(word) or 0.0 for word in numbers] + [0.0, 0.0])[:2]
    if wave.lower() not in WAVE_SPELLINGS or not (0 < period < np.inf and 0.02 < reference < 30):
        raise text.error(first, "expected R or L, the period in s and a velocity in km/s")
    rows = text.block(lines, 6, lenient=True)
    for line in lines[np.isnan(rows[:, 0])]:
        if _is_mode(text, line) and text.fields(line) != text.fields(first):
            raise text.error(line, "another mode starts here; give each mode a file of its own")
    found = PathRows(
        lines,
        rows[:, :4],
        rows[:, 4],
        {"wave": WAVE_SPELLINGS[wave.lower()], "period_s": period},
        error=rows[:, 5],
        reference_km_s=reference,
        anisotropy_subtracted=any("dtazi" in text.line(line) for line in text.comments[:5]),
    )
    if named := _OVERTONE_IN_NAME.search(text.path.name):
        found.labels["overtone"] = int(named[1])
    elif re.match(r"[RL]\d{4}\.2\b", text.path.name):
        found.orbit = 2.0
        found.assumed.append("the .2 of the name is taken to mean major arcs")
    return found


def _table(text: Text, hints: Hints) -> PathRows:
    names = {"skip": "", "value": "velocity", "error": "velocity_err"}
    names |= {"velocity_km_s": "velocity", "velocity_err_km_s": "velocity_err"}
    order = [names.get(word, word) for word in hints.columns or [*ENDS, "value", "error"]]
    if unknown := [name for name in order if name and name not in _COLUMNS]:
        raise InputError(f"data.columns has {unknown[0]}, none of {', '.join(_COLUMNS)}, skip")
    given = bool(hints.columns)
    table = Table(text, _COLUMNS, [*ENDS, "velocity"], order=order, given=given, lenient=True)
    if not (table.has_header or given):
        refuse_other_order(text, table.lines[0], order)
    # A delay may well be −99 s.
    table.without_fillers(
        ["velocity_err"] if hints.reference_km_s else ["velocity", "velocity_err"]
    )
    rows = rows_of_table(table, table.numbers("velocity"))
    rows.error = np.where(table.marked_missing("velocity_err"), 0, table.numbers("velocity_err"))
    rows.value_unit, rows.error_unit = table.unit("velocity"), table.unit("velocity_err")
    if re.search(r"(?i)time|^tt\b", table.heading("velocity")):
        rows.value_unit = rows.value_unit or "s"
        kinds = {labels_of(heading).get("kind") for heading in table.unknown} - {None}
        if kinds == {"group"} and "kind" not in {*rows.labels, *hints.labels}:
            raise InputError(
                f"{text.path} has travel times beside group velocities; "
                "set data.kind to group or phase, whichever the times are"
            )
    if not table.has_header:
        taken = ", ".join(name for name in order if name in table)
        rows.assumed.append(f"no header; the columns are taken as {taken}")
    return rows


#: The reader of each `data.format`.
LAYOUTS: dict[str, Callable[[Text, Hints], PathRows]] = {
    "table": _table,
    "wide": read_wide,
    "six-column": _six_column,
    "dsurftomo": read_dsurftomo,
    "colorado": read_colorado,
}


def _has_colorado_comment(text: Text) -> bool:
    """Whether a comment lists Colorado's columns. The program itself reads no header."""
    return any(
        header.line in text.comments
        and header.names[:7] == ["", *ENDS, "velocity", "weight"]
        and set(header.names[7:]) <= {"", "orbit"}
        for header in possible_headers(text, _COLUMNS)
    )


def layout_of(text: Text, hints: Hints | None = None) -> str | None:
    """The key of `LAYOUTS` that a file seems to have, if any."""
    if _mode_line(text):
        return "six-column"
    if is_dsurftomo(text) or is_control_file(text):
        return "dsurftomo"
    has_one_value = any(
        {*ENDS, "velocity"} <= header.known
        and header.names.count("velocity") == 1
        and fits_rows(text, header)
        for header in possible_headers(text, _COLUMNS)
    )
    if not has_one_value and is_wide(text, hints or Hints()):
        return "wide"
    has_header = set(ENDS) <= named_columns(text, _COLUMNS)
    if (not has_header or _has_colorado_comment(text)) and is_colorado(text):
        return "colorado"
    if has_header:
        return "table"
    rows = [line for line in text.content[:50] if text.is_data(line)]
    width = np.median([len(text.fields(line)) for line in rows] or [0])
    if width not in (5, 6):
        return None
    # A title with a word for each column is a header, and may give another order.
    titles = text.content[text.content < rows[0]]
    return None if titles.size and len(text.fields(titles[-1])) == width else "table"
