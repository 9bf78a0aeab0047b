"""Regions that the user gives: polygons, or labels on a grid."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from anisoinv.arrays import Booleans, Floats
from anisoinv.errors import InputError
from anisoinv.formats.outlines import read_outlines
from anisoinv.formats.table import LATITUDE, LONGITUDE, Column, Table, named_columns
from anisoinv.formats.text import Text
from anisoinv.sphere.grids import around
from anisoinv.sphere.locator import Locator

log = logging.getLogger(__name__)

#: Takes latitudes and longitudes, and gives for each region's name which of them lie in it.
Regions = Callable[[Floats, Floats], dict[str, Booleans]]

_LABEL_COLUMNS = {
    "longitude": LONGITUDE,
    "latitude": LATITUDE,
    "label": Column("region name code type", words=True),
}


def read_regions(path: Path, key: Path | None = None) -> Regions:
    """Read polygons, a table of ``longitude latitude label``, or a global matrix of labels.

    A matrix has its northern row first and starts at 180°W, as CRUST1.0's crustal types do.
    ``key`` is a table of ``label, name`` rows; labels that it gives one name become one region.
    """
    text = Text(path)
    names = _read_key(key) if key else {}
    last = text.fields(text.content[-1])
    if any(text.line(line).lstrip().startswith(("{", ">")) for line in text.content):
        pieces = _polygons(path)
    elif {"latitude", "longitude"} <= named_columns(text, _LABEL_COLUMNS):
        pieces = _table(text)
    elif len(last) > 3 and len(last) >= 2 * text.content.size - 1:
        pieces = _matrix(text)
    elif len(last) == 3:
        pieces = _table(text)
    else:
        pieces = _polygons(path)

    def regions(latitude: Floats, longitude: Floats) -> dict[str, Booleans]:
        merged: dict[str, Booleans] = {}
        for label, holds in pieces(latitude, longitude):
            name = names.get(label, label)
            merged[name] = holds | merged.get(name, False)
        return merged

    return regions


_Pieces = Callable[[Floats, Floats], list[tuple[str, Booleans]]]


def _polygons(path: Path) -> _Pieces:
    outlines = read_outlines(path)
    return lambda *points: [(outline.name, outline.holds(*points)) for outline in outlines]


def _matrix(text: Text) -> _Pieces:
    rows = [text.fields(line) for line in text.content]
    if len(rows[-1]) == len(rows[0]) + 1:  # CRUST2.0 has the edges in a first row and column
        rows = [row[1:] for row in rows[1:]]
    for row, line in zip(rows[::-1], text.content[::-1], strict=False):
        if len(row) != 2 * len(rows):
            raise text.error(
                line,
                f"{len(row)} labels, but a global grid of {len(rows)} rows has {2 * len(rows)}",
            )
    labels, step = np.array(rows), 180 / len(rows)

    def pieces(latitude: Floats, longitude: Floats) -> list[tuple[str, Booleans]]:
        row = np.minimum((90 - latitude) // step, len(labels) - 1).astype(int)
        return _by_label(labels[row, ((longitude + 180) // step).astype(int) % labels.shape[1]])

    return pieces


def _table(text: Text) -> _Pieces:
    table = Table(text, _LABEL_COLUMNS, list(_LABEL_COLUMNS), order=list(_LABEL_COLUMNS))
    if empty := np.count_nonzero(table.words("label") == ""):
        log.warning(f"{text.path}: {empty:,} rows have no label, and belong to no region")
    locator = Locator(around(*table.coordinates()))
    labels = np.append(table.words("label"), "")
    return lambda *points: _by_label(labels[locator.cells(*points)])


def _by_label(labels: NDArray[np.str_]) -> list[tuple[str, Booleans]]:
    return [(str(label), labels == label) for label in np.unique(labels) if label]


def _read_key(path: Path) -> dict[str, str]:
    text = Text(path)
    rows = [text.fields(line) for line in text.content]
    names = {row[0]: " ".join(row[1:]) for row in rows if len(row) > 1}
    if not names:
        raise InputError(f"{path} must have rows of a label and its region's name")
    return names
