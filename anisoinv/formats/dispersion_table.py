"""The dispersion table: velocities and azimuthal terms by place and mode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anisoinv.arrays import Booleans, Floats, Integers
from anisoinv.errors import InputError
from anisoinv.formats.columns import text_stream
from anisoinv.formats.dispersion_rows import TERMS, Rows
from anisoinv.modes.labels import KINDS, WAVES, Modes
from anisoinv.sphere.geometry import place_name, wrap_longitude

MOST_MODES = 5000
MOST_ENTRIES = 100_000_000


@dataclass(frozen=True, eq=False)
class DispersionTable:
    """Dispersion at points.

    Attributes
    ----------
    latitude, longitude : (point,)
    modes : Modes
    columns : mapping of name to (mode, point)
        All the columns of each term of `TERMS` that was measured, and NaN where it was not.
    """

    latitude: Floats
    longitude: Floats
    modes: Modes
    columns: Mapping[str, Floats]

    @property
    def has_values(self) -> Booleans:
        """Which points have any measurement."""
        return np.logical_or.reduce([np.isfinite(c).any(axis=0) for c in self.columns.values()])


def distinct_modes(lists: Sequence[Modes]) -> tuple[Modes, Integers]:
    """The modes of several lists, once each and sorted, and where each entry stands among them."""
    wave, overtone, period_s, kind = (
        np.concatenate(labels)
        for labels in zip(
            *((m.wave == WAVES[1], m.overtone, m.period_s, m.kind == KINDS[1]) for m in lists),
            strict=True,
        )
    )
    periods, period = np.unique(period_s.round(6), return_inverse=True)
    code = ((2 * wave + kind) * (overtone.max() + 1) + overtone) * periods.size + period
    _, first, index = np.unique(code, return_index=True, return_inverse=True)
    if first.size > MOST_MODES:
        raise InputError(
            f"the data hold {first.size:,} different modes, and the limit is {MOST_MODES:,}; "
            "give all places the same periods"
        )
    modes = Modes(
        np.take(WAVES, wave[first]), overtone[first], period_s[first], np.take(KINDS, kind[first])
    )
    return modes, index


def distinct_points(latitude: Floats, longitude: Floats) -> tuple[Integers, Integers]:
    """The first entry of each place, in order of appearance, and the place of every entry."""
    code = latitude.round(6) + 1j * wrap_longitude(longitude.round(6)).round(6)
    _, first, index = np.unique(code, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[index]


def join_rows(files: Sequence[Rows]) -> DispersionTable:
    """One table from the rows of files. A place and mode may have one row for each term."""
    modes, mode = distinct_modes([rows.modes for rows in files])
    latitude = np.concatenate([rows.latitude for rows in files])
    longitude = np.concatenate([rows.longitude for rows in files])
    first, point = distinct_points(latitude, longitude)
    if len(modes) * first.size > MOST_ENTRIES:
        raise InputError(
            f"{files[0].path}: {len(modes):,} modes at {first.size:,} places pass the limit of "
            f"{MOST_ENTRIES:,} entries; select fewer modes"
        )
    entry = mode * first.size + point
    columns = {}
    for term, names in TERMS.items():
        values = np.hstack([rows.term(term) for rows in files])
        given = np.flatnonzero(np.isfinite(values[0]))
        if not given.size:
            continue
        given = given[np.argsort(entry[given], kind="stable")]
        repeats = np.flatnonzero(np.diff(entry[given]) == 0)
        one, other = given[repeats], given[repeats + 1]
        # Global grids often give the meridian of their seam twice, as -180 and 180 or 0 and 360.
        is_seam = np.abs(longitude[one] - longitude[other]) > 359
        is_seam &= np.isclose(values[:, one], values[:, other], equal_nan=True).all(axis=0)
        if not is_seam.all():
            row, again = one[~is_seam][0], other[~is_seam][0]
            raise InputError(
                f"{_where(files, again)}: duplicate row: the {term} of the {modes.name(mode[row])} "
                f"at {place_name(latitude[row], longitude[row])} is also in {_where(files, row)}; "
                f"keep one ({np.sum(~is_seam):,} in all)"
            )
        for name, column in zip(names, values, strict=True):
            columns[name] = np.full((len(modes), first.size), np.nan)
            columns[name].flat[entry[given]] = column[given]
    return DispersionTable(latitude[first], wrap_longitude(longitude[first]), modes, columns)


def _where(files: Sequence[Rows], row: int) -> str:
    ends = np.cumsum([rows.lines.size for rows in files])
    file = int(np.searchsorted(ends, row, side="right"))
    return f"{files[file].path}, line {files[file].lines[row - ends[file]]}"


def write_dispersion_table(
    path: Path,
    latitude: Floats,
    longitude: Floats,
    modes: Modes,
    columns: Mapping[str, Floats],
    compressed: bool = False,
) -> None:
    """Write `columns`, each shaped (mode, point), as CSV.

    NaN becomes an empty cell, and a row of nothing else is left out.
    """
    with_kind = bool(np.any(modes.kind != "phase"))
    names = ["latitude", "longitude", "wave", "overtone", "period_s", *["kind"] * with_kind]
    with text_stream(path, compressed) as file:
        file.write(",".join([*names, *columns]) + "\n")
        for mode in range(len(modes)):
            labels = [modes.wave[mode], modes.overtone[mode], f"{modes.period_s[mode]:.10g}"]
            labels += [modes.kind[mode]] * with_kind
            row = ",".join(["%.10g,%.10g", *map(str, labels), *["%.7g"] * len(columns)]) + "\n"
            values = np.column_stack([latitude, longitude, *(c[mode] for c in columns.values())])
            measured = np.isfinite(values[:, 2:]).any(axis=1)
            text = row * int(measured.sum()) % tuple(values[measured].ravel().tolist())
            file.write(text.replace("nan", ""))
