"""The `basis` section: how a depth study describes a function of depth."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from anisoinv.earth.basis import LayerBasis, SplineBasis
from anisoinv.earth.model import EarthModel
from anisoinv.errors import InputError
from anisoinv.studies.config.base import Section

Depth = Annotated[float, Field(ge=-10, le=2891)] | Literal["surface", "moho"]

_THINNEST_KM = 5.0


def _in_order(depths: tuple[Depth, ...]) -> tuple[Depth, ...]:
    numbers = [depth for depth in depths if not isinstance(depth, str)]
    if any(upper >= lower for upper, lower in pairwise(numbers)):
        raise ValueError("depths must increase")
    if "surface" in depths[1:] or depths.count("moho") > 1:
        raise ValueError("`surface` can only come first, and `moho` only once")
    return depths


Depths = Annotated[
    tuple[Depth, ...], Field(min_length=2, max_length=200), AfterValidator(_in_order)
]


def local_depths(depths: Depths, reference: EarthModel) -> list[float]:
    """Configured depths under one place.

    `surface` is the top of the solid Earth. Where that, or the Moho, lies too close to a given
    depth or beyond it, the given depth makes way: every cell has the same number of them.
    """
    named = {"surface": reference.sea_floor_km, "moho": reference.moho_km}
    if "moho" in depths and reference.moho_km is None:
        raise InputError("basis: `moho` needs a reference model with a known Moho; give a depth")
    local = [float(named[depth] or 0.0) if isinstance(depth, str) else depth for depth in depths]
    if "moho" in depths:
        moho = depths.index("moho")
        top = reference.sea_floor_km
        for index in range(moho - 1, -1, -1):
            if depths[index] != "surface":
                room = (local[index + 1] - top) / (index + 1)
                local[index] = min(local[index], local[index + 1] - min(room, _THINNEST_KM))
    for index in range(1, len(local)):
        follows_named = isinstance(depths[index - 1], str) or local[index - 1] != depths[index - 1]
        if follows_named and not isinstance(depths[index], str):
            ceiling = local[depths.index("moho")] if "moho" in depths[index:] else float("inf")
            gap = min(_THINNEST_KM, (ceiling - local[index - 1]) / 2)
            local[index] = max(local[index], local[index - 1] + gap)
    return local


class Splines(Section):
    """Natural cubic splines; a coefficient is the value at its knot."""

    name: Literal["splines"] = "splines"
    knots_km: Depths | None = None

    def build(self, reference: EarthModel, default: Depths) -> SplineBasis:
        """The basis under one place; ``default`` holds the study's own knots."""
        return SplineBasis(local_depths(self.knots_km or default, reference))


class Layers(Section):
    """Uniform layers between edges."""

    name: Literal["layers"] = "layers"
    edges_km: Depths | None = None

    def build(self, reference: EarthModel, default: Depths) -> LayerBasis:
        """The basis under one place; ``default`` holds the study's own edges."""
        return LayerBasis(local_depths(self.edges_km or default, reference))


class Voronoi(Section):
    """Uniform layers around nuclei whose number and depths are unknowns."""

    name: Literal["voronoi"] = "voronoi"
    bottom_km: float = Field(1000.0, gt=0, le=2891)
    min_layers: int = Field(2, ge=1)
    max_layers: int = Field(30, ge=1, le=200)


def _named(value: Any) -> Any:
    """Take a bare name, or tell the kind of basis from its keys."""
    if isinstance(value, str):
        return {"name": value}
    if isinstance(value, dict) and "name" not in value:
        name = "splines" if "knots_km" in value else "layers" if "edges_km" in value else "voronoi"
        return {"name": name, **value}
    return value


BasisChoice = Annotated[
    Splines | Layers | Voronoi, Field(discriminator="name"), BeforeValidator(_named)
]
