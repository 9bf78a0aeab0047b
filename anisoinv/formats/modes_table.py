"""The columns that name a mode, and lists of modes."""

from pathlib import Path

import numpy as np

from anisoinv.formats.table import Column, Table
from anisoinv.formats.text import Text
from anisoinv.modes.labels import HIGHEST_OVERTONE, Modes

WAVE_SPELLINGS = {
    **dict.fromkeys(["rayleigh", "r", "ray", "rayl"], "rayleigh"),
    **dict.fromkeys(["love", "l"], "love"),
}
KIND_SPELLINGS = {
    **dict.fromkeys(["phase", "c", ""], "phase"),
    **dict.fromkeys(["group", "u"], "group"),
}
MODE_COLUMNS = {
    "wave": Column("wave_type", words=True),
    "overtone": Column("n mode branch overtone_number mode_number"),
    "period_s": Column("per t", "s"),
    "kind": Column("velocity_type velocity_kind", words=True),
}
REQUIRED = ("wave", "overtone", "period_s")


def read_modes(path: Path) -> Modes:
    """The modes of a table with the columns ``wave, overtone, period_s``, in the file's order."""
    columns = {name: MODE_COLUMNS[name] for name in REQUIRED}
    return modes_of_rows(Table(Text(path), columns, REQUIRED))


def modes_of_rows(table: Table, **known: str | float | None) -> Modes:
    """The mode of each row of a table. `known` stands in for columns that it lacks."""
    labels: dict = dict(known, kind=known.get("kind") or "phase")
    if "wave" in table:
        labels["wave"] = table.choice("wave", WAVE_SPELLINGS)
    if "kind" in table:
        labels["kind"] = table.choice("kind", KIND_SPELLINGS)
    if "overtone" in table:
        labels["overtone"] = overtone = table.numbers("overtone")
        good = (overtone >= 0) & (overtone <= HIGHEST_OVERTONE) & (overtone == overtone.round())
        table.require(good, "overtone", f"must be a whole number from 0 to {HIGHEST_OVERTONE}")
    if "period_s" in table:
        labels["period_s"] = table.numbers("period_s")
        table.require(labels["period_s"] > 0, "period_s", "must be positive")
    return Modes(**{name: np.broadcast_to(label, len(table)) for name, label in labels.items()})
