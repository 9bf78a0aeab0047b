"""Both steps of the layered inversion, from end to end."""

import numpy as np
import pytest

import anisoinv
from anisoinv.errors import InputError
from anisoinv.parameters.stored import reference_model
from anisoinv.posterior.circular import turn_deg
from anisoinv.studies.config.shipped import shipped_configs
from tests.studies.layered import paper

SHIPPED = shipped_configs()["azimuthal-layered"]
KNOWN_MOHO = ["reference.crust_depths.moho_km=54", "reference.prior.moho_km=0"]
PAPERS_LAYERS = [*KNOWN_MOHO, "reference.method=mcmc", "method=exact"]
QUICK = ["reference.method=svd", "method=exact", "reference_draws=0"]


@pytest.fixture(scope="module")
def curve():
    return paper.curve(seed=None)


@pytest.fixture(scope="module")
def first(curve, tmp_path_factory):
    """The paper's test, without noise: the Moho is known, γ = 1, and step 2 is sampled exactly."""
    output = tmp_path_factory.mktemp("layered") / "paper.h5"
    with anisoinv.invert_curve(curve, output, PAPERS_LAYERS) as results:
        yield results


@pytest.fixture
def second_step(first, tmp_path):
    """Step 2 again, on the step 1 that is there."""

    def run(*overrides):
        given = [f"data={first.path}.data.csv", f"reference={first.path}", "method=exact"]
        output = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        anisoinv.run(SHIPPED, [*given, f"output={output}", *overrides]).close()
        with anisoinv.open_archive(output) as results:
            return results.summary(paper.MIDDLES_KM)

    return run


def deviations(found):
    """Magnitudes and axes less the truth, in their own standard errors."""
    return np.r_[
        (found["amplitude"] - 2 * paper.MAGNITUDE) / found["amplitude_std"],
        turn_deg(paper.AXIS_DEG, found["fast_axis_deg"]) / found["fast_axis_std_deg"],
    ]


def test_layered_magnitudes_and_axes_come_back_within_their_errors(first):
    found = first.summary(paper.MIDDLES_KM)
    assert first.read("basis/edges_km")[0] == pytest.approx(paper.EDGES_KM)
    assert np.abs(deviations(found)).max() < 1
    assert np.median(found["fast_axis_std_deg"]) < 10
    truth = paper.true_model().at(paper.MIDDLES_KM)["vsv"]
    assert np.all(np.abs(found["vsv"] - truth) < 2.5 * found["vsv_std"])
    assert found["vsv_narrowing"].min() > 0.2


@pytest.mark.parametrize(
    ("step_1", "seeds"),
    [("svd", 8), pytest.param("mcmc", 20, marks=pytest.mark.validate)],
)
def test_over_many_draws_of_noise_the_errors_hold_the_truth(tmp_path, step_1, seeds):
    settings, off = [*PAPERS_LAYERS, f"reference.method={step_1}", "reference_draws=8"], []
    for seed in range(seeds):
        with anisoinv.invert_curve(paper.curve(seed), tmp_path / f"{seed}.h5", settings) as results:
            found = results.summary(paper.MIDDLES_KM)
        truths = {"gc": paper.G.real, "gs": paper.G.imag}
        off.append([(found[name] - truth) / found[f"{name}_std"] for name, truth in truths.items()])
    cover, rms = np.mean(np.abs(off) < 1.645), np.sqrt(np.mean(np.square(off)))
    print(f"{step_1}: the 90 % intervals hold Gc and Gs {cover:.0%} of the time; rms {rms:.2f} σ")
    # Layers trade off, so each of Gc and Gs counts for two independent numbers.
    assert cover > 0.9 - 3 * np.sqrt(0.9 * 0.1 / (4 * seeds))
    assert 0.4 < rms < 1 + 3 / np.sqrt(8 * seeds)


@pytest.mark.validate
def test_a_stack_does_as_well_for_step_1(curve, tmp_path):
    with anisoinv.invert_curve(curve, tmp_path / "a.h5", [*KNOWN_MOHO, "method=exact"]) as results:
        assert np.abs(deviations(results.summary(paper.MIDDLES_KM))).max() < 1.5


def test_yaos_smoothed_linear_inversion_is_svd_under_the_smooth_prior(curve, tmp_path):
    """Against the closed form of a Gaussian prior, with the paper's finite differences."""
    edges_km = np.array([0, 9, 18, 27, 36, 45, 54, 70, 90, 115, 140, 175, 210.0])
    settings = [*KNOWN_MOHO, "reference.method=svd", "reference_draws=0", "method=svd"]
    settings += ["prior={smooth: {amplitude: 0.05, length_km: 20}}"]
    settings += [f"basis.edges_km={edges_km.tolist()}"]
    with anisoinv.invert_curve(curve, tmp_path / "a.h5", settings) as results:
        found = results.summary(edges_km[1:] - 1)
        prior, model = results.read("prior/gc_covariance")[0], reference_model(results, 0)
        used = np.isfinite(data := results.read("observed/cos2psi")[0])
        modes = anisoinv.Modes("rayleigh", 0, results.read("period_s")[used])
    kernels = sum(paper.difference_kernels(model, modes, edges_km))
    gain = (
        prior
        @ kernels.T
        @ np.linalg.inv(kernels @ prior @ kernels.T + 0.0005**2 * np.eye(len(modes)))
    )
    deviation = np.sqrt(np.diag(prior - gain @ kernels @ prior))
    assert prior[0, 1] > 0.5 * prior[0, 0]
    assert np.all(np.abs(found["gc"] - gain @ data[used]) < 0.3 * deviation)
    assert found["gc_std"] == pytest.approx(deviation, rel=0.15)


def test_the_wrong_ratio_of_b_to_g_does_not_come_back(second_step):
    assert np.abs(deviations(second_step("p_wave.b=neglected"))).max() > 2.5


def test_freeing_b_widens_the_errors(second_step):
    tied, free = second_step(), second_step("p_wave.b=free")
    assert np.abs(deviations(free)).max() < 2.5
    widening = free["amplitude_std"] / tied["amplitude_std"]
    print(f"freeing B widens the magnitudes' errors by {widening.round(2)}")
    assert widening.mean() > 1.3
    assert widening.min() > 0.95


def test_the_uncertainty_of_step_1_widens_those_of_step_2(second_step):
    carried, ignored = second_step(), second_step("reference_draws=0")
    assert np.mean(carried["gc_std"] / ignored["gc_std"]) > 1.05


@pytest.mark.parametrize(
    "overrides", [["inversion=joint"], ["method={name: na, iterations: 200}"]], ids=["joint", "na"]
)
def test_other_ways_to_do_step_2_recover_it_too(second_step, overrides):
    assert np.abs(deviations(second_step(*overrides))).max() < 3


def test_the_archive_of_a_run_can_be_the_reference_of_another(first, second_step):
    again, own = second_step(), first.summary(paper.MIDDLES_KM)
    np.testing.assert_array_equal(again["gc"], own["gc"])


def test_each_step_has_its_own_modes_and_record(first):
    step = first.embedded("step1")
    assert (step.study, step.method, step.parts) == ("radial", "mcmc", ("vsv",))
    assert (step.read("period_s").max(), first.read("period_s").max()) == (150, 100)
    assert first.read("diagnostics/reference_draws").tolist() == [[16, 16]]
    mean = first.summary(paper.MIDDLES_KM)["vsv"]
    assert reference_model(first, 0).at(paper.MIDDLES_KM)["vsv"] == pytest.approx(mean, rel=1e-5)


def test_splitting_is_the_sum_of_the_layers_delays(first):
    depth = np.arange(0.05, 210, 0.1)
    layer = np.searchsorted(paper.EDGES_KM, depth) - 1
    for top, bottom in ((None, None), (None, 54), (54, 100)):
        within = (depth > (top or 0)) & (depth < (bottom or 999))
        seconds = 0.1 * within / paper.true_model().at(depth)["vsv"]
        truth, found = seconds @ paper.G[layer], first.splitting(top_km=top, bottom_km=bottom)
        assert found["delay_std_s"] < 0.35 * abs(truth)
        assert abs(found["delay_s"] - abs(truth)) < 3 * found["delay_std_s"]
        off = turn_deg(np.angle(truth, deg=True) / 2, found["fast_direction_deg"])
        assert abs(off) < 3 * found["fast_direction_std_deg"]
    with pytest.raises(InputError, match="top above its bottom"):
        first.splitting(top_km=300)


@pytest.mark.parametrize(
    "step_1",
    [
        ["basis=splines", "method=svd"],
        ["basis=splines", "method=svd", "inversion=joint", "parameters=vs_xi"],
        ["basis=layers", "method={name: na, iterations: 20, resamples: 400}"],
        pytest.param(["method=rjmcmc"], marks=pytest.mark.validate),
    ],
    ids=["splines", "joint splines", "layers by na", "voronoi"],
)
def test_any_radial_archive_can_be_the_reference(first, second_step, tmp_path, step_1):
    config = {"study": "radial", "data": f"{first.path}.data.csv", "output": tmp_path / "r.h5"}
    config["crust_depths"] = {"moho_km": 54, "water_km": 0}
    anisoinv.run(config, step_1).close()
    found = second_step(f"reference={tmp_path / 'r.h5'}", "reference_draws=4")
    off = turn_deg(paper.AXIS_DEG, found["fast_axis_deg"])
    assert np.median(np.abs(off)) < 15


def test_cells_without_velocities_are_left_out_and_named(curve, tmp_path, caplog):
    both = {name: np.tile(values, 2) for name, values in curve.items()}
    both["longitude"] = np.repeat([0, 1], paper.PERIODS_S.size)
    for name in ("velocity_km_s", "velocity_err_km_s"):
        both[name][both["longitude"] == 1] = np.nan
    with anisoinv.invert_curve(both, tmp_path / "two.h5", QUICK) as results:
        assert results.done.tolist() == [True, False]
        assert results.reasons[1, 0] == "no velocities for step 1"
        assert np.isnan(results.splitting()["delay_s"]).tolist() == [False, True]
    assert "no velocities for step 1 under 1 cell" in caplog.text


@pytest.mark.parametrize(
    ("drop", "add", "overrides", "message"),
    [
        (["velocity_km_s", "velocity_err_km_s"], {}, [], "--set reference=null"),
        ([], {"overtone": [0, 1]}, [], "overtone has 2"),
        ([], {}, ["crust=crust1"], "latitude and longitude"),
        ([], {}, ["reference.prior.crust=20"], "write 0.2"),
        ([], {}, ["reference.methd=na"], "did you mean method"),
        ([], {}, ["reference.crust_depths.water_km=5000"], "water_km"),
        ([], {}, ["reference=missing.h5"], "missing.h5"),
    ],
)
def test_bad_input_is_named(curve, tmp_path, drop, add, overrides, message):
    columns = {name: values for name, values in curve.items() if name not in drop} | add
    with pytest.raises(InputError, match=message):
        anisoinv.invert_curve(columns, tmp_path / "bad.h5", overrides)
    assert not (tmp_path / "bad.h5").exists()


def test_other_data_are_refused_and_leave_the_archive_and_its_table_alone(first, curve):
    table = first.path.with_name(first.path.name + ".data.csv")
    before = table.read_bytes()
    with pytest.raises(InputError, match="made from other data"):
        anisoinv.invert_curve(curve | {"latitude": 1}, first.path)
    assert table.read_bytes() == before
    with anisoinv.invert_curve(curve, first.path, PAPERS_LAYERS) as again:
        assert again.done.all()


def test_an_archive_without_vsv_is_no_reference(curve, tmp_path):
    anisoinv.invert_curve(curve, tmp_path / "g.h5", ["reference=null", "method=exact"]).close()
    with pytest.raises(InputError, match="holds no Vsv"):
        anisoinv.invert_curve(curve, tmp_path / "next.h5", [f"reference={tmp_path / 'g.h5'}"])


@pytest.mark.validate
def test_nomelt(real_data, tmp_path, monkeypatch):
    monkeypatch.setenv("ANISOINV_DATA", str(real_data))
    given = ["data=nomelt", "fields=[g,e]", "method=exact", f"output={tmp_path}/nomelt.h5"]
    with anisoinv.run(SHIPPED, given) as results:
        step = results.embedded("step1")
        assert step.read("diagnostics/converged").all()
        assert step.read("diagnostics/exact_efficiency") > 0.5
        ratio = step.read("predicted/rayleigh_km_s")[0] / step.read("observed/rayleigh_km_s")[0]
        assert np.isfinite(ratio).sum() == 18
        assert np.nanmax(np.abs(ratio[step.read("period_s") >= 18] - 1)) < 0.01
        assert reference_model(results, 0).sea_floor_km == pytest.approx(5.2, abs=0.3)
        lid, spreading_deg = results.summary([30]), 75
        assert abs(turn_deg(spreading_deg, lid["fast_axis_deg"])) < 15
        assert (spreading_deg - lid["e_axis_deg"]) % 90 == pytest.approx(45, abs=15)
        for term in ("cos2psi", "sin2psi", "cos4psi", "sin4psi"):
            miss = results.read(f"predicted/{term}") - results.read(f"observed/{term}")
            squares = (miss / results.read(f"observed/cos{term[3:]}_err"))[0] ** 2
            for wave in ("rayleigh", "love"):
                assert np.nanmean(squares[results.read("wave") == wave]) < 2
