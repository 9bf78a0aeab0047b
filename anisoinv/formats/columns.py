"""Writing columns of numbers as text: CSV, and tables for GMT."""

import gzip
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

#: Named columns of equal length, as ``pandas.DataFrame`` takes them.
Columns = dict[str, NDArray]

_EXACT = ("latitude", "longitude", "depth_km", "period_s")


@contextmanager
def text_stream(path: Path, compressed: bool) -> Iterator[TextIO]:
    """A new UTF-8 file, gzipped or not."""
    with (
        gzip.open(path, "wt", 4, encoding="utf-8", newline="")
        if compressed
        else path.open("w", encoding="utf-8", newline="")
    ) as stream:
        yield stream


def write_csv(stream: TextIO, blocks: Iterable[Mapping[str, NDArray]], digits: int = 7) -> None:
    """Write blocks of rows under one header. NaN becomes an empty cell."""
    for number, block in enumerate(blocks):
        if number == 0:
            stream.write(",".join(block) + "\n")
        stream.write(_rows(block, ",", "", digits))


def write_gmt(stream: TextIO, columns: Mapping[str, NDArray], remarks: Iterable[str]) -> None:
    """Write a table whose header numbers its columns as GMT's ``-i`` option does."""
    numbered = (f"column {number}: {name}" for number, name in enumerate(columns))
    stream.writelines(f"# {line}\n" for line in (*remarks, *numbered))
    stream.write(_rows(columns, "\t", "NaN", 7))


def _rows(columns: Mapping[str, NDArray], separator: str, gap: str, digits: int) -> str:
    formats, cells, words = [], [], []
    for name, values in columns.items():
        if values.dtype.kind in "US":
            words.append(values)
            formats.append("\0")
        else:
            formats.append(f"%.{10 if name in _EXACT else digits}g")
            cells.append(values)
    # One format for all rows is several times faster than one for each.
    numbers = np.column_stack(cells)
    text = ((separator.join(formats) + "\n") * len(numbers)) % tuple(numbers.ravel().tolist())
    text = text.replace("nan", gap)
    if words:
        remaining = iter(np.column_stack(words).ravel().tolist())
        text = re.sub("\0", lambda _: _quoted(next(remaining)), text)
    return text


def _quoted(word: str) -> str:
    if re.match(r"[=+@-](?![\d.]*$)", word):  # a spreadsheet would run it as a formula
        word = f"'{word}"
    return '"' + word.replace('"', '""') + '"' if re.search('[,"\n]', word) else word
