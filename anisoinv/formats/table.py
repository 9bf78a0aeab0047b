"""Tables whose columns are known by name, however the header spells them."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anisoinv.arrays import Booleans, Floats, Integers
from anisoinv.errors import InputError
from anisoinv.formats.text import COMMENT_MARKS, Text, some_lines

log = logging.getLogger(__name__)

_NOT_MEASURED = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_UNIT_SPELLINGS = {
    "km/s": "kms kms1 kmsec kmps",
    "m/s": "ms ms1 msec mps",
    "km": "km",
    "m": "m",
    "s": "s sec seconds",
    "deg": "deg degree degrees n e degn dege degreesnorth degreeseast",
    "rad": "rad radians",
    "percent": "percent pct",
    "fraction": "fraction",
    "g/cm3": "gcm3 gcc",
    "kg/m3": "kgm3",
}
_UNITS = {word: unit for unit, words in _UNIT_SPELLINGS.items() for word in words.split()}
_FACTORS = {
    ("m/s", "km/s"): 1e-3,
    ("m", "km"): 1e-3,
    ("kg/m3", "g/cm3"): 1e-3,
    ("percent", "fraction"): 1e-2,
    ("rad", "deg"): 180 / np.pi,
}


@dataclass(frozen=True)
class Column:
    """What a reader expects of a column.

    Attributes
    ----------
    aliases : str
        Its other names, with spaces between them. Case, punctuation and units do not matter.
    unit : str
        The unit that `Table.numbers` returns. If empty, numbers come as they stand.
    words : bool
        Whether it holds words and not numbers.
    """

    aliases: str = ""
    unit: str = ""
    words: bool = False


LATITUDE = Column("lat", "deg")
LONGITUDE = Column("lon long lng", "deg")


class Table:
    """The known columns of a text file.

    Parameters
    ----------
    text : Text
    columns : mapping of name to Column
    required : names
        The header is the first line, comment or not, that has all of these.
    order : names
        The columns of a file without a header, which may stop after the required ones.
        If empty, there must be a header.
    lenient : bool
        Leave out rows that do not parse and list them in `unreadable`, instead of refusing them.

    Attributes
    ----------
    lines : (row,) int
        The line of each row.
    ignored : list of str
        Headings that name no known column.
    """

    def __init__(
        self,
        text: Text,
        columns: Mapping[str, Column],
        required: Sequence[str],
        *,
        order: Sequence[str] = (),
        lenient: bool = False,
    ) -> None:
        self.text, self._columns, self._lenient = text, columns, lenient
        self._header = _find_header(text, columns, required, order)
        names = self._header.names
        self.ignored = [
            h for h, name in zip(self._header.headings, names, strict=True) if h and not name
        ]
        self._faults: dict[int, str] = {}
        lines = self._header.rows
        # In pieces, because fields take ten times the memory of the numbers that they hold.
        pieces = [self._parse(lines[start : start + 5000]) for start in range(0, len(lines), 5000)]
        if not any(len(kept) for kept, _, _ in pieces):
            why = "".join(f"; line {n}: {fault}" for n, fault in sorted(self._faults.items())[:1])
            raise InputError(f"{text.path} has no rows of data that can be read{why}")
        self.lines: Integers = np.concatenate([kept for kept, _, _ in pieces])
        self._values, self._filled = (
            {name: np.concatenate([part[name] for part in parts]) for name in names if name}
            for parts in list(zip(*pieces, strict=True))[1:]
        )
        self.unreadable = sorted(self._faults)

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __len__(self) -> int:
        return self.lines.size

    @property
    def has_header(self) -> bool:
        return any(self._header.headings)

    def unit(self, name: str) -> str:
        """The unit that the heading of a column states, if any."""
        return self._header.units.get(name, "")

    def numbers(self, name: str, unit: str | None = None, *, raw: bool = False) -> Floats:
        """A column in its `Column.unit`; NaN where a cell, or the column, is missing.

        `unit` is that of the file, and overrides what the heading says. `raw` converts nothing.
        """
        if name not in self:
            return np.full(len(self), np.nan)
        wanted, given = self._columns[name].unit, unit or self.unit(name)
        if raw or not wanted or given in ("", wanted):
            return self._values[name]
        if (given, wanted) not in _FACTORS:
            raise InputError(f"{self.text.path}: {name} must be in {wanted}, not in {given}")
        return self._values[name] * _FACTORS[given, wanted]

    def words(self, name: str) -> NDArray[np.str_]:
        """A column of words."""
        return self._values[name]

    def choice(self, name: str, spellings: Mapping[str, str]) -> NDArray[np.str_]:
        """A column of words, each replaced by what its lower case means in `spellings`."""
        found, index = np.unique(self._values[name], return_inverse=True)
        meanings = np.array([spellings.get(word.lower(), "") for word in found])[index]
        allowed = " or ".join(dict.fromkeys(spellings.values()))
        self.require(meanings != "", name, f"must be {allowed}")
        return meanings

    def marked_missing(self, name: str) -> Booleans:
        """Where a cell is not empty, but says NaN, NA or the like."""
        if name not in self:
            return np.zeros(len(self), bool)
        return self._filled[name] & np.isnan(self._values[name])

    def require(self, good: Booleans, name: str, rule: str) -> None:
        """Refuse the table unless all rows are good, quoting column `name` of the first bad one."""
        if np.all(good):
            return
        row, others = int(np.argmin(good)), self.lines[~good][1:]
        value = self._values[name][row]
        shown = repr(str(value)) if self._columns[name].words else f"{value:g}"
        found = f"{name} is {shown if self._filled[name][row] else 'empty'}"
        also = f" (also {some_lines(others)})" if others.size else ""
        raise self.text.error(self.lines[row], f"{found}, but {rule}{also}")

    def coordinates(
        self, latitude: str = "latitude", longitude: str = "longitude"
    ) -> tuple[Floats, Floats]:
        """Two columns as latitude and longitude, checked."""
        north, east = self.numbers(latitude), self.numbers(longitude)
        swapped = np.any(np.abs(north) > 90) and not np.any(np.abs(east) > 90)
        hint = f"; are {latitude} and {longitude} swapped?" if swapped else ""
        self.require(np.abs(north) <= 90, latitude, f"must be from -90 to 90{hint}")
        self.require(np.abs(east) <= 360, longitude, "must be from -360 to 360")
        return north, east

    def _parse(self, lines: Integers) -> tuple[Integers, dict[str, NDArray], dict[str, Booleans]]:
        rows, width = list(self.text.rows(lines)), len(self._header.names)
        keep = np.ones(len(rows), bool)
        first_heading = self._header.headings[0]
        for index, row in enumerate(rows):
            if len(row) != width or (first_heading and row[0] == first_heading):
                fitted = self._fit(row, lines[index])
                rows[index], keep[index] = fitted or [""] * width, fitted is not None
        values: dict[str, NDArray] = {}
        filled = {}
        for name, cells in zip(self._header.names, zip(*rows, strict=True), strict=True):
            if name and self._columns[name].words:
                values[name] = np.array([cell.strip(" \t'")[:40] for cell in cells])
                filled[name] = values[name] != ""
            elif name:
                values[name] = self._to_numbers(cells)
                filled[name] = np.ones(len(cells), bool)
                missing = np.flatnonzero(np.isnan(values[name])).tolist()
                filled[name][missing] = [bool(cells[index].strip()) for index in missing]
                for index in np.flatnonzero(np.isinf(values[name]) & keep).tolist():
                    cell = cells[index].strip()[:40]
                    is_mixed = re.fullmatch(r"[-+]?\d[\d., ]+", cell)
                    hint = "; use one decimal mark, and none for thousands" if is_mixed else ""
                    self._reject(lines[index], f"{name} is {cell!r}, not a finite number{hint}")
                    keep[index] = False
        return (
            lines[keep],
            {name: column[keep] for name, column in values.items()},
            {name: column[keep] for name, column in filled.items()},
        )

    def _to_numbers(self, cells: Sequence[str]) -> Floats:
        """NaN where nothing was measured, and infinity where a cell is no number."""
        if "," not in self.text.decimal_marks:
            with suppress(ValueError):
                return np.array([cell or "nan" for cell in cells], float)
        known: dict[str, float] = {}
        for cell in set(cells):
            value = np.nan if cell.strip().lower() in _NOT_MEASURED else self.text.number(cell)
            known[cell] = np.inf if value is None else value
        return np.array([known[cell] for cell in cells])

    def _fit(self, row: list[str], line: int) -> list[str] | None:
        """A row of the header's width, or None if the line is to be left out."""
        headings, width = self._header.headings, len(self._header.names)
        if [cell.strip() for cell in row[:width]] == headings:
            return None  # the header again, where files were joined
        if self.text.separator == "\t":
            filled = [cell for cell in row if cell.strip()]
            if len(filled) == width:
                return filled  # tabs that only line the columns up
            row = row + [""] * (width - len(row))  # editors trim tabs from the ends of lines
        if len(row) >= width and not "".join(row[width:]).strip():
            return row[:width]
        hint = ""
        if self.text.separator == "," and len(row) > width:
            hint = "; with decimal commas, separate the fields by semicolons"
        elif self.text.separator is None and len(row) < width:
            hint = "; between spaces, write NA for an empty cell"
        self._reject(line, f"{len(row)} fields where {width} are expected{hint}")
        return None

    def _reject(self, line: int, message: str) -> None:
        if not self._lenient:
            raise self.text.error(line, message)
        self._faults[int(line)] = message


@dataclass(frozen=True)
class _Header:
    headings: list[str]  # as written
    names: list[str]  # the column that each heading means, or ""
    units: dict[str, str]
    rows: Integers  # the lines of data


def named_columns(text: Text, columns: Mapping[str, Column]) -> set[str]:
    """Those of `columns` that the likeliest header of a file names: for telling formats apart."""
    return set(
        max((header.names for _, header in _headers(text, columns)), key=_count, default=[])
    ) - {""}


def _count(names: Sequence[str]) -> int:
    return len(set(names) - {""})


def _find_header(
    text: Text, columns: Mapping[str, Column], required: Sequence[str], order: Sequence[str]
) -> _Header:
    headers = _headers(text, columns)
    # Of several, the last is nearest to the data; the others are remarks about the columns.
    for line, header in reversed(headers):
        if set(required) <= set(header.names):
            for name in filter(None, header.names):
                if header.names.count(name) > 1:
                    both = [
                        h for h, n in zip(header.headings, header.names, strict=True) if n == name
                    ]
                    raise text.error(line, f"{' and '.join(both)} both mean {name}; keep one")
            return header
    line, best = max(headers, key=lambda pair: _count(pair[1].names), default=(1, None))
    if order:
        rows = text.after_titles()
        width = int(np.median([len(text.fields(row)) for row in rows[:25]]))
        names = [*order, *[""] * width][:width]
        contradicted = (
            best is not None
            and len(best.names) == width
            and any(name not in ("", usual) for name, usual in zip(best.names, names, strict=True))
        )
        if not contradicted:
            if not set(required) <= set(names) or width > len(order):
                raise text.error(
                    rows[0], f"{width} fields and no header; expected the columns {' '.join(order)}"
                )
            return _Header([""] * width, names, {}, rows)
    if best is None or not _count(best.names):
        raise InputError(f"{text.path} has no header with the columns {', '.join(required)}")
    missing = ", ".join(name for name in required if name not in best.names)
    raise text.error(line, f"no column {missing} among {', '.join(best.headings)[:300]}")


def _headers(text: Text, columns: Mapping[str, Column]) -> list[tuple[int, _Header]]:
    """Each line above the data, read as if it were the header."""
    known = {}
    for name, column in columns.items():
        for alias in (*column.aliases.split(), name):
            known["".join(_words(alias))] = name
    for name, column in columns.items():
        words = _words(name)
        for cut in range(1, len(words)):
            if column.unit and _UNITS.get("".join(words[cut:])) == column.unit:
                known.setdefault("".join(words[:cut]), name)
    headers = []
    for line in np.union1d(text.content[:200], text.comments[:1000]).tolist():
        if line in text.content[:200] and text.is_data(line):
            break
        headings = _headings(text, line)
        meanings = [_meaning(heading, known) for heading in headings]
        names = [name for name, _ in meanings]
        if any(names):
            rows = text.content[np.searchsorted(text.content, line, side="right") :]
            headers.append((line, _Header(headings, names, dict(meanings), rows)))
    return headers


def _headings(text: Text, line: int) -> list[str]:
    written = text.line(line)
    if written.lstrip()[0] in COMMENT_MARKS:
        written = re.sub(r"(?i)^\W*(columns?\s*:)?\s*", "", written)
    if text.separator and text.separator in written:
        headings = [heading.strip() for heading in next(text.split([written]))]
    else:  # a unit in brackets belongs to the name before it
        headings = re.findall(r'"[^"]*"|[^\s,;]+(?:\s+[(\[][^)\]]*[)\]])?', written)
    while headings and not headings[-1]:
        headings.pop()
    if text.separator == "\t":
        return (
            headings[:1] + [heading for heading in headings[1:] if heading]
            if "\t\t" in written
            else headings
        )
    return headings


def _words(heading: str) -> list[str]:
    plain = heading.lower()
    for sign, word in {"ψ": "psi", "%": " percent", "°": " deg", "³": "3", "ρ": "rho"}.items():
        plain = plain.replace(sign, word)
    return re.findall(r"[a-z0-9]+", plain)


def _meaning(heading: str, known: Mapping[str, str]) -> tuple[str, str]:
    """The column that a heading names, and the unit that it states."""
    words = _words(heading)
    for cut in range(1, len(words)):
        stem, unit = "".join(words[:cut]), "".join(words[cut:])
        if stem in known and unit in _UNITS:
            return known[stem], _UNITS[unit]
    return known.get("".join(words), ""), ""
