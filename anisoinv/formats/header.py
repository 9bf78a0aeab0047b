"""Finding the header of a table, and the column and unit that each heading means."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from anisoinv.arrays import Integers
from anisoinv.errors import InputError
from anisoinv.formats.text import COMMENT_MARKS, Text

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


@dataclass(frozen=True)
class Header:
    """One line, read as the names of the columns."""

    line: int
    headings: list[str]  # as written
    names: list[str]  # the column that each heading means, or ""
    units: dict[str, str]
    rows: Integers  # the lines of data

    @property
    def known(self) -> set[str]:
        return set(self.names) - {""}


def find_header(
    text: Text, columns: Mapping[str, Column], required: Sequence[str], order: Sequence[str]
) -> Header:
    """The line that names the `required` columns; failing that, the columns in their `order`."""
    headers = possible_headers(text, columns)
    # Of several, the last is nearest to the data; the others are remarks about the columns.
    for header in reversed(headers):
        if set(required) <= header.known:
            for name in sorted(header.known):
                same = [header.headings[i] for i, other in enumerate(header.names) if other == name]
                if len(same) > 1:
                    raise text.error(header.line, f"{' and '.join(same)} both mean {name}")
            return header
    best = max(headers, key=lambda header: len(header.known), default=None)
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
            return Header(0, [""] * width, names, {}, rows)
    if best is None:
        raise InputError(f"{text.path} has no header with the columns {', '.join(required)}")
    missing = ", ".join(name for name in required if name not in best.names)
    raise text.error(best.line, f"no column {missing} among {', '.join(best.headings)[:300]}")


def possible_headers(text: Text, columns: Mapping[str, Column]) -> list[Header]:
    """The lines above the data that name any of the columns."""
    known = _spellings(columns)
    headers = []
    for line in np.union1d(text.content[:200], text.comments[:1000]).tolist():
        if line in text.content[:200] and text.is_data(line):
            break
        headings = _headings(text, line)
        # A column under its own name stands, whatever else in the file might be an alias of it.
        meanings = [
            ("", "") if name in headings and name != heading else (name, unit)
            for heading in headings
            for name, unit in [_meaning(heading, known)]
        ]
        names = [name for name, _ in meanings]
        if any(names):
            rows = text.content[np.searchsorted(text.content, line, side="right") :]
            headers.append(Header(line, headings, names, dict(meanings), rows))
    return headers


def _spellings(columns: Mapping[str, Column]) -> dict[str, str]:
    """The column of each name and alias, and of each name less its unit."""
    known: dict[str, str] = {}
    for name, column in columns.items():
        known |= {"".join(_words(alias)): name for alias in (*column.aliases.split(), name)}
        words = _words(name)
        for cut in range(1, len(words)):
            if _UNITS.get("".join(words[cut:])) == column.unit:
                known.setdefault("".join(words[:cut]), name)
    return known


def _headings(text: Text, line: int) -> list[str]:
    written = text.line(line)
    if written.lstrip()[0] in COMMENT_MARKS:
        written = re.sub(r"(?i)^\W*(columns?\s*:)?\s*", "", written)
    if text.separator == "\t":
        written = re.sub(r"\t+", "\t", written)
    if text.separator and text.separator in written:
        headings = [heading.strip() for heading in next(text.split([written]))]
    else:  # a unit in brackets belongs to the name before it
        headings = re.findall(r'"[^"]*"|[^\s,;]+(?:\s+[(\[][^)\]]*[)\]])?', written)
    while headings and not headings[-1]:
        headings.pop()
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
