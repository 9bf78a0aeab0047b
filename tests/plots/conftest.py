"""One very small run of each kind, on synthetic data, made when a test first asks for it."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import anisoinv
from anisoinv.cli.synth import synth
from tests.studies.maps.synthetic import Bumps, random_rays, write_table

CONFIGS = Path(__file__).parents[2] / "configs"
_ONE_CELL = "grid={points: [[30, 30]]}"
_SETTINGS = {
    "azimuthal": ("azimuthal.yaml", "method.keep_draws=100"),
    "both": ("azimuthal.yaml", _ONE_CELL, "method.keep_draws=100", "fields=[g, e]"),
    "radial": ("radial.yaml", "method={name: svd, keep_draws: 100}", "grid.region=[0, 120, 0, 60]"),
    "voronoi": (
        "azimuthal.yaml",
        _ONE_CELL,
        "method={name: rjmcmc, burn_in: 2000, sample_every: 50, samples: 100}",
    ),
    "na": (
        "azimuthal.yaml",
        _ONE_CELL,
        "method={name: na, iterations: 5, resamples: 100, keep_ensemble: true}",
    ),
    "layered": (
        CONFIGS / "azimuthal-layered.yaml",
        _ONE_CELL,
        "method=exact",
        "reference.method=svd",
        "reference_draws=0",
        "data=[{path: DATA, terms: velocity}, {path: DATA, terms: 2psi, period_range_s: [10, 80]}]",
    ),
    "maps": (
        CONFIGS / "maps-global.yaml",
        "nodes.spacing_km=2000",
        "tests.checkerboard={size_km: 6000}",
    ),
}


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    rows = [f"{wave},0,{period}" for wave in ("rayleigh", "love") for period in (20, 40, 70, 120)]
    (folder / "modes.csv").write_text("\n".join(["wave,overtone,period_s", *rows]))
    synth(folder, spacing_deg=60, modes=folder / "modes.csv")
    header, *lines = (folder / "data.csv").read_text().splitlines()
    lines = [line + (",0.002,0.001,0.001" if "love" in line else ",,,") for line in lines]
    (folder / "4psi.csv").write_text("\n".join([f"{header},cos4psi,sin4psi,err4psi", *lines]))
    rng = np.random.default_rng(0)
    rays = random_rays(rng, 400)
    velocities = Bumps.random(rng, {0: 0.02, 2: 0.01}, width=0.6).velocities(rays)
    write_table(folder / "paths.csv", rays, {50: velocities, 100: 1.05 * velocities})

    @cache
    def archive(kind):
        config, *settings = _SETTINGS[kind]
        data = folder / {"maps": "paths.csv", "both": "4psi.csv"}.get(kind, "data.csv")
        output = folder / f"{kind}.h5"
        settings = [text.replace("DATA", str(data)) for text in ("data=DATA", *settings)]
        anisoinv.run(folder / config, [*settings, f"output={output}"]).close()
        return output

    return archive
