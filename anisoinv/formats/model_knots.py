"""From the rows of a model file, which are layers or values at depths, to checked knots."""

import logging

import numpy as np

from anisoinv.arrays import Booleans, Floats
from anisoinv.constants import RADIUS_KM
from anisoinv.earth.knots import piecewise_linear
from anisoinv.errors import InputError
from anisoinv.formats.model_layouts import POSITIONS, ModelRows

log = logging.getLogger(__name__)

_HIGHEST_RELIEF_KM = 30.0
_FASTEST_WATER_KM_S = 2.0


def knots_of(rows: ModelRows) -> Floats:
    """The knot table of `EarthModel`. The last row continues to the centre."""
    position = next((name for name in POSITIONS if name in rows.values), None)
    if position is None:
        raise InputError(f"{rows.table.text.path} has none of the columns {', '.join(POSITIONS)}")
    material = _material(rows)
    if position in ("depth_km", "radius_km"):
        return piecewise_linear(_nodes(rows, position, material))
    edges = np.r_[_tops(rows, position), RADIUS_KM]
    _require_km(rows, position, np.r_[edges[1:-1], 0], material)
    present = np.diff(edges) > 0
    depth = np.column_stack([edges[:-1], edges[1:]])[present].ravel()
    return np.vstack([depth, np.repeat(material[:, present], 2, axis=1)])


def _require(rows: ModelRows, good: Booleans, name: str, rule: str) -> None:
    if name in rows.table:
        rows.table.require(good, name, rule)
    elif not good.all():
        raise rows.table.text.error(rows.table.lines[np.argmin(good)], f"{name} {rule}")


def _material(rows: ModelRows) -> Floats:
    """Density, vpv, vph, vsv, vsh, η, Qκ and Qμ of each row."""
    values = rows.values
    s_name = "vsv_km_s" if "vsv_km_s" in values else "vs_km_s"
    p_name = next((name for name in ("vpv_km_s", "vp_km_s", "vp_vs") if name in values), "vp_km_s")
    if missing := [name for name in (p_name, s_name, "rho_g_cm3") if name not in values]:
        raise InputError(f"{rows.table.text.path} has no column {', '.join(missing)}")
    vsv, density = values[s_name], values["rho_g_cm3"]
    # Some programs mark the sea by a negative vs. Radii may list it last.
    is_water = np.logical_and.accumulate(vsv <= 0)
    if "radius_km" in values:
        is_water |= np.logical_and.accumulate(vsv[::-1] < 0)[::-1]
    # In rock, a negative vs is a filler.
    is_water &= (vsv == 0) | (values[p_name] < _FASTEST_WATER_KM_S)
    vsv = np.where(is_water, 0.0, vsv)
    vpv = values[p_name] * (vsv if p_name == "vp_vs" else 1)
    for good, name, rule in (
        ((vpv > 0) & (vpv < 30), p_name, "must be from 0 to 30 km/s; is it in m/s?"),
        (~(vsv < 0), s_name, "only the water on top may have a negative vs"),
        (vsv < 30, s_name, "must be from 0 to 30 km/s; is it in m/s?"),
        (vpv > vsv * np.sqrt(4 / 3), p_name, "must exceed 1.155 vs; are vp and vs swapped?"),
        ((density > 0) & (density < 30), "rho_g_cm3", "must be from 0 to 30 g/cm³; is it kg/m³?"),
    ):
        _require(rows, good, name, rule)
    vph = values.get("vph_km_s", vpv)
    vsh = np.where(is_water, 0.0, values.get("vsh_km_s", vsv))
    eta = values.get("eta", np.ones_like(vpv))
    eta = np.where(eta == 0, 1.0, eta)  # as programs write it for isotropic layers
    if "xi" in values and "vsh_km_s" not in values:
        is_isotropic = np.isnan(values["xi"]) | (values["xi"] == 1)
        _require(rows, is_isotropic, "xi", "is not read; give the columns vsv and vsh")
    if "vpf_km_s" in values:
        eta = values["vpf_km_s"] ** 2 / (vph**2 - 2 * vsv**2)
    return np.array([density, vpv, vph, vsv, vsh, eta, *_quality(rows, vpv, vsv)])


def _quality(rows: ModelRows, vp: Floats, vs: Floats) -> Floats:
    """Qκ and Qμ. A Q that is not positive, or missing, is no loss."""

    def loss(name: str) -> Floats:
        quality = rows.values.get(name, np.zeros_like(vp))
        return np.divide(1, quality, out=np.zeros_like(vp), where=quality > 0)

    shear, bulk = np.where(vs > 0, loss("q_mu"), 0), loss("q_kappa")
    if "q_kappa" not in rows.values:
        share = 4 / 3 * (vs / vp) ** 2
        bulk = np.maximum(loss("q_p") - share * shear, 0) / (1 - share)
    if shear.any() and rows.reference_period_s is None:
        log.warning(
            f"{rows.table.text.path} has Q but no reference period, so its velocities hold at "
            "every period; a MINEOS card can give one"
        )
    with np.errstate(divide="ignore"):
        return 1 / np.array([bulk, shear])


def _tops(rows: ModelRows, position: str) -> Floats:
    """The depth of the top of each layer."""
    given = rows.values[position]
    is_last = np.arange(given.size) == given.size - 1
    if position == "top_km":
        _require(rows, np.diff(given, prepend=-np.inf) >= 0, position, "must rise from row to row")
        _require_surface(rows, position, given)
        if "bottom_km" in rows.values:
            meets = np.isclose(rows.values["bottom_km"], np.roll(given, -1), atol=1e-3)
            _require(rows, is_last | meets, "bottom_km", "must be the next layer's top")
        return given
    if position == "bottom_km":
        rises = np.diff(given, prepend=0) >= 0
        _require(rows, is_last | rises, position, "must rise from row to row")
        return np.r_[0, given[:-1]]
    _require(rows, is_last | (given >= 0), position, "must be 0 or more")
    return np.r_[0, np.cumsum(given[:-1])]


def _nodes(rows: ModelRows, position: str, material: Floats) -> Floats:
    """Rows of values at depths as knots, from the surface down."""
    depth = rows.values[position]
    if position == "radius_km":
        depth = (RADIUS_KM - depth).round(9)
    if position == "depth_km" and depth.min() < 0 and depth.max() <= 0:
        _require(rows, depth == 0, position, "depths count downward, and some must be positive")
    step = -1 if depth[0] > depth[-1] else 1
    is_in_order = step * np.diff(depth, prepend=depth[0]) >= 0
    _require(rows, is_in_order, position, "the rows must be in order of depth")
    _require_surface(rows, position, depth)
    _require_km(rows, position, depth, material)
    if rows.is_table and 1 < depth.size < 20 and np.all(np.diff(depth) != 0):
        log.warning(
            f"{rows.table.text.path}: values are taken as linear between the depths; "
            "for uniform layers, name the column top_km"
        )
    return np.vstack([depth, material])[:, ::step]


def _require_surface(rows: ModelRows, position: str, depth: Floats) -> None:
    top = depth.min()
    if position == "radius_km":
        is_surface, rule = abs(top) < _HIGHEST_RELIEF_KM, f"the Earth's is {RADIUS_KM:g} km"
    else:
        is_surface = -_HIGHEST_RELIEF_KM < top <= 0
        rule = (
            "the model must start at 0, or on land above it; for layers' bases, name it bottom_km"
        )
    _require(rows, (depth > top) | is_surface, position, rule)


def _require_km(rows: ModelRows, position: str, depth: Floats, material: Floats) -> None:
    vp = material[1]
    _require(rows, depth <= RADIUS_KM, position, "passes the Earth's centre; is it in m?")
    # The last row may only mark how far down a soft half-space was listed.
    is_listed_end = (depth == depth.max()) & (position in ("depth_km", "radius_km"))
    has_unit = bool(rows.table.unit(position))
    deepest = 25 if rows.table.unit("vp_km_s") == "m/s" and not has_unit else 200
    is_sound = (depth < deepest) | (vp > 4) | (is_listed_end & has_unit)
    _require(rows, is_sound, position, f"puts water or sediment below {deepest} km; is it in m?")
    if np.any((depth > 400) & (vp < 7)):
        log.warning(f"{rows.table.text.path}: crustal velocities below 400 km; are they in metres?")
