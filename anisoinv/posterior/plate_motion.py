"""Absolute plate motion, from Euler poles and plate outlines."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from anisoinv.arrays import Floats
from anisoinv.constants import RADIUS_KM
from anisoinv.errors import InputError
from anisoinv.formats.datasets import resolve
from anisoinv.formats.outlines import read_outlines
from anisoinv.formats.plates import read_poles
from anisoinv.sphere.geometry import north_and_east, unit_vectors

log = logging.getLogger(__name__)

DEFAULT_POLES = "plates/NNR_MRV56.csv"
DEFAULT_OUTLINES = "plates/MORVEL56_outlines.txt"


@dataclass(frozen=True)
class PlateMotion:
    """At each point: its plate, and where and how fast that moves. NaN where there is none."""

    plate: NDArray[np.str_]
    azimuth_deg: Floats
    speed_mm_yr: Floats


def plate_motion(
    latitude: Floats, longitude: Floats, poles: str | Path, outlines: str | Path
) -> PlateMotion:
    """The motion at points, from a table of poles and the outlines with the same codes."""
    table = read_poles(resolve(poles)[0])
    plates = read_outlines(resolve(outlines)[0])
    codes = np.full(latitude.shape, "", object)
    rotation = np.full((latitude.size, 3), np.nan)
    # Case tells some plates apart (nb, NB), so it is ignored only among those left over.
    spare = {code.lower(): table[code] for code in table.keys() - {plate.name for plate in plates}}
    without_pole = []
    for plate in plates:
        if pole := table.get(plate.name) or spare.get(plate.name.lower()):
            here = plate.holds(latitude, longitude)
            codes[here] = plate.name
            rotation[here] = np.radians(pole.rate_deg_myr) * unit_vectors(
                pole.latitude, pole.longitude
            )
        else:
            without_pole.append(plate.name)
    if len(without_pole) == len(plates):
        raise InputError(f"no outline in {outlines} has the code of a pole in {poles}")
    if without_pole:
        log.warning(f"{poles} has no pole for {', '.join(without_pole)}: these plates are gaps")
    # Kilometres per million years are millimetres per year.
    velocity = RADIUS_KM * np.cross(rotation, unit_vectors(latitude, longitude))
    north, east = ((velocity * unit).sum(axis=-1) for unit in north_and_east(latitude, longitude))
    return PlateMotion(
        codes.astype(str), np.degrees(np.arctan2(east, north)) % 360, np.hypot(north, east)
    )
