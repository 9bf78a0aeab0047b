"""Tables of plates' Euler poles."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anisoinv.formats.table import LATITUDE, LONGITUDE, Column, Table
from anisoinv.formats.text import Text, some_lines

log = logging.getLogger(__name__)

_COLUMNS = {
    "plate": Column("name", words=True),
    "code": Column("ab abbr abbreviation id", words=True),
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
    "rate": Column("w omega wdegma wdegmyr omegadegma omegadegmyr ratedegma ratedegmyr"),
}


@dataclass(frozen=True)
class EulerPole:
    """The rotation of a plate: anticlockwise about the pole, in degrees per million years."""

    latitude: float
    longitude: float
    rate_deg_myr: float


def read_poles(path: Path) -> dict[str, EulerPole]:
    """Read a table of ``code latitude longitude rate``, with a header or in that order."""
    text, numbers = Text(path), ["latitude", "longitude", "rate"]
    table = Table(text, _COLUMNS, numbers, order=["code", *numbers])
    key = "code" if "code" in table else "plate"
    if key not in table:
        raise text.error(table.lines[0], "the poles need a column `code`, to match the outlines")
    values = np.column_stack([table.numbers(name) for name in numbers])
    is_title = np.isnan(values).all(axis=1)
    if np.any(named := is_title & (table.words(key) != "")):
        log.warning(f"{path}, {some_lines(table.lines[named])}: no pole; left out")
    table.require(is_title | (np.abs(values[:, 0]) <= 90), "latitude", "must be from -90 to 90")
    table.require(is_title | (table.words(key) != ""), key, "must be given")
    for name, column in zip(numbers, values.T, strict=True):
        table.require(is_title | np.isfinite(column), name, "must be a number")
    poles = {}
    for row in np.flatnonzero(~is_title):
        code = str(table.words(key)[row])
        if code in poles:
            raise text.error(table.lines[row], f"a second pole for the plate {code}")
        poles[code] = EulerPole(*values[row].tolist())
    return poles
