"""A synthetic Earth, and the dispersion data that it would give."""

import numpy as np

from anisoinv.modes.labels import Modes

# Number of periods and longest period of each branch that Visser et al. (2008) measured.
_BRANCHES = {
    "rayleigh": ((16, 175), (16, 172), (15, 149), (11, 88), (8, 62), (7, 56), (6, 51)),
    "love": ((16, 174), (16, 176), (13, 115), (10, 78), (8, 62), (7, 56)),
}


def overtone_modes(*waves: str) -> Modes:
    """79 Rayleigh and 70 Love modes, from 35 s up, evenly spaced in frequency along each branch."""
    rows = [
        (wave, overtone, round(1 / frequency, 2))
        for wave in waves or _BRANCHES
        for overtone, (count, longest_s) in enumerate(_BRANCHES[wave])
        for frequency in np.linspace(1 / 35, 1 / longest_s, count)
    ]
    return Modes(*zip(*rows, strict=True))
