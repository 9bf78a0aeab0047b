"""The shipped chains on known Earths, through the real overtone paths; and on two ranks.

Each Earth takes one run of the maps, which both depth studies share.
"""

import functools
import shutil
import subprocess
import sys

import numpy as np
import pytest

import anisoinv
from anisoinv.studies.config.shipped import shipped_configs
from tests.runner.harness import environment, needs_mpi
from tests.studies.synthetic.chain import DEPTHS_KM, EARTH, write_chain

pytestmark = pytest.mark.validate

# G/L is about 1 % at the depths that are scored, and the noise is that of the real residuals.
USUAL = {"crust": "crust1", "g": 0.015, "noise": 0.0037}
EARTHS = {
    "plain": {"seed": 201},
    "rough": {"seed": 202, "slope": 0, "depth_length_km": 70},
    "strong": {"seed": 203, "vs": 0.04, "xi": 0.08, "g": 0.03},
}
EARTH_PARAMETERS = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in EARTHS]
DEPTHS = np.arange(100, 551, 50)
# The overtones' 2ψ comes from the maps; the fundamental mode's paths have had theirs subtracted.
OVERTONES = "data=[{path: MAPS, wave: rayleigh, overtones: [1, 2, 3, 4, 5, 6]}, gdm52]"
# A limit that is not met is an expected failure by itself, so that it hides no other.
SHORT = {("rough", "g", "miss"), ("rough", "g", "cover"), ("rough", "vs", "miss")}


@pytest.fixture(scope="module", params=EARTH_PARAMETERS)
def recover(request, real_data, kept_folder):
    folder = kept_folder(request.param)
    for path in shipped_configs().values():
        shutil.copy(path, folder)

    @functools.cache
    def scores(name, *overrides):
        overrides = [text.replace("MAPS", str(folder / "maps-global.yaml")) for text in overrides]
        earth = USUAL | EARTHS[request.param]
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("ANISOINV_DATA", str(real_data))
            return anisoinv.recover(folder / name, earth, overrides, depths=DEPTHS).scores

    return request.param, scores


def of(scores, quantity, name):
    return scores[name][scores["quantity"] == quantity]


def check(request, scores, case, most_miss, short, page):
    """Hold a case (Earth, quantity, score) to its limit at every depth."""
    _, quantity, score = case
    found = of(scores, quantity, score)
    print(*case, found.round(2))
    assert found.size == DEPTHS.size and np.isfinite(found).all()
    if case in short:
        request.applymarker(pytest.mark.xfail(reason=f"see docs/{page}"))
    least, most = (0, most_miss) if score == "miss" else (0.83, 0.97)
    assert least <= found.min() and found.max() <= most


@pytest.mark.parametrize("score", ["miss", "cover"])
def test_azimuthal_anisotropy(recover, score, request):
    earth, scores = recover
    table = scores("azimuthal-global.yaml", OVERTONES, "method=exact")
    check(request, table, (earth, "g", score), 0.70, SHORT, "maps.md")
    if score == "miss":
        assert of(table, "g", score).mean() <= 0.64


@pytest.mark.parametrize("score", ["miss", "cover"])
@pytest.mark.parametrize(("quantity", "most"), [("vs", 0.36), ("xi", 0.58)])
@pytest.mark.parametrize("method", ["svd", "mcmc"])
def test_shear_velocity_and_radial_anisotropy(recover, method, quantity, most, score, request):
    earth, scores = recover
    if method == "mcmc" and earth != "strong":
        pytest.skip("chains take half an hour, and differ most from `svd` in the strong Earth")
    table = scores("radial-global.yaml", f"method={method}")
    check(request, table, (earth, quantity, score), most, SHORT, "maps.md")


@needs_mpi
def test_two_ranks_give_the_scores_of_one(tmp_path):
    write_chain(tmp_path, events=30)
    words = [f"--earth={key}={value}" for key, value in EARTH.items()]
    words += ["--folder=two", "--depths=100:300:50"]
    command = [sys.executable, "-m", "anisoinv", "recover", "azimuthal.yaml", "-n", "2"]
    subprocess.run([*command, *words], cwd=tmp_path, env=environment(), check=True)
    (scores,) = (tmp_path / "two").glob("*-scores.csv")
    alone = anisoinv.recover(tmp_path / "azimuthal.yaml", EARTH, depths=DEPTHS_KM).scores
    assert np.allclose(np.genfromtxt(scores, delimiter=",", names=True)["miss"], alone["miss"])
    assert len(list((tmp_path / "two").glob("*.png"))) == 3
