"""From values at scattered points to values at others.

The points are joined into Delaunay faces: triangles, or polygons where more than three lie on one
circle. Wachspress's coordinates are then linear in a triangle and bilinear in a box of a regular
grid, and they use the whole last ring of a grid that stops short of a pole.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, KDTree, QhullError

from anisoinv.arrays import Booleans, Floats, Integers
from anisoinv.sphere.geometry import frame_rotation_deg, unit_vectors
from anisoinv.sphere.grids import Grid, inside

# Points nearer than this (about 10 m) are the same point.
_SAME_PLACE_RAD = np.radians(1e-4)
# A face is a gap in the data if its circle is this much wider than the median one, or this wide.
_GAP_RATIO = 2.5
_GAP_RADIUS_RAD = np.radians(40)

_Links = tuple[Integers, Integers, Floats]  # cell, point, weight


class Interpolation:
    """The weights that take values at points to the centres of a grid's cells.

    A cell on a point takes its value exactly. A cell outside the coverage, which reaches about
    half a spacing beyond the outermost points, takes the nearest point that lies in it and
    `has_values`, if any.

    Attributes
    ----------
    is_exact, is_nearest : (cell,) bool
        The cells that lie on a point, and those that take a point from off their centre.
    """

    def __init__(
        self, latitude: Floats, longitude: Floats, grid: Grid, has_values: Booleans | bool = True
    ) -> None:
        points = unit_vectors(latitude, longitude)
        centres = unit_vectors(grid.latitude, grid.longitude)
        distance, nearest = KDTree(points).query(centres)
        self.is_exact: Booleans = distance < _SAME_PLACE_RAD
        links = []
        pending = np.flatnonzero(~self.is_exact)
        if pending.size and (faces := _Faces.of(points)):
            links = faces.links(pending, centres[pending], distance[pending])
            pending = np.setdiff1d(pending, np.concatenate([cells for cells, _, _ in links]))
        self.is_nearest: Booleans = np.zeros(len(grid), bool)
        for cell in pending[distance[pending] < np.radians(grid.size_deg)]:
            holds = inside(grid.bounds(cell), latitude, longitude) & has_values
            if holds.any():
                nearest[cell] = np.argmax(np.where(holds, points @ centres[cell], -2))
                self.is_nearest[cell] = True
        single = np.flatnonzero(self.is_exact | self.is_nearest)
        links.append((single, nearest[single], np.ones(single.size)))
        cell, point, weight = (np.concatenate(column) for column in zip(*links, strict=True))
        order = np.argsort(cell, kind="stable")
        cell, self._point, self._weight = cell[order], point[order], weight[order]
        self._starts = np.searchsorted(cell, np.arange(len(grid) + 1))
        self._rotation = np.radians(
            frame_rotation_deg(
                latitude[self._point],
                longitude[self._point],
                grid.latitude[cell],
                grid.longitude[cell],
            )
        )

    def apply(self, values: np.ndarray, spin: int = 0, cells: slice = slice(None)) -> np.ndarray:
        """Interpolate `values`, shaped (..., point), to (..., cell).

        A field of spin 2 or 4 is complex: its cos term plus i times its sin term. NaN marks a
        point without a value; a cell is NaN if such points have over half of its weight.
        """
        first, last, _ = cells.indices(self._starts.size - 1)
        starts = self._starts[first : last + 1]
        links = slice(starts[0], starts[-1])
        neighbours = values[..., self._point[links]]
        if spin:
            neighbours = neighbours * np.exp(1j * spin * self._rotation[links])
        known = np.isfinite(neighbours)
        weight = self._weight[links] * known
        linked = np.flatnonzero(np.diff(starts))
        missing = complex(np.nan, np.nan) if spin else np.nan
        result = np.full((*values.shape[:-1], starts.size - 1), missing)
        if linked.size:
            offsets = starts[linked] - starts[0]
            total = np.add.reduceat(weight, offsets, axis=-1)
            sums = np.add.reduceat(np.where(known, neighbours, 0) * weight, offsets, axis=-1)
            enough = total > 0.5 - 1e-9
            result[..., linked] = np.where(enough, sums / np.where(enough, total, 1), missing)
        return result


@dataclass(frozen=True)
class _Faces:
    """The Delaunay faces of points, but for those that span gaps."""

    points: Floats
    centres: Floats  # of the faces' circles
    radius: Floats
    corners: Integers  # of one face after another, anticlockwise
    starts: Integers

    @classmethod
    def of(cls, points: Floats) -> "_Faces | None":
        """None if the points span no area, as those of a profile do."""
        middle = points.mean(axis=0)
        # Behind a regional set, one more point gives the hull a volume.
        behind = [-middle / np.linalg.norm(middle)] if np.all(points @ middle > 0.1) else []
        try:
            hull = ConvexHull(np.vstack([points, *behind]))
        except QhullError:
            return None
        normals, triangles = hull.equations[:, :3], hull.simplices
        radius = np.arccos(np.clip(-hull.equations[:, 3], -1, 1))
        good = (radius < _GAP_RADIUS_RAD) & np.all(triangles < len(points), axis=1)
        if not good.any():
            return None
        # Triangles on one circle are one face.
        apart = np.linalg.norm(normals[hull.neighbors] - normals[:, None], axis=-1)
        one, side = np.nonzero(apart < 1e-6 * radius[:, None])
        same = coo_array((np.ones(one.size), (one, hull.neighbors[one, side])), (radius.size,) * 2)
        face = connected_components(same, directed=False)[1]
        first = np.unique(face, return_index=True)[1]
        good &= radius <= _GAP_RATIO * np.median(radius[first][good[first]])
        _, first, face = np.unique(face[good], return_index=True, return_inverse=True)
        centres, triangles = normals[good][first], triangles[good]
        face, corner = np.divmod(np.unique(face[:, None] * len(points) + triangles), len(points))
        sideways = np.cross(centres, points[triangles[first, 0]])
        angle = np.arctan2(
            np.vecdot(points[corner], np.cross(centres, sideways)[face]),
            np.vecdot(points[corner], sideways[face]),
        )
        starts = np.searchsorted(face, np.arange(first.size + 1))
        return cls(points, centres, radius[good][first], corner[np.lexsort((angle, face))], starts)

    def links(self, cells: Integers, targets: Floats, nearest_rad: Floats) -> list[_Links]:
        """The weights of those targets that are covered."""
        # A ray leaves the hull through the face with the largest centre · target / cos(radius).
        # With a fourth coordinate that evens out their lengths, that is the nearest neighbour.
        duals = self.centres / np.cos(self.radius)[:, None]
        squares = np.tan(self.radius) ** 2
        tree = KDTree(np.column_stack([duals, np.sqrt(squares.max() - squares)]))
        reach = np.sqrt(1 + squares.max())
        face = tree.query(np.column_stack([targets * reach, np.zeros(len(targets))]))[1]
        is_near = nearest_rad <= 1.001 * np.median(self.radius)
        sizes = np.diff(self.starts)[face]
        links = []
        for size in np.unique(sizes):
            chosen = np.flatnonzero(sizes == size)
            corners = self.corners[self.starts[face[chosen], None] + np.arange(size)]
            vertices = self.points[corners]
            edges = np.cross(vertices, np.roll(vertices, -1, axis=1))
            areas = np.vecdot(edges, targets[chosen, None])
            whole = np.abs(areas).sum(axis=1, keepdims=True)
            covered = np.all(areas > -1e-9 * whole, axis=1) | is_near[chosen]
            # Beyond an edge, a target takes the values on that edge.
            areas = np.maximum(areas / whole, 1e-14)
            weights = np.abs(np.vecdot(edges, np.roll(vertices, 1, axis=1)))
            weights /= areas * np.roll(areas, 1, axis=1)
            weights /= weights.sum(axis=1, keepdims=True)
            owners = np.repeat(cells[chosen[covered]], size)
            links.append((owners, corners[covered].ravel(), weights[covered].ravel()))
        return links
