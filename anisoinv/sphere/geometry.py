"""Points and directions on the sphere. Angles are in degrees, and arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike

from anisoinv.arrays import Floats

# The square of the polar over the equatorial radius.
SQUARED_AXIS_RATIO = 0.993277


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """Cartesian unit vectors, shaped (..., 3), with z through the north pole."""
    north, east = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    ring = np.cos(north)
    return np.stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)], axis=-1)


def coordinates(vectors: Floats) -> tuple[Floats, Floats]:
    """The latitude and longitude of vectors of any length, shaped (..., 3)."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), wrap_longitude(np.degrees(np.arctan2(y, x)))


def north_and_east(latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
    """The unit vectors that point north and east at points, each shaped (..., 3)."""
    north = unit_vectors(np.add(latitude, 90), longitude)
    return north, unit_vectors(np.zeros_like(latitude), np.add(longitude, 90))


def wrap_longitude(longitude: ArrayLike) -> Floats:
    """Longitudes in [−180, 180). Those already there keep every digit."""
    longitude = np.asarray(longitude, float)
    return longitude - 360 * np.floor((longitude + 180) / 360)


def distance_deg(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> Floats:
    """The length of the minor arc between points, accurate from 0 to 180°."""
    start, end = unit_vectors(latitude, longitude), unit_vectors(to_latitude, to_longitude)
    apart, together = np.linalg.norm(start - end, axis=-1), np.linalg.norm(start + end, axis=-1)
    return np.degrees(2 * np.arctan2(apart, together))


def azimuth_deg(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> Floats:
    """The direction in which the minor arc leaves the first point, clockwise from north."""
    start, end = np.radians(latitude), np.radians(to_latitude)
    turn = np.radians(np.subtract(to_longitude, longitude))
    east = np.cos(end) * np.sin(turn)
    north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(turn)
    return np.degrees(np.arctan2(east, north)) % 360


def frame_rotation_deg(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> Floats:
    """What an azimuth gains when its direction is carried along the minor arc between points.

    A term ``a cos nψ + b sin nψ`` at the first point is, in the frame of the second,
    ``(a + ib) exp(i n rotation)``. At a pole, north is that of the meridian given with it.
    """
    # Napier's analogy: unlike a difference of azimuths, it holds for coincident points too.
    half_turn = np.radians(wrap_longitude(np.subtract(to_longitude, longitude))) / 2
    middle = np.radians(np.add(latitude, to_latitude)) / 2
    half_rise = np.radians(np.subtract(to_latitude, latitude)) / 2
    return np.degrees(
        2 * np.arctan2(np.sin(half_turn) * np.sin(middle), np.cos(half_turn) * np.cos(half_rise))
    )


def geocentric_latitude(latitude: ArrayLike) -> Floats:
    """The geocentric latitude of a geographic one."""
    angle = np.radians(latitude)
    return np.degrees(np.arctan2(SQUARED_AXIS_RATIO * np.sin(angle), np.cos(angle)))


def geographic_latitude(latitude: ArrayLike) -> Floats:
    """The geographic latitude of a geocentric one."""
    angle = np.radians(latitude)
    return np.degrees(np.arctan2(np.sin(angle), SQUARED_AXIS_RATIO * np.cos(angle)))


def place_name(latitude: float, longitude: float) -> str:
    """A point in words, such as ``35°S 139°W``."""
    east = float(wrap_longitude(longitude))
    return f"{abs(latitude):g}°{'NS'[int(latitude < 0)]} {abs(east):g}°{'EW'[east < 0]}"
