"""The pieces of the layered inversion, each against an independent calculation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import anisoinv
from anisoinv.earth.prem import on_prem, prem
from anisoinv.earth.reshape import with_crust, with_cuts
from anisoinv.earth.scaling import brocher_density, brocher_vp
from anisoinv.errors import InputError
from anisoinv.modes.labels import Modes
from anisoinv.modes.solve import dispersion
from anisoinv.parameters.bases import Layers
from anisoinv.parameters.bases.layers import LayerBasis, default_edges
from anisoinv.parameters.fields import B, G
from anisoinv.parameters.models import PosteriorModels
from anisoinv.parameters.profiles import profile_samples
from anisoinv.samplers.exact import sample_exact
from anisoinv.samplers.problem import LinearProblem
from anisoinv.studies.azimuthal.tables import coefficient_kernels
from anisoinv.studies.azimuthal.uncertain_kernels import favoured, log_evidence, widened
from anisoinv.studies.depth.job_data import JobData
from anisoinv.studies.radial.config import RadialConfig
from anisoinv.studies.radial.crust_depths import crust_from_curve, with_typical_rock
from tests.samplers.problems import smooth_problem
from tests.studies.layered import paper
from tests.studies.radial.cases import unknowns_of

MODES = Modes("rayleigh", 0, [10, 12, 14, 17, 20, 30, 50, 80, 120])
OCEAN = on_prem(0, [4.7, 0.3, 2, 5], [1.5, 2, 5, 6.8], [0, 0.6, 2.7, 3.9], [1.02, 1.9, 2.6, 3])
ICE = on_prem(-3, [3, 15, 22], [3.8, 6, 6.8], [1.94, 3.5, 3.9], [0.92, 2.7, 2.9])
CONFIG = RadialConfig(data="none.csv", output="none.h5", prior={"water_km": 0.3})


def test_kernels_match_the_papers_finite_differences():
    model, modes = replace(paper.true_model(), reference_period_s=None), paper.MODES  # elastic
    of_g, of_b = coefficient_kernels(model, modes, LayerBasis(paper.EDGES_KM), [G, B])[1]
    by_l, by_a = paper.difference_kernels(model, modes, paper.EDGES_KM)
    assert of_g == pytest.approx(by_l, abs=0.003 * by_l.max())
    assert of_b == pytest.approx(by_a, abs=0.003 * by_a.max())


@given(water=st.sampled_from([0.0, 0.05, 2.0, 9.0]), crust=st.floats(2.5, 78), land=st.booleans())
def test_any_crust_gets_three_layers_of_crust_and_five_of_mantle(water, crust, land):
    model = with_crust(ICE if land else OCEAN, water, water + crust)
    floor = -3 if land and not water else water
    assert (model.sea_floor_km, model.moho_km) == pytest.approx((floor, water + crust))
    assert model.at(300)["vsv"] == pytest.approx(prem().at(300)["vsv"])
    edges = default_edges(model, 5)
    assert np.diff(edges[:4]) == pytest.approx((water + crust - floor) / 3)
    assert np.all(np.diff(edges[3:]) > 30)
    assert edges[-1] == 400


def test_cuts_change_no_velocity():
    cut = with_cuts(OCEAN, [6, 7, 33.3, 80, 500], step_km=10)
    assert {6, 33.3, 500} <= set(cut.boundaries_km)
    found, expected = dispersion(cut, MODES), dispersion(OCEAN, MODES)
    assert found.phase_km_s == pytest.approx(expected.phase_km_s, rel=1e-5)
    assert found.q == pytest.approx(expected.q, rel=1e-3)


def test_derivatives_match_finite_differences():
    layers = unknowns_of(CONFIG, Layers(), "vsv", OCEAN, MODES)
    width = layers.upper - layers.lower
    model = layers.lower + width * np.random.default_rng(0).uniform(0.2, 0.8, 10)
    differences = [
        (layers.velocities(model + step) - layers.velocities(model - step)) / 0.02
        for step in np.diag(0.01 * width)
    ]
    found = layers.linearise(model)[1] * width
    assert np.all(np.abs(found.T - differences).max(axis=1) < 0.03 * np.abs(found).max(axis=0))


def write_curve(path, model, longitudes=(0,)):
    velocities = dispersion(model, MODES).phase_km_s
    rows = (
        f"0,{longitude},rayleigh,0,{period},{velocity}"
        for longitude in longitudes
        for period, velocity in zip(MODES.period_s, velocities, strict=True)
    )
    path.write_text("\n".join(["latitude,longitude,wave,overtone,period_s,velocity_km_s", *rows]))
    return path


@pytest.mark.parametrize("start", [OCEAN, ICE], ids=["ocean", "ice"])
def test_the_stored_draws_are_the_models_that_were_solved(start, tmp_path, monkeypatch):
    monkeypatch.setattr("anisoinv.studies.data.cells.prem", lambda: start)
    config = {"study": "radial", "data": write_curve(tmp_path / "c.csv", start), "basis": "layers"}
    config |= {"output": tmp_path / "a.h5", "prior": {"water_km": 0.3}}
    config["method"] = {"name": "na", "initial": 5, "iterations": 0, "resamples": 16}
    with anisoinv.run(config) as archive:
        models = PosteriorModels(archive, 0).draws(16)
        unknowns = [f"posterior/vsv{end}" for end in ("", "_moho_km", "_sea_floor_km")]
        draws = [archive.read(name, cell=0).reshape(16, -1) for name in unknowns if name in archive]
        depth = np.arange(-3.95, 450, 0.3)
        profiles = profile_samples(archive, 0, depth)["vsv"].reshape(16, -1)
    layers = unknowns_of(CONFIG, Layers(), "vsv", start, MODES)
    for model, draw, profile in list(zip(models, np.hstack(draws), profiles, strict=True))[::5]:
        # Both cold: the warm mesh alone errs by up to 4e-4 where an ocean's curve is steep.
        with monkeypatch.context() as patch:
            patch.setattr("anisoinv.modes.warm.resolve", lambda *given: given[4].fill(np.nan))
            solved = layers.velocities(draw)
        assert dispersion(model, MODES).phase_km_s == pytest.approx(solved, 1e-4)
        assert layers.velocities(draw) == pytest.approx(solved, 1e-3)
        values = model.at(depth)
        solid = np.where(values["vsv"] > 0, values["vsv"], np.nan)
        # Under a raised Moho, the model's spline rounds the corner where the mantle is continued.
        np.testing.assert_allclose(profile, solid, rtol=5e-4)
        rock = (depth < model.moho_km) & (values["density"] > 1.2)
        assert values["vpv"][rock] == pytest.approx(brocher_vp(values["vsv"][rock]))
        assert values["density"][rock] == pytest.approx(brocher_density(values["vpv"][rock]))
        assert model.knots[1:, 0] == pytest.approx(start.knots[1:, 0])


@pytest.mark.parametrize(
    ("truth", "water_km", "moho_km"),
    [(OCEAN, 4.7, 12), (paper.true_model(), 0, 54), (prem(), 3, 24.4)],
    ids=["ocean", "Tibet", "PREM"],
)
def test_the_curve_tells_an_ocean_from_a_continent(truth, water_km, moho_km):
    velocity = dispersion(truth, MODES).phase_km_s
    curves = JobData(MODES, velocity[None], 0.003 * velocity, np.eye(len(MODES)))
    found = crust_from_curve(CONFIG, curves, None, None)
    assert found.sea_floor_km == pytest.approx(water_km, abs=0.3)
    assert found.moho_km == pytest.approx(moho_km, abs=7)


@pytest.mark.parametrize(("model", "top_vs"), [(OCEAN, 2.8), (ICE, 3.3)], ids=["ocean", "ice"])
def test_typical_rock_keeps_the_water_the_moho_and_the_mantle(model, top_vs):
    plain = with_typical_rock(model)
    assert plain.boundaries_km[plain.boundaries_km >= model.sea_floor_km][:4] == pytest.approx(
        default_edges(model, 0)
    )
    assert plain.at(model.sea_floor_km)["vsv"] == pytest.approx(top_vs)
    outside = [model.sea_floor_km - 1, model.moho_km, 300]
    np.testing.assert_allclose(plain.at(outside)["vpv"], model.at(outside)["vpv"])


def test_a_table_gives_each_cell_its_own_depths(tmp_path):
    table = tmp_path / "depths.csv"
    config = {"study": "radial", "data": write_curve(tmp_path / "c.csv", OCEAN, (0, 1))}
    config |= {"basis": "layers", "method": "svd", "output": tmp_path / "a.h5"}
    config["crust_depths"] = {"table": table, "water_km": 4.5}
    table.write_text("lat,lon,moho_km,water_km\n0,0,11,4700\n")
    with pytest.raises(InputError, match="line 2"):
        anisoinv.run(config)
    table.write_text("lat,lon,moho_km,water_km\n0,0,11,4.7\n0,1,13,4.6\n")
    with anisoinv.run(config) as archive:
        edges = archive.read("basis/edges_km")
    assert edges[:, [0, 3]] == pytest.approx(np.array([[4.7, 11], [4.6, 13]]))


def test_errors_are_honest_about_uncertain_kernels_only_if_widened():
    rng, matrix = np.random.default_rng(0), smooth_problem(4, error=0.0002).matrix

    def other():
        return (
            matrix
            * (1 + 0.05 * rng.normal(size=4))
            * np.linspace(1, rng.normal(1, 0.05), 16)[:, None]
        )

    scores = {"widened": [], "plain": []}
    for truth in rng.uniform(-0.03, 0.03, (100, 4)):
        problem = LinearProblem(matrix, other() @ truth + rng.normal(size=16), -0.03, 0.03)
        wide = widened(problem, np.array([other() for _ in range(16)]), rng)
        for name, posed in (("plain", problem), ("widened", wide)):
            draws = sample_exact(posed, rng, 2, 100, 50)[0]
            scores[name].append((draws.mean(axis=(0, 1)) - truth) / draws.std(axis=(0, 1)))
    assert np.std(scores["widened"]) == pytest.approx(1, abs=0.2)
    assert np.std(scores["plain"]) > 1.5


def test_the_evidence_of_kernels_is_the_density_of_the_data_under_the_prior():
    rng = np.random.default_rng(0)
    matrices, data = rng.normal(size=(3, 5, 2)), rng.normal(size=(2, 5))
    densities = [
        multivariate_normal(cov=np.eye(5) + 4 * each @ each.T).logpdf(data).sum()
        for each in matrices
    ]
    assert np.diff(log_evidence(matrices, data, 2)) == pytest.approx(np.diff(densities))


def test_the_typical_stack_gives_way_only_to_a_far_likelier_draw():
    assert favoured(np.log([1, 3, 2, 1])) == 0
    assert favoured(np.log([1, 3, 5, 1])) == 2
