"""Tables with a row for each path, and a column of travel times or velocities for each period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from anisoinv.errors import InputError
from anisoinv.formats.fillers import is_filler
from anisoinv.formats.header import Column, Header, header_at
from anisoinv.formats.path_rows import ENDS, PATH_COLUMNS, Hints, PathRows, rows_of_table
from anisoinv.formats.table import Table
from anisoinv.formats.text import Text

# What the words of a heading say of its column. Any other word means that it holds no data.
_MEANINGS: dict[str, dict[str, Any]] = {
    "t p per period periods at x s sec value values data": {},
    "f freq frequency hz": {"hertz": 1.0},
    "mhz": {"hertz": 1e-3},
    "tt time times ttime ttimes travel traveltime traveltimes": {"unit": "s"},
    "v vel velocity velocities speed": {"unit": "km/s"},
    "c cph vph phv pv phvel pvel": {"unit": "km/s", "kind": "phase"},
    "u ug vg vgr gv grv grvel gvel": {"unit": "km/s", "kind": "group"},
    "ph phase": {"kind": "phase"},
    "gr grp group": {"kind": "group"},
    "r ray rayl rayleigh": {"wave": "rayleigh"},
    "l love": {"wave": "love"},
    "e err error errors sd std sig sigma unc uncertainty": {"is_error": True},
}
_WORDS = {word: meaning for words, meaning in _MEANINGS.items() for word in words.split()}
_UNITS = {r"km[ _/]?(s|sec)\b": "km/s", r"m[_/](s|sec)\b": "m/s", r"%|percent": "percent"}
_LIST = re.compile(r"\W*(?:[a-z]+\W+){0,3}?(period|freq)[a-z_]*\b([^\d.]*)(.*)")
_BARE_OPENING = re.compile(r"(\W|_|\b(in|s|sec|seconds|m?hz)\b)*")
# A point after a letter only joins, as in R's X.20.
_NUMBER = re.compile(r"(?<![a-z\d])\.\d+|\d+(?:[.,p]\d+)?")


@dataclass(frozen=True)
class _Values:
    """A column of values, or of their errors. `number` is a period, unless `hertz` is its unit."""

    number: float | None = None
    hertz: float = 0.0
    unit: str = ""
    wave: str = ""
    kind: str = ""
    is_error: bool = False

    @property
    def period_s(self) -> float:
        return 1 / (self.number * self.hertz) if self.hertz and self.number else self.number or 0.0


@dataclass(frozen=True)
class _Top:
    """What stands above the rows: a header that names the ends, and a list of periods."""

    header: Header | None
    periods_s: Sequence[float]
    first_row: int
    width: int


def is_wide(text: Text, hints: Hints) -> bool:
    """Whether a file has a column for each of several periods."""
    top = _top(text)
    if top.header is None:
        # Six bare columns are as likely a value and its error.
        is_told = len(hints.periods_s) == top.width - 4 > 2
        return is_told or len(top.periods_s) == top.width - 4 > 1
    if {"period_s", "frequency_hz"} & top.header.known:
        return False
    values = [column for column in _described(top.header) if column and not column.is_error]
    if len(top.periods_s) > 1 and top.width > len(top.header.headings):
        return True
    return len({column.number for column in values} - {None}) > 1 or (
        len(values) > 1 and len(top.periods_s or hints.periods_s) > 1
    )


def read_wide(text: Text, hints: Hints) -> PathRows:
    """A row for each cell that holds a measurement."""
    top = _top(text)
    header, described = _columns(text, top, hints)
    names = {at: f"column {at + 1}" for at, column in enumerate(described) if column}
    header = replace(header, names=[names.get(at, name) for at, name in enumerate(header.names)])
    columns = PATH_COLUMNS | dict.fromkeys(names.values(), Column())
    table = Table(text, columns, ENDS, header=header, lenient=True)
    paths = rows_of_table(table, np.zeros(len(table)))
    if top.header is None:
        paths.assumed.append(f"no header; the first columns are taken as {', '.join(ENDS)}")
    values, errors = _paired(text, header, described)

    cells = np.column_stack([table.numbers(names[at]) for at in values])
    is_gap = is_filler(cells)
    if not hints.reference_km_s:  # delays and per cent may be 0 or less
        is_gap |= cells <= 0
    if is_gap.any():
        paths.assumed.append(f"values like {cells[is_gap][0]:g} are taken as not measured")
    row, column = np.nonzero(~np.isnan(cells) & ~is_gap)
    error = np.column_stack([table.numbers(names.get(errors.get(at, -1), "")) for at in values])

    labels = {name: said[row] for name, said in paths.labels.items()}
    labels["period_s"] = np.array([one.period_s for one in values.values()])[column]
    for name in ("wave", "kind"):
        said = [getattr(one, name) for one in values.values()]
        if any(said) and not all(said):
            raise text.error(header.line, f"some columns name their {name} and some do not")
        if all(said) and name not in paths.labels:
            labels[name] = np.array(said)[column]
    return replace(
        paths,
        lines=paths.lines[row],
        ends=paths.ends[row],
        value=cells[row, column] + paths.value[row],  # NaN where the row's own labels are faulty
        labels=labels,
        error=np.where(is_filler(error), np.nan, error)[row, column],
        weight=np.broadcast_to(paths.weight, len(table))[row],
        orbit=np.broadcast_to(paths.orbit, len(table))[row],
        value_unit=_one_unit(text, header, list(values.values())),
        error_unit=_one_unit(text, header, [described[at] for at in errors.values()]),
    )


def _top(text: Text) -> _Top:
    header, periods = None, list[float]()
    for line in np.union1d(text.content[:200], text.comments[:1000]).tolist():
        candidate = header_at(text, line, PATH_COLUMNS)
        numbers = sum(text.number(field) is not None for field in text.fields(line))
        if set(ENDS) <= candidate.known:
            header = candidate
        elif listed := _listed_periods(text, line):
            periods = listed
        elif numbers >= 4 and line in text.content[:200]:
            rows = text.lines_at(text.content[text.content >= line][:50])
            widths = [len(fields) for fields in text.split(rows)]
            # Rows may have lost empty cells at their ends, but seldom gain any.
            width = max(widths) if text.separator == "\t" else int(np.median(widths))
            return _Top(header, periods, line, width)
    return _Top(None, (), text.content[0], 0)


def _listed_periods(text: Text, line: int) -> list[float]:
    """Those of a line like ``# Periods (s): 5 10 20`` or ``frequencies = [0.2, 0.1] Hz``."""
    found = _LIST.fullmatch(text.line(line).lower())
    if not found:
        return []
    listed = re.sub(r"""[][()"']|(?<=[\d ])(s|sec|m?hz)\b""", " ", found[3])
    for separators in (r",?[\s;|]+", r"[\s,;|]+"):  # the first leaves decimal commas whole
        words = [word for word in re.split(separators, listed.rstrip(" ,")) if word]
        numbers = [text.number(word) or 0.0 for word in words]
        # After other words, two numbers are more often a band, or a period and a velocity.
        fewest = 2 if _BARE_OPENING.fullmatch(found[2]) else 3
        if len(numbers) >= fewest and all(0 < number < np.inf for number in numbers):
            hertz = 1e-3 if "mhz" in found[0] else 1.0
            return [1 / (hertz * n) for n in numbers] if found[1] == "freq" else numbers
    return []


def _described(header: Header) -> list[_Values | None]:
    """What each heading says of its values: ``20``, ``c_20s``, ``U(0.05 Hz)``, ``err20``..."""
    described: list[_Values | None] = []
    for heading, name in zip(header.headings, header.names, strict=True):
        plain = heading.lower()
        said: dict[str, Any] = {}
        stated: dict[str, str] = {}
        for pattern, unit in _UNITS.items():
            plain, count = re.subn(pattern, " ", plain)
            stated |= {"unit": unit} if count else {}
        numbers = _NUMBER.findall(plain)
        words = re.findall(r"[a-z]+", _NUMBER.sub(" ", plain))
        meanings = [_WORDS.get(word) for word in words]
        if name or len(numbers) > 1 or None in meanings or not (numbers or words):
            described.append(None)
            continue
        for meaning in filter(None, meanings):
            said |= meaning
        said |= stated
        number = float(re.sub("[,p]", ".", numbers[0])) if numbers else None
        described.append(_Values(number, **said))
    return described


def _columns(text: Text, top: _Top, hints: Hints) -> tuple[Header, list[_Values | None]]:
    """A header with a heading for every column, and what its columns of values hold."""
    rows = text.content[text.content >= top.first_row]
    header = replace(top.header or Header(0, [""] * 4, list(ENDS), {}, rows), rows=rows)
    described = _described(header)
    numbers = [column.number for column in described if column and not column.is_error]
    # Headings like t1, t2, t3 count the columns, and do not give their periods.
    is_counted = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    is_counted &= not re.search(r"(?i)\d[ _]?(s|sec|hz)\b", ",".join(header.headings))
    if any(numbers) and not is_counted:
        return header, [column if column and column.number else None for column in described]

    periods = top.periods_s or hints.periods_s
    values = [at for at, column in enumerate(described) if column and not column.is_error]
    if len(values) == len(periods) and len(header.headings) == top.width:
        # An error belongs to the value of the same count, or else to that of the same rank.
        for is_error in (False, True):
            chosen = [(at, c) for at, c in enumerate(described) if c and c.is_error == is_error]
            for (at, column), period in zip(chosen, periods, strict=False):
                described[at] = replace(column, number=period, hertz=0.0)
        return header, described
    # The header ends in a sketch of the values, such as `time time ...`, or stops before them.
    leading = values[0] if values else sum(h not in ("...", "…") for h in header.headings)
    if top.width - leading != len(periods):
        source = "its list has" if top.periods_s else "data.periods_s gives"
        raise text.error(
            top.first_row,
            f"{top.width - leading} columns of values, but {source} {len(periods)} periods; list "
            "the period of each column, on a line `# periods: 5 10 20` or as data.periods_s",
        )
    sketch = next((column for column in described if column and not column.is_error), _Values())
    header = replace(
        header,
        headings=header.headings[:leading] + [""] * len(periods),
        names=header.names[:leading] + [""] * len(periods),
    )
    return header, [None] * leading + [replace(sketch, number=p, hertz=0.0) for p in periods]


def _paired(
    text: Text, header: Header, described: Sequence[_Values | None]
) -> tuple[dict[int, _Values], dict[int, int]]:
    """The columns of values by position, and the position of the errors of each that has any."""
    values = {at: one for at, one in enumerate(described) if one and not one.is_error}
    modes = [(one.period_s, one.wave, one.kind) for one in values.values()]
    if twice := [mode for mode in modes if modes.count(mode) > 1]:
        raise InputError(f"{text.path} has two columns of values at {twice[0][0]:g} s; keep one")
    errors = {}
    for at, error in enumerate(described):
        if error and error.is_error:
            owners = [
                place
                for place, one in values.items()
                if one.period_s == error.period_s
                and error.wave in ("", one.wave)
                and error.kind in ("", one.kind)
            ]
            if len(owners) != 1:
                heading = header.headings[at]
                raise text.error(header.line, f"{heading} is not the error of exactly one column")
            errors[owners[0]] = at
    return values, errors


def _one_unit(text: Text, header: Header, columns: Sequence[_Values | None]) -> str:
    units = {column.unit for column in columns if column} - {""}
    if len(units) > 1:
        raise text.error(header.line, f"columns in {' and '.join(sorted(units))}; use one unit")
    return units.pop() if units else ""
