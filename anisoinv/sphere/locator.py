"""Which cell of a grid a point lies in."""

import numpy as np
from scipy.spatial import KDTree

from anisoinv.arrays import Floats, Integers
from anisoinv.sphere.geometry import unit_vectors, wrap_longitude
from anisoinv.sphere.grids import GLOBE, Grid, Region

#: How far, in cell widths, a cell of an irregular grid reaches: past the corners of a hexagon.
_REACH = 0.85


class Locator:
    """Finds cells: boxes on a regular grid, and otherwise the nearest centre within reach."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._tree = KDTree(unit_vectors(grid.latitude, grid.longitude))

    def nearest(self, latitude: Floats, longitude: Floats) -> Integers:
        """The cell whose centre is nearest to each point, however far that is."""
        return self._tree.query(unit_vectors(latitude, longitude))[1]

    def cells(self, latitude: Floats, longitude: Floats) -> Integers:
        """The cell of each point; −1 where there is none, or the point is NaN."""
        grid, cells = self._grid, np.full(np.shape(latitude), -1)
        known = np.isfinite(latitude) & np.isfinite(longitude)
        latitude, longitude = latitude[known], longitude[known]
        if grid.spacing_deg is None:
            chord = 2 * np.sin(min(np.radians(_REACH * grid.size_deg), np.pi) / 2)
            points = unit_vectors(latitude, longitude)
            found = self._tree.query(points, distance_upper_bound=chord)[1]
            cells[known] = np.where(found < len(grid), found, -1)
        else:
            cells[known] = self._boxes(latitude, longitude, grid.spacing_deg)
        return cells

    def _boxes(self, latitude: Floats, longitude: Floats, spacing_deg: float) -> Integers:
        rows, columns, table = lattice(self._grid)
        row = (latitude - rows[0]) / spacing_deg + 0.5
        column = ((longitude - columns[0]) / spacing_deg + 0.5 + 1e-9) % (360 / spacing_deg)
        # The northern and eastern edges belong to the last cells.
        within = (row > -1e-6) & (row < rows.size + 1e-6) & (column < columns.size + 1e-6)
        row, column = row.clip(0, rows.size - 1), column.clip(0, columns.size - 1)
        return np.where(within, table[row.astype(int), column.astype(int)], -1)


def lattice(grid: Grid) -> tuple[Floats, Floats, Integers]:
    """The rising latitudes and longitudes of a regular grid, and its cell (or −1) at each pair."""
    assert grid.spacing_deg is not None
    longitude = unwrapped(grid.longitude)
    rows, columns = (
        np.round((axis - axis.min()) / grid.spacing_deg).astype(int)
        for axis in (grid.latitude, longitude)
    )
    table = np.full((rows.max() + 1, columns.max() + 1), -1)
    table[rows, columns] = np.arange(len(grid))
    return (
        grid.latitude.min() + grid.spacing_deg * np.arange(table.shape[0]),
        longitude.min() + grid.spacing_deg * np.arange(table.shape[1]),
        table,
    )


def unwrapped(longitude: Floats) -> Floats:
    """Longitudes that run on past 180° where that keeps them together."""
    longitude = wrap_longitude(longitude)
    rising = np.unique(longitude)
    gaps = np.diff(rising, prepend=rising[-1] - 360)
    west = rising[np.argmax(gaps > gaps.max() - 1e-6)]
    return np.where(longitude < west, longitude + 360, longitude)


def extent(grid: Grid) -> Region:
    """The smallest region that holds all cells, or the globe if they cover most of it."""
    half, longitude = grid.size_deg / 2, unwrapped(grid.longitude)
    south, north = max(grid.latitude.min() - half, -90), min(grid.latitude.max() + half, 90)
    west, east = longitude.min() - half, longitude.max() + half
    if east - west < 330:
        return float(west), float(east), float(south), float(north)
    return GLOBE if north - south > 140 else (-180.0, 180.0, float(south), float(north))
