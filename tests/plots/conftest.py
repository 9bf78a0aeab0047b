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
    rng = np.random.default_rng(0)
    rays = random_rays(rng, 400)
    velocities = Bumps.random(rng, {0: 0.02, 2: 0.01}, width=0.6).velocities(rays)
    write_table(folder / "paths.csv", rays, {50: velocities, 100: 1.05 * velocities})

    @cache
    def archive(kind):
        config, *settings = _SETTINGS[kind]
        data, output = (
            folder / ("paths.csv" if kind == "maps" else "data.csv"),
            folder / f"{kind}.h5",
        )
        anisoinv.run(folder / config, [*settings, f"data={data}", f"output={output}"]).close()
        return output

    return archive
