"""The paths of a config, sorted by mode and gathered into sets that share their geometry."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from anisoinv.arrays import Booleans, Floats
from anisoinv.errors import InputError
from anisoinv.formats import datasets
from anisoinv.formats.dispersion_table import distinct_modes
from anisoinv.formats.paths import Hints, Paths, read_paths
from anisoinv.formats.text import Text
from anisoinv.modes.labels import Modes
from anisoinv.sphere.geometry import (
    coordinates,
    geocentric_latitude,
    geographic_latitude,
    unit_vectors,
)
from anisoinv.sphere.grids import Region, inside
from anisoinv.sphere.rays import Rays
from anisoinv.studies.config.base import DataSource
from anisoinv.studies.maps.config import MapsConfig

log = logging.getLogger(__name__)

# Maps share their weights if their errors are in proportion to within this rms. Weights that are
# this far off add at most about 4 % to a posterior error.
_PROPORTIONAL = 0.15
_COLUMNS = ("ends", "major", "velocity_km_s", "error", "weight")


@dataclass(frozen=True, eq=False)
class PathSet:
    """Neighbouring periods of a branch, measured on the same paths. Arrays are (map, path)."""

    units: range
    ends: Floats
    major: Booleans
    velocities: Floats
    errors: Floats

    @cached_property
    def rays(self) -> Rays:
        return rays_between(self.ends, self.major)


@dataclass(frozen=True, eq=False)
class Measurements:
    """All the data of a study."""

    modes: Modes
    sets: list[PathSet]
    anisotropy_subtracted: Booleans
    files: list[Path]


def rays_between(ends: Floats, major: Booleans | bool = False) -> Rays:
    """The rays between geographic places, on the sphere of geocentric latitudes."""
    vectors = unit_vectors(geocentric_latitude(ends[:, ::2]), ends[:, 1::2])
    return Rays.between(vectors[:, 0], vectors[:, 1], major)


def read_measurements(config: MapsConfig) -> Measurements:
    """Read every entry of `data`. Files that hold the same mode are joined."""
    pieces: list[Paths] = []
    files: list[Path] = []
    for entry in config.data:
        paths = datasets.resolve(entry.path)
        files += paths
        for piece in _read_entry(entry, paths):
            error = config.errors.velocity.apply(piece.error) / np.sqrt(piece.weight)
            pieces.append(replace(piece, error=error * entry.error_scale))
    if config.nodes.region:
        pieces = _within(config.nodes.region, pieces)
    modes, index = distinct_modes([piece.mode for piece in pieces])
    maps = [
        _joined([pieces[at] for at in np.flatnonzero(index == mode)]) for mode in range(len(modes))
    ]

    branch, firsts = modes.branch, [0]
    for mode in range(1, len(maps)):
        if branch[mode] != branch[mode - 1] or not _can_share(maps[firsts[-1]], maps[mode]):
            firsts.append(mode)
    sets = [
        PathSet(
            range(first, last),
            maps[first].ends,
            maps[first].major,
            np.array([paths.velocity_km_s for paths in maps[first:last]]),
            np.array([paths.error for paths in maps[first:last]]),
        )
        for first, last in zip(firsts, [*firsts[1:], len(maps)], strict=True)
    ]
    return Measurements(
        modes, sets, np.array([paths.anisotropy_subtracted for paths in maps]), files
    )


def _read_entry(entry: DataSource, paths: Sequence[Path]) -> list[Paths]:
    hints = Hints(
        entry.format,
        entry.labels,
        entry.periods_s or (),
        entry.units.value,
        entry.units.error,
        entry.reference_km_s,
        entry.columns,
    )
    assumed: dict[str, list[Path]] = defaultdict(list)
    found, chosen = [], []
    for path in paths:
        read = read_paths(Text(path), hints)
        found += [piece.mode for piece in read.modes]
        if wanted := [piece for piece in read.modes if entry.selects(piece.mode)[0]]:
            chosen += wanted
            for remark in read.left_out:
                log.warning(f"{path}, {remark}")
            for remark in read.assumed:
                assumed[remark].append(path)
            if any(np.isnan(piece.error).any() for piece in wanted):
                assumed["paths without errors take errors.velocity.default"].append(path)
            if wanted[0].anisotropy_subtracted:
                remark = (
                    "azimuthal anisotropy was subtracted: the 2ψ and 4ψ maps are not the Earth's"
                )
                assumed[remark].append(path)
    for remark, files in assumed.items():
        more = f" and {len(files) - 1} more files" if len(files) > 1 else ""
        log.warning(f"{files[0]}{more}: {remark}")
    if not chosen:
        modes = distinct_modes(found)[0]
        raise InputError(
            f"data: the selection matches no mode of {entry.path}, which holds from the "
            f"{modes.name(0)} to the {modes.name(len(modes) - 1)}"
        )
    return chosen


def _within(region: Region, pieces: Sequence[Paths]) -> list[Paths]:
    """The paths that stay in a region. What the others meet outside it would be mapped inside."""
    kept, total = [], sum(len(piece.ends) for piece in pieces)
    for piece in pieces:
        rays, stays = rays_between(piece.ends, piece.major), np.ones(len(piece.ends), bool)
        for fraction in np.linspace(0, 1, 17):
            latitude, longitude = coordinates(rays.at(fraction))
            stays &= inside(region, geographic_latitude(latitude).round(9), longitude.round(9))
        if stays.any():
            kept.append(replace(piece, **{name: getattr(piece, name)[stays] for name in _COLUMNS}))
    if not kept:
        raise InputError(f"nodes.region: none of the {total:,} paths stays within {list(region)}")
    if lost := total - sum(len(piece.ends) for piece in kept):
        log.warning(f"nodes.region: left out {lost:,} of {total:,} paths, which leave the region")
    return kept


def _joined(pieces: Sequence[Paths]) -> Paths:
    if len(pieces) == 1:
        return pieces[0]
    columns = {
        name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in _COLUMNS
    }
    subtracted = any(piece.anisotropy_subtracted for piece in pieces)
    return Paths(pieces[0].mode, anisotropy_subtracted=subtracted, **columns)


def _can_share(one: Paths, other: Paths) -> bool:
    if not (np.array_equal(one.ends, other.ends) and np.array_equal(one.major, other.major)):
        return False
    # The shared weights are those of the mean, which lies about halfway between two maps.
    return bool(np.std(np.log(one.error / other.error)) < 2 * _PROPORTIONAL)
