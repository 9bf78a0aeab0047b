"""The shipped configs on known Earths and on real data. Each takes minutes."""

import numpy as np
import pytest

import anisoinv
from anisoinv.studies.config.shipped import shipped_configs
from anisoinv.studies.running.driver import run
from tests.studies.synthetic.test_validation import (
    DEPTHS,
    EARTH_PARAMETERS,
    EARTHS,
    USUAL,
    check,
    of,
)

pytestmark = pytest.mark.validate

GLOBAL, REGIONAL = (shipped_configs()[f"tomography-{name}"] for name in ("global", "regional"))
SHORT = {
    ("plain", "g", "miss"),
    ("rough", "g", "miss"),
    ("rough", "vs", "miss"),
    ("rough", "vs", "cover"),
}


@pytest.fixture(autouse=True)
def data_sets(real_data, monkeypatch):
    monkeypatch.setenv("ANISOINV_DATA", str(real_data))


@pytest.fixture(scope="module", params=EARTH_PARAMETERS)
def scores(request, real_data, kept_folder):
    earth, folder = USUAL | EARTHS[request.param], kept_folder(request.param)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ANISOINV_DATA", str(real_data))
        return request.param, anisoinv.recover(GLOBAL, earth, depths=DEPTHS, folder=folder).scores


@pytest.mark.parametrize("score", ["miss", "cover"])
@pytest.mark.parametrize(("quantity", "most"), [("g", 0.56), ("vs", 0.30), ("xi", 0.52)])
def test_known_earths_come_back_along_the_overtone_paths(scores, quantity, most, score, request):
    earth, table = scores
    check(request, table, (earth, quantity, score), most, SHORT, "tomography.md")


def test_bent_rays_invent_less_anisotropy_than_straight_ones(kept_path):
    earth, depths = {"vs": 0.06, "xi": 0, "g": 0}, [5, 10, 20, 30, 40]
    bent, straight = (
        anisoinv.recover(REGIONAL, earth, [f"rays={rays}"], depths=depths, folder=kept_path).scores
        for rays in ("bent", "straight")
    )
    invented = [of(scores, "g", "found_rms") for scores in (bent, straight)]
    print("G invented by bent and by straight rays", *invented, of(bent, "g", "error_rms"))
    assert (invented[0] < of(bent, "g", "error_rms")).all()
    assert invented[0].mean() < invented[1].mean()


def test_the_mean_profile_does_not_drift_to_where_waves_are_most_sensitive(kept_path):
    (kept_path / "crust.txt").write_text(
        "# thickness_km vp vs density\n40 6.1 3.5 2.75\n0 8 4.45 3.3"
    )
    earth = {"vs": 0.025, "xi": 0, "g": 0.02, "noise": 0.008, "crust": kept_path / "crust.txt"}
    depths = [7.5, 12.5, 17.5, 22.5, 27.5, 32.5]
    scores = anisoinv.recover(REGIONAL, earth, depths=depths, folder=kept_path).scores
    print("miss", of(scores, "vsv", "miss").round(2), "cover", of(scores, "vsv", "cover").round(2))
    # With the drift, the miss passed 1 and the cover fell to a half.
    assert of(scores, "vsv", "miss").max() < 0.7
    assert of(scores, "vsv", "cover").min() > 0.83


def test_real_global_paths_give_the_published_velocities(kept_path, real_data):
    run(GLOBAL, [f"output={kept_path}/global.h5", "draws=16"]).close()
    with anisoinv.open_archive(kept_path / "global.h5") as results:
        for files in ("savani*", "S362ANI_vs*.nc"):
            paths = sorted((real_data / "published-models").glob(files))
            found = results.compare(paths, [100, 150], quantity="dlnvs")
            print(files, found["correlation"])
            assert found["correlation"].min() >= 0.93
        # Errors that branches share once passed for a G of 18 %.
        assert results.read("learnt/g_amplitude").max() < 0.03


def test_left_out_pairs_in_the_alps_are_predicted_as_by_separate_maps(kept_path):
    data = "data={path: alps, mislocation: false, period_range_s: [8, 30]}"
    run(
        REGIONAL, [data, "leave_out={by: pairs}", "draws=16", f"output={kept_path}/alps.h5"]
    ).close()
    table = anisoinv.predict(kept_path / "alps.h5", left_out=True, draws=0)
    miss = 100 * np.abs(table["predicted_km_s"] / table["velocity_km_s"] - 1)
    for wave, of_maps in (("rayleigh", (0.57, 0.45, 0.95)), ("love", (0.67, 0.63, 0.62))):
        for period_s, theirs in zip((8, 15, 30), of_maps, strict=True):
            ours = np.nanmedian(miss[(table["wave"] == wave) & (table["period_s"] == period_s)])
            print(wave, period_s, round(ours, 2), theirs)
            assert ours <= 1.1 * theirs
