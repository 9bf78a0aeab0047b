"""Write the small archives of the present format version, from synthetic data.

Run ``python -m tests.archive.make_samples`` until that version is released, and never after.
"""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

import anisoinv
from anisoinv.archive.schema import FORMAT_VERSION
from anisoinv.cli.main import main as command
from tests.studies.maps.synthetic import Bumps, random_rays, write_table
from tests.studies.tomography.cases import small_config, write_paths

FOLDER = Path(__file__).parent / f"version{FORMAT_VERSION}"
DEPTHS_KM = {"maps": None, "tomography": [10, 50]}

_CELL = {"data": "data.csv", "grid": {"points": [[45, 45]]}}
_FEW = {"keep_draws": 40}
_NA = {"name": "na", "iterations": 2, "resamples": 200, "keep_ensemble": True, **_FEW}
_RJMCMC = {"name": "rjmcmc", "burn_in": 500, "sample_every": 20, "samples": 200, **_FEW}
_TEMPERED = {"chains": 2, "starts": 2, "burn_in": 200, "max_solves": 4000, **_FEW}
CONFIGS = {
    "azimuthal": {"study": "azimuthal", **_CELL, "method": {"name": "exact", **_FEW}},
    "layered": {
        "study": "azimuthal",
        **_CELL,
        "reference": {"basis": "layers", "method": {"name": "svd", **_FEW}},
        "reference_draws": 2,
        "basis": "layers",
        "method": _NA,
    },
    "radial": {
        "study": "radial",
        **_CELL,
        "basis": {"name": "voronoi", "max_layers": 8},
        "method": _RJMCMC,
    },
    "stack": {"study": "radial", **_CELL, "method": {"name": "tempered", **_TEMPERED}},
    "maps": {"study": "maps", "data": "paths.csv", "nodes": {"spacing_km": 3000}},
    "tomography": small_config(Path("array"), draws=8, most_steps=2, grid={"points": [[42, 12]]}),
}


def first_rows(path):
    """Those of an archive's export, by column."""
    with anisoinv.open_archive(path) as results:
        table = results.summary(DEPTHS_KM.get(results.study, [75, 125]))
    return {name: column[:2].tolist() for name, column in table.items() if column.dtype.kind == "f"}


def write_data():
    rows = [f"rayleigh,0,{period}" for period in (30, 50, 80, 130)] + ["love,0,50", "love,0,100"]
    Path("modes.csv").write_text("\n".join(["wave,overtone,period_s", *rows]))
    with contextlib.suppress(SystemExit):
        command(["synth", ".", "--spacing-deg=90", "--modes=modes.csv"])
    rng = np.random.default_rng(0)
    rays = random_rays(rng, 300)
    velocities = Bumps.random(rng, {0: 0.02, 2: 0.01}, width=0.8).velocities(rays)
    write_table(Path("paths.csv"), rays, {50: velocities + rng.normal(0, 0.008, 300)})
    Path("array").mkdir()
    write_paths(Path("array"))


def main():
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_data()
        for name, config in CONFIGS.items():
            anisoinv.run(config | {"output": f"{name}.h5"}).close()
            shutil.copy(f"{name}.h5", FOLDER)
        shutil.copy(next(Path("kernels").iterdir()), FOLDER / "kernels.h5")
    exported = {name: first_rows(FOLDER / f"{name}.h5") for name in CONFIGS}
    lines = (f"{json.dumps(name)}: {json.dumps(rows)}" for name, rows in exported.items())
    (FOLDER / "exported.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
