"""The cells in which a study is solved."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from anisoinv.arrays import Booleans, Floats, Integers
from anisoinv.errors import InputError
from anisoinv.sphere.geometry import coordinates, place_name, unit_vectors, wrap_longitude

log = logging.getLogger(__name__)

Region = tuple[float, float, float, float]  # west, east, south, north
GLOBE: Region = (-180.0, 180.0, -90.0, 90.0)
MOST_CELLS = 2_000_000
# Points that lie farther apart are single stations, not the centres of huge cells.
_WIDEST_CELL_DEG = 15
# With fewer points than this, or all to one side of the Earth, each counts the same in averages.
_FEWEST_GLOBAL = 40


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells on the sphere.

    Attributes
    ----------
    latitude, longitude : (cell,)
        The centres, in degrees; longitudes in [−180, 180).
    area : (cell,)
        In steradians.
    size_deg : float
        The width of a cell, over which the crust is averaged.
    spacing_deg : float or None
        The step in latitude and longitude, if the grid is regular.
    """

    latitude: Floats
    longitude: Floats
    area: Floats
    size_deg: float
    spacing_deg: float | None = None

    def __len__(self) -> int:
        return self.latitude.size

    def __getitem__(self, cells: slice | Integers | Booleans) -> "Grid":
        return replace(
            self,
            latitude=self.latitude[cells],
            longitude=self.longitude[cells],
            area=self.area[cells],
        )

    def name(self, cell: int) -> str:
        """One cell in words, such as ``35°S 139°W``."""
        return place_name(self.latitude[cell], self.longitude[cell])

    def bounds(self, cell: int) -> Region:
        """The edges of a cell; if the grid is not regular, of a patch of about its size."""
        latitude, longitude = float(self.latitude[cell]), float(self.longitude[cell])
        half = self.size_deg / 2
        across = half
        if self.spacing_deg is None:
            reaches_pole = abs(latitude) + half >= 90
            across = 180 if reaches_pole else half / np.cos(np.radians(latitude))
        south, north = max(latitude - half, -90), min(latitude + half, 90)
        return longitude - across, longitude + across, south, north


def width_deg(region: Region) -> float:
    """The extent in longitude, going east from the western edge, over the date line if need be."""
    return (region[1] - region[0]) % 360 or 360.0


def inside(region: Region, latitude: ArrayLike, longitude: ArrayLike) -> Booleans:
    """Which points lie in a region, its edges included."""
    west, _, south, north = region
    east_of_edge = (np.asarray(longitude) - west) % 360
    latitude = np.asarray(latitude)
    return (east_of_edge <= width_deg(region)) & (latitude >= south) & (latitude <= north)


def regular(spacing_deg: float, region: Region | None = None) -> Grid:
    """The cells that tile a region, given by its edges; from the south-west, longitude fastest."""
    west, _, south, north = region = region or GLOBE
    extents = np.array([north - south, width_deg(region)])
    counts = np.maximum(np.round(extents / spacing_deg), 1)
    _limit(counts.prod(), f"a spacing of {spacing_deg:g}°")
    if not np.allclose(counts * spacing_deg, extents):
        log.warning(
            f"grid: {spacing_deg:g}° does not divide the region's {extents[0]:g}° by "
            f"{extents[1]:g}°; {counts[0]:g} by {counts[1]:g} cells are centred in it"
        )
    rows, columns = (
        edge + extent / 2 + spacing_deg * (np.arange(count) - (count - 1) / 2)
        for edge, extent, count in zip((south, west), extents, counts, strict=True)
    )
    latitude, longitude = np.meshgrid(rows, wrap_longitude(columns), indexing="ij")
    return _boxes(latitude.ravel().round(9), longitude.ravel().round(9), spacing_deg)


def icosahedral(divisions: int, region: Region | None = None) -> Grid:
    """The 10 n² + 2 vertices of an icosahedron whose edges are cut into n; two are the poles."""
    from scipy.spatial import SphericalVoronoi

    _limit(10 * divisions**2 + 2, f"icosahedral: {divisions}")
    ring = np.degrees(np.arctan(0.5))
    corners = unit_vectors([90, -90] + [ring, -ring] * 5, [0, 0, *range(0, 360, 36)])
    steps = np.arange(1, divisions)
    first, second = np.nonzero(np.add.outer(steps, steps) < divisions)
    on_edge = np.column_stack([steps, divisions - steps])
    on_face = np.column_stack([first + 1, second + 1, divisions - first - second - 2])
    pieces = [corners]
    for weights in (on_edge, on_face):
        for chosen in combinations(corners, weights.shape[1]):
            if all(a @ b > 0 for a, b in combinations(chosen, 2)):
                pieces.append(weights @ np.array(chosen))
    latitude, longitude = (angle.round(9) + 0.0 for angle in coordinates(np.concatenate(pieces)))
    longitude = wrap_longitude(longitude)
    area = SphericalVoronoi(unit_vectors(latitude, longitude)).calculate_areas()
    grid = Grid(latitude, longitude, area, float(np.degrees(np.sqrt(area.mean()))))
    grid = grid[np.lexsort((longitude, latitude))]
    grid = grid[inside(region or GLOBE, grid.latitude, grid.longitude)]
    if not len(grid):
        raise InputError(f"grid: no point of icosahedral: {divisions} lies in the region")
    return grid


def points(latitude: ArrayLike, longitude: ArrayLike, size_deg: float = 1.0) -> Grid:
    """Cells of one size around given points, in the order given."""
    latitude = np.atleast_1d(np.asarray(latitude, float))
    area = np.full(latitude.size, np.radians(size_deg) ** 2)
    return Grid(latitude, np.atleast_1d(wrap_longitude(longitude)), area, size_deg)


def around(latitude: Floats, longitude: Floats) -> Grid:
    """Cells around the points of a data set: regular if those are, and as wide as their spacing."""
    from scipy.spatial import KDTree, SphericalVoronoi

    _limit(latitude.size, "the data")
    longitude = wrap_longitude(longitude)
    if latitude.size < 4:
        return points(latitude, longitude)
    steps = [np.diff(np.unique(axis.round(6))) for axis in (latitude, longitude)]
    if all(step.size for step in steps):
        spacing = round(float(steps[0].min()), 6)
        multiples = np.concatenate(steps) / spacing
        on_lattice = np.allclose(multiples, multiples.round(), atol=1e-3)
        is_full = latitude.size == (steps[0].size + 1) * (steps[1].size + 1)
        is_dense = all(np.mean(step < 1.5 * spacing) >= 0.5 for step in steps)
        if on_lattice and is_dense and (is_full or spacing <= _WIDEST_CELL_DEG):
            return _boxes(latitude, longitude, spacing)
    vectors = unit_vectors(latitude, longitude)
    nearest = KDTree(vectors).query(vectors, k=2)[0][:, 1]
    size = float(np.degrees(np.median(nearest)))
    grid = points(latitude, longitude, size if 0 < size <= _WIDEST_CELL_DEG else 1.0)
    if latitude.size == (steps[0].size + 1) * (steps[1].size + 1) and steps[0].size * steps[1].size:
        return replace(grid, area=_lattice_areas(latitude, steps[1]))
    if latitude.size >= _FEWEST_GLOBAL and np.linalg.norm(vectors.mean(axis=0)) < 0.3:
        with suppress(ValueError):  # points all but on top of each other
            return replace(grid, area=SphericalVoronoi(vectors).calculate_areas())
    return grid


def _lattice_areas(latitude: Floats, east_steps: Floats) -> Floats:
    """Areas of the boxes around all crossings of some parallels, however spaced, and meridians."""
    parallels, row = np.unique(latitude.round(6), return_inverse=True)
    outer = np.r_[2 * parallels[0] - parallels[1], parallels, 2 * parallels[-1] - parallels[-2]]
    edges = np.radians(np.clip((outer[1:] + outer[:-1]) / 2, -90, 90))
    return np.diff(np.sin(edges))[row] * np.radians(np.median(east_steps))


def _boxes(latitude: Floats, longitude: Floats, spacing_deg: float) -> Grid:
    south, north = np.radians(np.clip(latitude + np.c_[[-0.5, 0.5]] * spacing_deg, -90, 90))
    area = np.radians(spacing_deg) * (np.sin(north) - np.sin(south))
    return Grid(latitude, longitude, area, spacing_deg, spacing_deg)


def _limit(cells: float, cause: str) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"grid: {cause} gives {cells:,.0f} cells, and the limit is {MOST_CELLS:,}; "
            "take a coarser grid or a smaller region"
        )
