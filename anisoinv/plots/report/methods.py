"""What a paper needs to say of a run: a paragraph on its method, and what to cite."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from anisoinv.archive.reader import Archive
from anisoinv.errors import InputError
from anisoinv.formats.datasets import DATASETS
from anisoinv.parameters.fields import SHEAR
from anisoinv.parameters.labels import archive_modes
from anisoinv.parameters.stored import STEP_ONE
from anisoinv.posterior.base import Posterior
from anisoinv.posterior.depth import DepthPosterior
from anisoinv.studies.methods.choice import METHODS

_MAPS = "Beucler & Montagner (2006), GJI 165, 447, doi:10.1111/j.1365-246X.2005.02813.x"
_AZIMUTHAL = (
    "Yuan & Beghein (2018), A Bayesian method to quantify azimuthal anisotropy model "
    "uncertainties, GJI, doi:10.1093/gji/ggy004"
)
_LAYERED = "Yao (2015), Earthq. Sci. 28, 59, doi:10.1007/s11589-014-0108-6"
_RADIAL = (
    "Visser, Trampert, Lebedev & Kennett (2008), EPSL 270, 241, doi:10.1016/j.epsl.2008.03.041"
)
_VORONOI = (
    "Weidner, Beghein, Huang & Schmerr (2022), Upper mantle radial anisotropy under the Indian "
    "Ocean, GJI, doi:10.1093/gji/ggab340"
)
_BROCHER = {"crust's Vp": "Brocher (2005), BSSA 95, 2081"}
_BASES = {
    "splines": "cubic splines",
    "layers": "uniform layers",
    "voronoi": "layers of unknown number and depths",
}


def citations(posterior: Posterior) -> dict[str, str]:
    """For each method and data set that the run used, its source."""
    archive = posterior.archive
    found = {"dispersion maps": _MAPS} if archive.study == "maps" else {}
    if isinstance(posterior, DepthPosterior):
        found |= {"PREM": "Dziewonski & Anderson (1981), PEPI 25, 297"}
        if posterior.spin_fields:
            found["azimuthal kernels"] = "Montagner & Nataf (1986), JGR 91, 511"
        if SHEAR in posterior.fields:
            found["scaling laws"] = "Montagner & Anderson (1989)"
        if archive.study == "azimuthal":
            found["azimuthal inversion"] = _LAYERED if STEP_ONE in archive else _AZIMUTHAL
        if archive.method == "rjmcmc":
            found["trans-dimensional inversion"] = _VORONOI
        elif archive.attributes.get("basis") == "stack":
            found |= _BROCHER
        elif archive.study == "radial":
            found["radial inversion"] = _RADIAL
        if SHEAR in posterior.fields and archive.attributes.get("basis") == "layers":
            found |= _BROCHER
        if archive.method == "na":
            found["Neighbourhood Algorithm"] = "Sambridge (1999a, 1999b), GJI 138, 479 and 727"
        if posterior.step_one:
            found = citations(posterior.step_one) | found | _BROCHER
            found.pop("radial inversion", None)
    return found | dict(_of_data(archive.config))


def _of_data(config: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The named data sets of a config, and those behind any maps that it reads."""
    for source in (*(entry["path"] for entry in config.get("data", [])), config.get("crust", "")):
        path = Path(source)
        for name in {path.name, path.parent.name} & DATASETS.keys():
            yield name, DATASETS[name].citation
        if path.is_file() and h5py.is_hdf5(path):
            try:
                with Archive(path) as maps:
                    yield from [("dispersion maps", _MAPS)] * (maps.study == "maps")
                    yield from _of_data(maps.config)
            except InputError:
                yield path.name, "cannot be read now: cite the data that it was made from"


def methods_paragraph(posterior: Posterior) -> str:
    """The run's settings, in sentences."""
    archive, data = posterior.archive, _data(posterior.archive)
    version = json.loads(archive.attributes.get("versions", "{}")).get("anisoinv", "")
    sentences = [f"We used anisoinv {version} to invert {data}, for {_subject(posterior)}."]
    if isinstance(posterior, DepthPosterior):
        if posterior.step_one:
            first = _data(posterior.step_one.archive)
            sentences.append(f"A first step inverted the isotropic velocities: {first}.")
            sentences += _in_depth(posterior.step_one)
            sentences.append("A second step inverted the azimuthal terms.")
        sentences += _in_depth(posterior)
    else:
        terms = ", ".join(archive.config.get("terms", ())).replace("psi", "ψ")
        sentences.append(
            f"Each map has the terms {terms}, and comes from iterated least squares along great "
            "circles, with a Gaussian prior."
        )
    return " ".join(sentences)


def _data(archive: Archive) -> str:
    modes = archive_modes(archive)
    waves = " and ".join(wave.title() for wave in np.unique(modes.wave)[::-1])
    highest = modes.overtone.max()
    branches = f"the fundamental mode{f' and overtones up to {highest}' if highest else ''}"
    if lowest := modes.overtone.min():
        branches = f"overtones {lowest} to {highest}" if highest > lowest else f"overtone {lowest}"
    kinds = " and ".join(np.unique(modes.kind)[::-1])
    ends = np.unique([modes.period_s.min(), modes.period_s.max()])
    return f"{waves} {kinds} dispersion of {branches}, at {' to '.join(f'{s:.4g}' for s in ends)} s"


def _subject(posterior: Posterior) -> str:
    grid, subject = posterior.grid, posterior.subject[0].lower() + posterior.subject[1:]
    if len(waves := set(archive_modes(posterior.archive).wave)) == 1:  # which gives no ξ
        subject = subject.replace(SHEAR.meaning, "Vsh" if "love" in waves else "Vsv")
    where = f"at {len(grid):,} points about {grid.size_deg:.2g}° apart"
    return (
        f"{subject.replace(';', ' and')} {where if len(grid) > 1 else f'at {posterior.place(0)}'}"
    )


def _in_depth(posterior: DepthPosterior) -> list[str]:
    archive, config = posterior.archive, posterior.archive.config
    sentences = [_model(posterior)]
    if archive.study == "tomography":
        return [
            *sentences,
            f"All paths were inverted at once, along {archive.attributes.get('rays', 'straight')} "
            "rays, by Gauss–Newton steps with the exact kernels of each cell, under a Gaussian "
            f"prior that is smooth sideways and in depth. Errors come from {config['draws']} joint "
            "draws of the linearised posterior.",
        ]
    sentences.append(_prior(posterior))
    if isinstance(method := config.get("method"), Mapping) and archive.method == method["name"]:
        sentences.append(
            f"The posterior was sampled by {METHODS[archive.method](**method).describe()}."
        )
    if config.get("likelihood") == "reduced":
        sentences.append("The likelihood is exp(−χ²/2N), for N data.")
    return sentences


def _model(posterior: DepthPosterior) -> str:
    archive, config = posterior.archive, posterior.archive.config
    basis, depth = archive.attributes["basis"], f"down to {posterior.range_km[1]:.0f} km"
    if basis == "stack":
        return f"The model is a stack of elastic layers at unknown depths, {depth}, on PREM."
    crust = Path(str(config.get("crust", "prem"))).name
    if config.get("reference"):
        reference = "the result of an isotropic inversion"
    elif crust != "prem":
        reference = f"PREM under the crust of {crust}"
    elif archive.study == "tomography" or any(config.get("crust_depths", {}).values()):
        reference = "PREM's mantle under a simple crust"
    else:
        reference = "PREM"
    return f"The unknowns are {_BASES.get(basis, basis)}, {depth}, about {reference}."


def _prior(posterior: DepthPosterior) -> str:
    archive, config = posterior.archive, posterior.archive.config
    prior, basis = config.get("prior", {}), archive.attributes["basis"]
    if basis == "stack":
        return "The prior of each layer's velocities is log-normal, about those of typical rock."
    if prior.get("smooth") and basis != "voronoi":
        return "The prior is Gaussian and smooth in depth."
    if "bound" in prior or basis == "voronoi":  # One bound holds at every depth.
        about = "the SVD model" if prior.get("centre") == "svd" and basis != "voronoi" else "zero"
        bound = prior.get("bound", prior.get("upper_mantle"))
        if config.get("basis", {}).get("uniform") == "velocity":
            return (
                "A layer of mantle has one velocity, whose prior is log-uniform, within "
                f"±{100 * bound:g} % of the reference's."
            )
        return f"The prior is uniform, within ±{100 * bound:g} % of {about}."
    bottom_km = posterior.range_km[1]
    applies = {
        "crust": basis == "layers",
        "upper_mantle": True,
        "transition_zone": bottom_km > 400,
        "lower_mantle": bottom_km > 670,
    }
    bounds = [
        f"±{100 * prior[key]:g} % in the {key.replace('_', ' ')}"
        for key in applies
        if applies[key] and key in prior
    ]
    if config.get("parameters") == "vs_xi":
        bounds.append(f"{prior['xi_ratio']:g} times those for ξ")
    for key, name in (("moho_km", "Moho"), ("water_km", "sea floor")):
        if prior.get(key):
            bounds.append(f"±{prior[key]:g} km for the {name}")
    return f"The prior is uniform, within {', '.join(bounds)}."
