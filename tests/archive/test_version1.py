"""Files of format version 1, which every later release must read as the first did.

Those in ``version1/`` were written by anisoinv 1.0.0, from synthetic data. Never write them anew.
"""

from pathlib import Path

import numpy as np
import pytest

import anisoinv
from anisoinv.archive.reader import Archive
from tests.runner.harness import command_status

FOLDER = Path(__file__).parent / "version1"
# The first rows that 1.0.0 exported, at 75 and 125 km or at the first nodes.
EXPORTED = {
    "azimuthal": {
        "gc": [-0.01625685, -0.01768297, -0.00390918, -0.01164602],
        "gs_std": [0.00884808, 0.01265329, 0.00931974, 0.01298943],
        "fast_axis_deg": [66.38356, 77.50683, 98.20242, 109.4911],
    },
    "layered": {"gc": [-0.00972428, -0.01583159], "gs_std": [0.01810753, 0.01235856]},
    "radial": {"vsv": [4.439925, 4.45159], "xi": [1.063608, 1.04781]},
    "maps": {"velocity_km_s": [3.946083, 3.981178], "cos2psi": [0.0009505617, 0.01132256]},
}


@pytest.mark.parametrize("name", EXPORTED)
def test_an_archive_gives_the_same_model(name, capsys):
    with anisoinv.open_archive(FOLDER / f"{name}.h5") as archive:
        assert archive.attributes["format_version"] == 1
        table = archive.summary(None if name == "maps" else [75, 125])
    for column, values in EXPORTED[name].items():
        np.testing.assert_allclose(table[column][: len(values)], values, rtol=1e-4)
    assert command_status("status", FOLDER / f"{name}.h5") == 0
    assert capsys.readouterr().out.endswith("0 failed, 0 to do, 0 skipped\ncomplete\n")


def test_an_embedded_archive_opens():
    with anisoinv.open_archive(FOLDER / "layered.h5") as archive:
        first = archive.embedded("step1")
        assert (first.study, first.method, first.parts) == ("radial", "svd", ("vsv",))
        assert first.summary([75])["vsv"] == pytest.approx(4.44, abs=0.15)


def test_the_kernel_table_gives_the_predictions_of_its_archive():
    with Archive(FOLDER / "kernels.h5") as table, Archive(FOLDER / "azimuthal.h5") as archive:
        mean = archive.read("posterior/gc").mean(axis=(0, 1))
        predicted = np.einsum("cmk,ck->cm", table.read("kernels/g"), mean)
        np.testing.assert_allclose(predicted, archive.read("predicted/cos2psi"), rtol=1e-4)


@pytest.mark.parametrize("name", [*EXPORTED, "kernels"])
def test_xarray_opens_what_the_studies_write(name):
    pytest.importorskip("netCDF4")
    xarray = pytest.importorskip("xarray")
    with xarray.open_datatree(FOLDER / f"{name}.h5", engine="netcdf4") as tree:
        assert (tree.load()["jobs/status"] == 1).all()
