"""One-dimensional Earth models: MINEOS cards and layer tables."""

import logging
from pathlib import Path

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.constants import RADIUS_KM
from anisoinv.earth.model import EarthModel
from anisoinv.earth.prem import prem
from anisoinv.errors import InputError
from anisoinv.formats.table import Column, Table
from anisoinv.formats.text import Text

log = logging.getLogger(__name__)

_LAYER_COLUMNS = {
    "thickness_km": Column("thick thk h dz layer_thickness", "km"),
    "vp_km_s": Column("alpha velocity_p", "km/s"),
    "vs_km_s": Column("beta velocity_s", "km/s"),
    "rho_g_cm3": Column("density dens", "g/cm3"),
}
_MOST_KNOTS = 100_000
_MANTLE_VP_KM_S = 7.5


def read_model(source: str | Path) -> EarthModel:
    """Read a one-dimensional Earth model.

    Parameters
    ----------
    source : "prem" or path
        A MINEOS card, or a table of ``thickness_km vp_km_s vs_km_s rho_g_cm3`` whose last row
        continues downward. The two are told apart by their contents.
    """
    if str(source).lower() == "prem":
        return prem()
    text = Text(Path(source).expanduser())
    if text.content.size > _MOST_KNOTS:
        raise InputError(f"{text.path} is too long for a model: the limit is {_MOST_KNOTS:,} rows")
    start = _first_knot(text)
    try:
        return _read_card(text, start) if start else EarthModel.from_layers(*read_layers(text))
    except InputError as error:
        if str(error).startswith(str(text.path)):
            raise
        raise InputError(f"{text.path}: {error}") from None


def is_card(text: Text) -> bool:
    """Whether a model file is a MINEOS card."""
    return bool(_first_knot(text))


def read_layers(text: Text) -> tuple[Floats, Floats, Floats, Floats]:
    """The thickness (km), vp, vs (km/s) and density (g/cm³) of each row of a layer table."""
    names = tuple(_LAYER_COLUMNS)
    # Known only so that a table of depths is not taken for one of thicknesses.
    depth = {"depth": Column("z top bottom radius r")}
    table = Table(text, _LAYER_COLUMNS | depth, names, order=names)
    if table.ignored:
        log.warning(f"{text.path}: columns not used: {', '.join(table.ignored)}")
    thickness, vp, vs, density = (table.numbers(name) for name in names)
    is_last = np.arange(len(table)) == len(table) - 1
    bottom = np.cumsum(thickness)
    for good, name, rule in (
        (is_last | (thickness >= 0), "thickness_km", "must be 0 or more"),
        ((vp > 0) & (vp < 30), "vp_km_s", "must be from 0 to 30 km/s; is it in m/s?"),
        ((vs >= 0) & (vs < 30), "vs_km_s", "must be from 0 to 30 km/s; is it in m/s?"),
        (vp > vs * np.sqrt(4 / 3), "vp_km_s", "must exceed 1.155 vs; are vp and vs swapped?"),
        ((density > 0) & (density < 30), "rho_g_cm3", "must be from 0 to 30 g/cm³; is it kg/m³?"),
        (is_last | (bottom < RADIUS_KM), "thickness_km", "passes the Earth's centre; is it in m?"),
        (
            is_last | (bottom < 200) | (vp > 4),
            "thickness_km",
            "puts water or sediment below 200 km; is it in m?",
        ),
    ):
        table.require(good, name, rule)
    if np.any(~is_last & (bottom > 400) & (vp < 7)):
        log.warning(f"{text.path}: crustal velocities below 400 km; are thicknesses in metres?")
    return thickness, vp, vs, density


def _first_knot(text: Text) -> int:
    """Where in the content a card's knots start, below its two short rows; 0 if it is no card."""
    counts = [len(_leading_numbers(text, line)) for line in text.content[:30]]
    for index in range(2, len(counts)):
        if counts[index] >= 6 and all(3 <= count < 6 for count in counts[index - 2 : index]):
            return index if counts[index - 2] != 4 or counts[index - 1] != 4 else 0
    return 0


def _leading_numbers(text: Text, line: int) -> list[float]:
    numbers = []
    for word in " ".join(text.fields(line)).split():
        if (number := text.number(word)) is None:
            break
        numbers.append(number)
    return numbers


def _read_card(text: Text, start: int) -> EarthModel:
    switches, sizes = text.content[start - 2 : start]
    is_anisotropic, reference_period_s, is_table = _leading_numbers(text, switches)[:3]
    if is_table != 1:
        raise text.error(switches, "ifdeck must be 1: cards of polynomials are not read")
    lines, count = text.content[start:], _leading_numbers(text, sizes)[0]
    if lines.size != count:
        raise text.error(sizes, f"{count:g} knots are announced, but {lines.size} follow")
    width = 9 if is_anisotropic or len(text.fields(lines[0])) > 6 else 6
    rows = text.block(lines, width)
    if rows[0, 0] != 0 or (falls := np.diff(rows[:, 0], prepend=0) < 0).any():
        line = lines[0] if rows[0, 0] else lines[falls][0]
        raise text.error(line, "radii must start at 0 and rise to the surface")
    if abs(rows[-1, 0] / 1000 - RADIUS_KM) > 30:
        raise text.error(lines[-1], f"the last radius is {rows[-1, 0]:g}; the Earth's is 6371000 m")
    if np.any(rows[:, 1:3].max(axis=0) < 100):
        raise text.error(lines[0], "a card is in SI units: kg/m³ and m/s")
    radius, density, vpv, vsv = rows[::-1, :4].T / 1000
    q_kappa, q_mu = np.where(rows[::-1, 4:6] == 0, np.inf, rows[::-1, 4:6]).T
    vph, vsh, eta = vpv, vsv, np.ones_like(vpv)
    if is_anisotropic:
        vph, vsh, eta = (rows[::-1, 6:] / [1000, 1000, 1]).T
    elif width == 9 and np.any((rows[:, 6:8] != rows[:, 2:4]) & (rows[:, 6:8] != 0)):
        log.warning(f"{text.path}: ifanis is 0, so vph, vsh and eta are not used")
    depth = (RADIUS_KM - radius).round(9)
    is_moho = (np.diff(depth) == 0) & (vpv[:-1] < _MANTLE_VP_KM_S) & (vpv[1:] >= _MANTLE_VP_KM_S)
    is_moho &= depth[1:] < 120
    return EarthModel.from_knots(
        np.array([depth, density, vpv, vph, vsv, vsh, eta, q_kappa, q_mu]),
        reference_period_s if reference_period_s > 0 else None,
        float(depth[1:][is_moho][0]) if is_moho.any() else None,
    )


def write_card(path: Path, model: EarthModel, title: str = "anisoinv") -> None:
    """Write a model as a MINEOS card."""
    depth, density, vpv, vph, vsv, vsh, eta, *quality = model.knots[:, ::-1]
    # Counted from the centre; fluid that reaches the surface is ocean.
    core = np.flatnonzero((vsv == 0) & (depth > model.sea_floor_km))
    inner, outer = (core[0], core[-1] + 1) if core.size else (0, 0)
    rows = np.column_stack(
        [
            *(1000 * np.array([RADIUS_KM - depth, density, vpv, vsv])),
            *np.nan_to_num(quality, posinf=0),
            *(1000 * np.array([vph, vsh])),
            eta,
        ]
    )
    header = f"{title}\n 1 {model.reference_period_s or -1:g} 1\n {depth.size} {inner} {outer}"
    formats = "%12.3f %10.4f %10.4f %9.4f %10.3f %9.3f %10.4f %9.4f %9.7f"
    np.savetxt(path, rows, formats, header=header, comments="", encoding="utf-8")
