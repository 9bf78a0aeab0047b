"""The one place where users' text files are opened, decoded and split into fields."""

import codecs
import csv
import gzip
import io
import logging
import math
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from anisoinv.arrays import Floats, Integers
from anisoinv.errors import InputError

log = logging.getLogger(__name__)

MOST_BYTES = 1_000_000_000
COMMENT_MARKS = "#%!"

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x89HDF": "an HDF5 file",
    b"CDF\x01": "a netCDF file",
    b"CDF\x02": "a netCDF file",
    b"MATLAB 5": "a MATLAB file",
}
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "\u2009": " "}
# A row whose first cell is one of these is a faulty row, though it looks like a comment.
_SPREADSHEET_ERROR = re.compile(r'[\s,;|"]*#(N/A|NAME\?|[A-Z/0]+!)')
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{mark}\d{{3}})+"
_COMMA_GROUPS = re.compile(_GROUPED.format(mark=","))
_POINT_GROUPS = re.compile(_GROUPED.format(mark=r"\."))
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+(?:[eEdD][-+]?\d+)?")


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    """The text of a file, gzipped or not, in any common encoding, with lines ended by ``\\n``."""
    raw = _read_bytes(Path(path), most_bytes)
    for start, kind in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise InputError(f"{path} is {kind}, and text is needed here; save it as CSV or text")
    text = unicodedata.normalize("NFC", _decode(raw, path))
    if "\0" in text:
        raise InputError(f"{path} is not a text file: it holds NUL bytes")
    for mark, plain in _INVISIBLE.items():
        text = text.replace(mark, plain)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def opening_words(path: Path) -> list[str]:
    """Those of the first line, without reading the rest. None, unless it is plain ASCII."""
    try:
        with path.open("rb") as file:
            return _unzipped(file).readline(200).decode("ascii").split()
    except (OSError, EOFError, zlib.error, UnicodeError):
        return []


def _unzipped(file: io.BufferedReader) -> io.BufferedIOBase:
    return gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file


def _read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            stream = _unzipped(file)
            pieces, size = [], 0
            while size <= most_bytes and (piece := stream.read(2**22)):
                pieces.append(piece)
                size += len(piece)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}); copy it again") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if size > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes / 1e6:g} MB of text")
    return b"".join(pieces)


def _decode(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), "")
    start = raw[:400]
    if not encoding and start.count(0) > len(start) / 3:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not text, or damaged {encoding.upper()}") from None
        if 0 not in raw:
            # Numbers are the same in every code page; only titles and names can come out wrong.
            line = raw.count(b"\n", 0, error.start) + 1
            log.warning(f"{path}, line {line}: not UTF-8; the file is read as Windows-1252")
        return raw.decode("cp1252", errors="replace")


class Text:
    """A file of numbers and words, whatever separates them. Lines count from 1, as in editors.

    Attributes
    ----------
    content : (row,) int
        The lines that are neither blank nor comments.
    separator : str or None
        What stands between fields; None for any white space.
    """

    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        self._lines = read_text(path).replace("\u2212", "-").replace("\u2013", "-").split("\n")
        # A spreadsheet saves an empty row as bare separators, and may quote a comment.
        starts = np.array([line.lstrip(' \t\f,;|"')[:1] for line in self._lines], "U1")
        is_comment = np.isin(starts, list(COMMENT_MARKS))
        for index in np.flatnonzero(is_comment).tolist():
            is_comment[index] = not _SPREADSHEET_ERROR.match(self._lines[index])
        self.comments: Integers = np.flatnonzero(is_comment) + 1
        self.content: Integers = np.flatnonzero(~is_comment & (starts != "")) + 1
        if not self.content.size:
            raise InputError(f"{path} holds no data")
        # Runs of lines, because single ones may fall in step with a pattern in the file.
        runs = np.linspace(0, self.content.size, 15, dtype=int)[:, None] + np.arange(10)
        self._sample = self.lines_at(np.unique(self.content.take(runs, mode="clip")))
        self.separator = _find_separator(self._sample)

    @cached_property
    def decimal_marks(self) -> set[str]:
        """Which of the point and the comma are in use as one."""
        rows = self.split(filter(_is_numeric, self._sample))
        return {found[1] for row in rows for f in row if (found := _DECIMAL.fullmatch(f.strip()))}

    def line(self, line: int) -> str:
        """One line as it stands."""
        return self._lines[line - 1]

    def lines_matching(self, pattern: re.Pattern[str]) -> list[int]:
        """The lines that start with a pattern, comments among them."""
        return [at for at, line in enumerate(self._lines, 1) if pattern.match(line)]

    def fields(self, line: int) -> list[str]:
        """The fields of a line that are not empty. Those of a comment come without its mark."""
        text = self.line(line).lstrip(" \t" + COMMENT_MARKS)
        return [field.strip() for field in next(self.split([text])) if field.strip()]

    def split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """The fields of each line, empty ones too, without quotes and closing comments."""
        for line in lines:
            if '"' in line:
                line = line if self.separator else line.replace("\t", " ").strip()
                try:
                    yield next(
                        csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True)
                    )
                except csv.Error:
                    yield [line]
            elif "#" in line:
                yield re.split(r"\s#", line)[0].split(self.separator)
            else:
                yield line.split(self.separator)

    def number(self, field: str) -> float | None:
        """The value of a field, with a decimal comma or Fortran's D; None if it is no number."""
        field = field.strip().lower()
        if "," in field:
            whole, _, fraction = field.rpartition(",")
            if "." in fraction:  # 6,371.0
                whole, _, fraction = field.partition(".")
                field = whole.replace(",", "") + "." + fraction
                field = field if _COMMA_GROUPS.fullmatch(whole) else ""
            elif "." in whole:  # 6.371,0
                field = whole.replace(".", "") + "." + fraction
                field = field if _POINT_GROUPS.fullmatch(whole) else ""
            elif "." in self.decimal_marks and _COMMA_GROUPS.fullmatch(field):
                return None  # 6,371 among decimal points may be either
            else:
                field = f"{whole}.{fraction}"
        elif "," in self.decimal_marks and _POINT_GROUPS.fullmatch(field):
            return None
        try:
            return None if "_" in field else float(field.replace("d", "e"))
        except ValueError:
            return None

    def values(self, line: int) -> list[float] | None:
        """The numbers of a line; None unless all its fields are finite numbers."""
        values = [self.number(field) for field in self.fields(line)]
        finite = [value for value in values if value is not None and math.isfinite(value)]
        return finite if len(finite) == len(values) else None

    def is_data(self, line: int) -> bool:
        """Whether most fields of a line are numbers, which tells a faulty row from a title."""
        fields = self.fields(line)
        return 2 * sum(self.number(field) is not None for field in fields) > len(fields)

    def after_titles(self) -> Integers:
        """The content from the first line of data on."""
        for index, line in enumerate(self.content[:1000]):
            if self.is_data(line):
                return self.content[index:]
        raise InputError(f"{self.path} holds no rows of numbers")

    def block(self, lines: Integers, width: int, *, lenient: bool = False) -> Floats:
        """The given lines as an array (line, width) of finite numbers.

        A line that holds anything else is an error or, if `lenient`, a row of NaN.
        """
        block = np.full((len(lines), width), np.nan)
        # In pieces, so that one odd line does not put a whole file on the slow path.
        for start in range(0, len(lines), 2000):
            piece = lines[start : start + 2000]
            quick = self._plain_numbers(piece)
            if quick is not None and quick.shape == (len(piece), width):
                block[start : start + 2000] = quick
                continue
            for row, line in enumerate(piece, start):
                values = self.values(line)
                if values is not None and len(values) == width:
                    block[row] = values
                elif not lenient:
                    found = self.line(line).strip()[:80]
                    raise self.error(line, f"expected {width} numbers, found {found!r}")
        return block

    def error(self, line: int, message: str) -> InputError:
        """An error to raise, which names the file and the line."""
        return InputError(f"{self.path}, line {line}: {message}")

    def lines_at(self, lines: Integers) -> list[str]:
        """Several lines as they stand."""
        return [self._lines[line - 1] for line in np.asarray(lines).tolist()]

    def _plain_numbers(self, lines: Integers) -> Floats | None:
        try:
            numbers = np.loadtxt(
                self.lines_at(lines), delimiter=self.separator, comments=None, ndmin=2
            )
        except ValueError:
            return None
        return numbers if np.isfinite(numbers).all() else None


def _find_separator(sample: Sequence[str]) -> str | None:
    """The separator of most rows. Titles have no vote, so long as there are rows of numbers."""
    rows = [re.sub(r'"[^"]*"', "0", re.split(r"\s#", line)[0]) for line in sample]
    rows = [row for row in rows if _is_numeric(row)] or rows[-1:]

    def in_most(mark: str) -> bool:
        return 2 * sum(mark in row for row in rows) > len(rows)

    for mark in ";|":
        if in_most(mark):
            return mark
    if in_most(","):
        words = [row.split() for row in rows if "," in row]
        decimal = [
            len(row) > 1 and all(_DECIMAL.fullmatch(word) for word in row if "," in word)
            for row in words
        ]
        if 2 * sum(decimal) <= len(decimal):
            return ","
    spaced = any(re.search(r"[\d.] +[-+.\d]", row) for row in rows)
    return "\t" if in_most("\t") and not spaced else None


def _is_numeric(row: str) -> bool:
    words = re.findall(r"[^\s,;|]+", row)
    return 2 * sum(word.lstrip("+-.")[:1].isdigit() for word in words) > len(words)


def some_lines(lines: Sequence[int] | Integers) -> str:
    """Lines in words, for messages: ``line 4`` or ``lines 4, 9, 12 and 30 more``."""
    listed = ", ".join(str(line) for line in lines[:3])
    more = f" and {len(lines) - 3:,} more" if len(lines) > 3 else ""
    return f"line{'s' if len(lines) > 1 else ''} {listed}{more}"
