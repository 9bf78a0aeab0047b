from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anisoinv.earth.knots import piecewise_linear
from anisoinv.earth.model import EarthModel
from anisoinv.earth.prem import on_prem, prem
from anisoinv.errors import InputError
from anisoinv.formats.cards import write_card
from anisoinv.formats.models import read_model, read_reference
from anisoinv.formats.modes_table import read_modes
from anisoinv.modes.labels import Modes
from anisoinv.modes.solve import dispersion
from tests.formats.saving import WAYS

CASES = Path(__file__).parents[1] / "cases"
LAYERS = [4, 12, 21, 0], [4.73, 6.18, 6.68, 7.8], [2.72, 3.55, 3.84, 4.48], [2.29, 2.75, 2.91, 3.27]
NODES = np.loadtxt(CASES / "nodes-no-header.txt")
MODEL96 = (CASES / "crust.mod").read_text()
AXISEM = "NAME crust\nANELASTIC {}\nANISOTROPIC {}\nUNITS {}\nCOLUMNS {}"


def table(header, *columns):
    rows = (" ".join(f"{value:.10g}" for value in row) for row in np.column_stack(columns))
    return "\n".join([header, *rows, ""])


FILES = {
    name: (CASES / name).read_text()
    for name in (
        *("layers.txt", "nodes-with-header.txt", "layer-tops.txt"),
        *("crust.tvel", "crust.nd", "crust.mod", "crust.model"),
    )
} | {
    "tvel.txt": (CASES / "crust.tvel").read_text(),
    "nd.txt": (CASES / "crust.nd").read_text(),
    "bottoms.txt": table("depth_to_bottom vp vs density", [4, 16, 37, np.inf], *LAYERS[1:]),
    "radii.txt": table("r vp vs rho", 6371 - NODES[::-1, 0], NODES[::-1, 1:]),
    "layers.nd": table("thickness vp vs rho", *LAYERS),
    "unused.txt": table("h vp vs rho eta qs", *LAYERS, [0] * 4, [-1] * 4),
    "sheet.txt": table("top P-wave_velocity S-wave_velocity density", [0, 4, 16, 37], *LAYERS[1:]),
    "metres.txt": table("z vp vs rho\nm m/s m/s kg/m3", 1000 * NODES),
    "ratio.txt": table("h vs vp/vs rho", LAYERS[0], LAYERS[2], np.divide(*LAYERS[1:3]), LAYERS[3]),
    "radius.bm": table(
        AXISEM.format("F", "F", "m", "radius vpv vsv rho"),
        6371e3 - 1000 * NODES[:, 0],
        1000 * NODES[:, 1:],
    ),
    "depth.bm": table(AXISEM.format("F", "F", "km", "depth vp vs rho"), NODES),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="model.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_same_model_however_it_is_saved(saved, name):
    expected = EarthModel.from_layers(*LAYERS).knots
    for way, save in WAYS.items():
        model = read_model(saved(save(FILES[name]), name))
        np.testing.assert_allclose(model.knots, expected, err_msg=way)
        assert model.reference_period_s is None
    crust, _ = read_reference(saved(FILES[name], name))
    np.testing.assert_allclose(crust.knots, on_prem(0, *np.array(LAYERS)[:, :-1]).knots)
    assert crust.moho_km == 37


def test_a_bare_table_of_depths_is_ambiguous_and_one_of_equal_layers_is_not(saved):
    for save in WAYS.values():
        with pytest.raises(InputError, match=r"ambiguous.* depths or thicknesses"):
            read_model(saved(save((CASES / "nodes-no-header.txt").read_text())))
    model = read_model(saved(table("", [10] * 4, *LAYERS[1:])))
    assert model.boundaries_km.tolist() == [0, 10, 20, 30]
    for title in ("# vp vs and density against depth", "Velocities P\nand S"):
        assert read_model(saved(table(title, *LAYERS))).boundaries_km.tolist() == [0, 4, 16, 37]


def test_bare_layers_that_thicken_downward_are_read_with_a_warning(saved, caplog):
    model = read_model(saved(table("", [4, 12, 21, 999], *LAYERS[1:])))
    assert model.boundaries_km.tolist() == [0, 4, 16, 37]
    assert "ambiguous" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("UNITS km\nCOLUMNS\n0 5 3 2.5", "expected names"),
        ("z vp vs rho\n0 5 3 2.5\n-20 7 4 3", "count downward"),
        ("40 8 4.5 3.3\n20 7 4 3\n0 5 3 2.5", "from the bottom up"),
        ("z vp(m/s) vs(m/s) rho\n0 900 300 2\n30 2000 900 2.1", "is it in m"),
        ("h vp vs rho xi\n30 6 3.5 2.7 1.1\n0 8 4.5 3.3 1", "give the columns vsv and vsh"),
    ],
)
def test_models_that_would_be_misread_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_model(saved(text))


def test_axisem_uses_the_columns_that_it_does_not_switch_off(saved):
    text = "UNITS km\nCOLUMNS depth vpv vsv rho vsh qmu\n0 6 3 2.7 3.3 200\n50 6 3 2.7 3.3 200"
    values = read_model(saved(text)).at(10)
    assert [values["vsh"], values["q_mu"]] == pytest.approx([3.3, 200])


def test_a_soft_half_space_has_the_velocities_of_a_flat_one():
    found = dispersion(
        read_model(CASES / "soft-half-space.txt"), read_modes(CASES / "soft-modes.csv")
    )
    assert found.phase_km_s == pytest.approx([0.340, 0.456, 0.692, 0.795], rel=0.01)


@pytest.mark.parametrize(
    "text", ["4 1.5 -1 1\n0 6 3.5 2.7", "z vp vs rho\n0 1.5 -1 1\n4 1.5 -1 1\n4 6 3.5 2.7"]
)
def test_a_negative_vs_on_top_is_water(saved, text):
    assert read_model(saved(text)).at([3.9, 4.1])["vsv"] == pytest.approx([0, 3.5])


@given(st.lists(st.tuples(st.floats(0.05, 80), st.floats(0.3, 5)), min_size=2, max_size=8))
def test_values_at_depths_are_joined_by_straight_lines(steps):
    depth, vs = np.cumsum([0] + [step for step, _ in steps[1:]]), np.array(steps)[:, 1]
    ones = np.ones_like(vs)
    nodes = np.array([depth, 1.7 + vs / 3, 2 * vs, 2 * vs, vs, vs, ones, 1e4 * ones, 300 * ones])
    between = np.linspace(0, depth[-1] + 50, 2000)
    found = EarthModel.from_knots(piecewise_linear(nodes)).at(between)["vsv"]
    assert found == pytest.approx(np.interp(between, depth, vs), rel=3e-4)


def test_prem_from_axisem_is_anisotropic_anelastic_and_whole(saved):
    depth, density, vpv, vph, vsv, vsh, eta, *quality = prem().knots
    header = AXISEM.format("T", "T", "m", "radius rho vpv vsv vph vsh qka qmu eta")
    si = 1000 * np.array([6371 - depth, density, vpv, vsv, vph, vsh])
    path = saved(table(header, *si, *np.nan_to_num(quality, posinf=0), eta), "prem.bm")
    modes = Modes(["rayleigh", "love"], [0, 1], 100)
    found, expected = (dispersion(model, modes) for model in (read_reference(path)[0], prem()))
    assert found.phase_km_s == pytest.approx(expected.phase_km_s, rel=1e-4)
    assert found.q == pytest.approx(expected.q, rel=1e-3)


def test_model96_with_anisotropy_attenuation_and_a_layer_above_the_datum(saved):
    head = MODEL96[: MODEL96.index("4  4.73")].replace("ISOTROPIC", "TRANSVERSE ISOTROPIC")
    rows = "VPH VSH VPF\n-2 6 3 2.7 0.002 0.005 0 0 2 2\n6.2 3.3 4\n0 8 4 3.3 0 0 0 0 1 1\n8 4 5\n"
    model = read_model(saved(head + rows))
    assert (model.reference_period_s, model.boundaries_km.tolist()) == (0.5, [-2, 0])
    # 1/Qp = (1/3)/Qμ + (2/3)/Qκ, as vp is 2 vs.
    assert model.knots[1:, 0] == pytest.approx([2.7, 6, 6.2, 3, 3.3, 16 / 20.44, 2000, 200])


def test_a_crust_keeps_its_gradient_and_ends_at_the_named_moho(saved):
    text = "0 5 3 2.5\n30 7 4 3\nmantle\n30 7.4 4.2 3.2\n150 8.2 4.6 3.4\n"
    crust, _ = read_reference(saved(text, "a.nd"))
    assert crust.moho_km == 30
    assert crust.at([15, 100])["vsv"] == pytest.approx([3.5, prem().at(100)["vsv"]], rel=1e-4)


def test_a_card_keeps_within_the_knots_of_mineos_and_its_velocities(tmp_path):
    coarse = prem()
    depth = np.arange(25.3, 1500, 1.5)
    values = coarse.at(depth) | {"depth_km": depth}
    fine = np.array([values[name] for name in list(vars(coarse))[:9]])
    knots = np.hstack([coarse.knots, fine])
    knots = knots[:, np.argsort(knots[0], kind="stable")]
    knots[4:6] *= 1 + 0.03 * np.sin(knots[0] / 25) * (knots[0] < 1500)
    model = EarthModel.from_knots(knots, moho_km=coarse.moho_km)
    write_card(tmp_path / "card", model)
    card = read_model(tmp_path / "card")
    assert card.depth_km.size <= 350 < model.depth_km.size
    assert card.boundaries_km == pytest.approx(model.boundaries_km)
    modes = Modes(["rayleigh", "love", "rayleigh"], [0, 0, 3], [20, 100, 50])
    found, expected = dispersion(card, modes), dispersion(model, modes)
    assert found.phase_km_s == pytest.approx(expected.phase_km_s, rel=1e-5)
    assert found.q == pytest.approx(expected.q, rel=1e-3)


def test_a_negative_vs_is_water_only_where_vp_is_that_of_water(tmp_path):
    path, below = tmp_path / "model.csv", "20,6.5,3.7,2.9\n0,8,4.5,3.3\n"
    path.write_text(f"thickness,vp,vs,rho\n4,1.5,-999,1.02\n{below}")
    assert read_model(path).sea_floor_km == 4
    path.write_text(f"thickness,vp,vs,rho\n4,6.0,-999,2.7\n{below}")
    with pytest.raises(InputError, match=r"line 2.*only the water"):
        read_model(path)
