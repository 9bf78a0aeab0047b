"""Map projections, and the part of the globe that a map shows."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
from numpy.polynomial import Polynomial

from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.sphere.geometry import wrap_longitude
from anisoinv.sphere.grids import Region, inside, width_deg


class Projection(ABC):
    """A region of the globe, whose east is its larger longitude, laid on a plane."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self.centre = (region[0] + region[1]) / 2
        self.span_deg = max(region[1] - region[0], region[3] - region[2])

    @abstractmethod
    def _forward(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """x and y, from latitude and longitude east of the centre, in radians."""

    @abstractmethod
    def _inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The reverse of ``_forward``."""

    def project(self, latitude: Floats, longitude: Floats) -> Floats:
        """Points of the plane, shaped (..., 2)."""
        return self._plane(latitude, self._east_of_centre(longitude))

    def direction(self, latitude: Floats, longitude: Floats, azimuth_deg: Floats) -> Floats:
        """The unit vectors (..., 2) in which azimuths, clockwise from north, point on the map."""
        north, east = self.local_frame(latitude, longitude)
        azimuth = np.radians(azimuth_deg)[..., None]
        vector = np.cos(azimuth) * north + np.sin(azimuth) * east
        return vector / np.linalg.norm(vector, axis=-1, keepdims=True)

    def local_frame(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """What a degree of arc to the north, and one to the east, become on the map."""
        step = 1e-4
        latitude = np.clip(latitude, -89.9, 89.9)
        across = self._east_of_centre(longitude)
        origin = self._plane(latitude, across)
        north = self._plane(latitude + step, across) - origin
        east = self._plane(latitude, across + step / np.cos(np.radians(latitude))) - origin
        return north / step, east / step

    def outline(self) -> Floats:
        """The edge of the map, as a closed line."""
        west, east, south, north = self.region
        along = np.linspace(0, 4, 721)
        latitude = np.interp(along, range(5), [south, south, north, north, south])
        longitude = np.interp(along, range(5), [west, east, east, west, west])
        return self._plane(latitude, longitude - self.centre)

    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        x, y = self.outline().T
        return x.min(), x.max(), y.min(), y.max()

    def pixels(self, longest: int) -> tuple[Floats, Floats]:
        """Latitude and longitude of each pixel of an image, top row first; NaN off the map."""
        left, right, bottom, top = self.extent()
        size = max(right - left, top - bottom) / longest
        x, y = (
            np.linspace(first, last, 2 * max(round(abs(last - first) / size), 1) + 1)[1::2]
            for first, last in ((left, right), (top, bottom))
        )
        with np.errstate(invalid="ignore"):
            latitude, across = np.degrees(np.broadcast_arrays(*self._inverse(x, y[:, None])))
        shown = (np.abs(across) <= 180) & inside(self.region, latitude, across + self.centre)
        return np.where(shown, latitude, np.nan), np.where(shown, across + self.centre, np.nan)

    def lines(self, lines: Iterable[Floats]) -> list[Floats]:
        """Lines of (latitude, longitude) on the map, cut where they cross its far meridian."""
        pieces = []
        for line in lines:
            if inside(self.region, *line.T).any():
                across = self._east_of_centre(line[:, 1])
                cuts = np.flatnonzero(np.abs(np.diff(across)) > 180) + 1
                pieces += np.split(self._plane(line[:, 0], across), cuts)
        return [piece for piece in pieces if len(piece) > 1]

    def ticks(self) -> tuple[Floats, Floats]:
        """Round latitudes and longitudes for the graticule."""
        west, east, south, north = self.region
        steps = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)
        step = next(step for step in steps if 6 * step >= self.span_deg)
        return tuple(  # type: ignore[return-value]
            size * np.arange(np.ceil(low / size), np.floor(high / size) + 1)
            for low, high, size in ((south, north, min(step, 30)), (west, east, step))
        )

    def graticule(self) -> list[Floats]:
        """Parallels and meridians on the map."""
        west, east, south, north = self.region
        latitudes, longitudes = self.ticks()
        across, up = np.linspace(west, east, 181) - self.centre, np.linspace(south, north, 91)
        return [self._plane(np.full(181, latitude), across) for latitude in latitudes] + [
            self._plane(up, np.full(91, longitude - self.centre)) for longitude in longitudes
        ]

    def _east_of_centre(self, longitude: Floats) -> Floats:
        return wrap_longitude(longitude - self.centre)

    def _plane(self, latitude: Floats, across: Floats) -> Floats:
        return np.stack(self._forward(np.radians(latitude), np.radians(across)), axis=-1)


class EqualEarth(Projection):
    """The equal-area world map of Šavrič, Patterson & Jenny (2018)."""

    _height = Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    _slope = _height.deriv()
    _squeeze = np.sqrt(3) / 2

    def _forward(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        angle = np.arcsin(self._squeeze * np.sin(latitude))
        return longitude * np.cos(angle) / (self._squeeze * self._slope(angle)), self._height(angle)

    def _inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        angle = y / self._slope(0)
        for _ in range(6):
            angle = angle - (self._height(angle) - y) / self._slope(angle)
        longitude = x * self._squeeze * self._slope(angle) / np.cos(angle)
        return np.arcsin(np.sin(angle) / self._squeeze), longitude


class Mercator(Projection):
    """Keeps angles, so that a bar's angle from the vertical is its azimuth."""

    def __init__(self, region: Region) -> None:
        super().__init__((region[0], region[1], max(region[2], -80), min(region[3], 80)))

    def _forward(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        return longitude, np.arcsinh(np.tan(latitude))

    def _inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return np.arctan(np.sinh(y)), x


class Polar(Projection):
    """Stereographic about the pole nearer to the region; keeps angles."""

    def __init__(self, region: Region) -> None:
        west, east, south, north = region
        self._sign = 1 if south + north >= 0 else -1
        # The far pole lies at infinity.
        limits = (max(south, -30), north) if self._sign > 0 else (south, min(north, 30))
        super().__init__((west, east, *limits))

    def outline(self) -> Floats:
        west, east, south, north = self.region
        if east - west < 360:
            return super().outline()
        rim = south if self._sign > 0 else north
        return self._plane(np.full(361, rim), np.linspace(-180, 180, 361))

    def _forward(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        radius = np.tan(np.pi / 4 - self._sign * latitude / 2)
        return radius * np.sin(longitude), -self._sign * radius * np.cos(longitude)

    def _inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        latitude = self._sign * (np.pi / 2 - 2 * np.arctan(np.hypot(x, y)))
        return latitude, np.arctan2(x, -self._sign * y)


PROJECTIONS: dict[str, type[Projection]] = {
    "equal-earth": EqualEarth,
    "mercator": Mercator,
    "polar": Polar,
}


def choose_projection(region: Region, name: str | None = None) -> Projection:
    """The named projection of a region, or the one that suits it."""
    west, east, south, north = region
    east = west + width_deg(region)
    if not (-90 <= south < north <= 90 and abs(west) <= 720):
        raise InputError(f"a region is west,east,south,north in degrees, not {region}")
    if name is None:
        if east - west > 200 and south < -20 and north > 20:
            name = "equal-earth"
        else:
            name = "polar" if max(-south, north) > 75 else "mercator"
    if name not in PROJECTIONS:
        raise InputError(f"there is no projection {name!r}: choose from {', '.join(PROJECTIONS)}")
    return PROJECTIONS[name]((west, east, south, north))
