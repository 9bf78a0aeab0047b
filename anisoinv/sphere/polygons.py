"""Which points lie inside an outline on the sphere."""

import numpy as np

from anisoinv.arrays import Booleans, Floats


def inside(ring: Floats, latitude: Floats, longitude: Floats) -> Booleans:
    """Whether each point is inside a ring of (latitude, longitude) vertices, in either order.

    Edges are straight in latitude and longitude, and go the short way round, except that one of
    exactly 360° goes all the way. A ring that circles the globe holds the nearer pole.
    """
    start, end = ring, np.roll(ring, -1, axis=0)
    step = end[:, 1] - start[:, 1]
    rise = end[:, 0] - start[:, 0]
    full_turn = (np.abs(step) == 360) & (rise == 0)
    # A lone full turn only joins 180°E to 180°W in a ring that circles the globe.
    if full_turn.sum() == 1 and not (np.abs(start[full_turn, 0]) == 90).all():
        full_turn[:] = False
    short = (step + 180) % 360 - 180
    step = np.where(full_turn | (np.abs(step) <= 180), step, short)
    holds_north_pole = abs(step.sum()) > 180 and np.average(start[:, 0], weights=step) > 0
    west = np.where(step > 0, start[:, 1], end[:, 1])
    west_latitude = np.where(step > 0, start[:, 0], end[:, 0])

    # Count the edges between each point and the North Pole, one meridian at a time. The shift
    # keeps meridians off the vertices, where rounding could count an edge twice.
    result = np.zeros(latitude.shape, bool)
    order = np.argsort(longitude)
    meridians, starts = np.unique(longitude[order], return_index=True)
    for meridian, here in zip(meridians, np.split(order, starts[1:]), strict=False):
        offset = (meridian + 1e-9 - west) % 360
        met = offset < np.abs(step)
        crossings = west_latitude[met] + offset[met] * rise[met] / step[met]
        above = (crossings >= latitude[here, None]).sum(axis=1)
        result[here] = (above % 2 == 1) != holds_north_pole
    return result
