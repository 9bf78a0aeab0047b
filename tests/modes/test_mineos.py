"""The solver against MINEOS."""

from pathlib import Path

import numpy as np
import pytest

from anisoinv.earth.prem import prem
from anisoinv.errors import ModeError
from anisoinv.formats.models import read_model
from anisoinv.modes.labels import Modes
from anisoinv.modes.solve import dispersion, kernels

FOLDER = Path(__file__).parent / "mineos"
MODELS = sorted(card.stem for card in FOLDER.glob("*.card"))


def table(name):
    return np.genfromtxt(
        FOLDER / f"{name}.csv", delimiter=",", names=True, dtype=None, encoding="utf8"
    )


def modes_of(rows):
    return Modes(rows["wave"], rows["overtone"], rows["period_s"])


def compare(model, rows, phase, group, q):
    solved = dispersion(model, modes_of(rows))
    errors = [
        np.abs(solved.phase_km_s / rows["phase_km_s"] - 1).max(),
        np.abs(solved.group_km_s / rows["group_dispersed_km_s"] - 1).max(),
    ]
    assert errors[0] < phase
    assert errors[1] < group
    np.testing.assert_allclose(1 / solved.q, 1 / rows["q"], rtol=q)
    return errors


@pytest.mark.parametrize("name", MODELS)
def test_mantle_modes(name):
    rows = table(name)
    model = read_model(FOLDER / f"{name}.card")
    print(compare(model, rows[rows["core_energy"] < 1e-5], 5e-5, 5e-4, 0.01))


def test_prem_from_its_polynomials():
    rows = table("prem_ocean")
    compare(prem(), rows[rows["core_energy"] < 1e-5], 5e-5, 5e-4, 0.01)


@pytest.mark.parametrize("name", MODELS)
def test_modes_that_feel_the_core_are_solved_or_refused_by_name(name):
    rows, model = table(name), read_model(FOLDER / f"{name}.card")
    refused, errors = 0, []
    for row in rows[rows["core_energy"] >= 1e-5]:
        try:
            errors.append(dispersion(model, modes_of(row)).phase_km_s[0] / row["phase_km_s"] - 1)
        except ModeError as error:
            assert modes_of(row).name(0) in str(error)
            refused += 1
    print(len(errors), np.abs(errors).max(), refused)
    assert np.abs(errors).max() < 1e-3
    assert refused <= 1


def worst_by_mode(rows, solved, expected):
    """The largest error, as a share of the largest value of the same mode."""
    label = np.char.add(rows["wave"], (1000 * rows["overtone"] + rows["period_s"]).astype(str))
    return max(
        np.abs(solved - expected)[label == mode].max() / np.abs(expected[label == mode]).max()
        for mode in set(label)
    )


def test_kernels_of_the_properties():
    rows = table("prem_ocean_kernels")
    found = kernels(prem(), modes_of(rows), np.unique([rows["top_km"], rows["bottom_km"]]))
    solved = np.array(
        [
            found.integrate(
                row["parameter"].replace("rho", "density"), *row[["top_km", "bottom_km"]]
            )[i]
            for i, row in enumerate(rows)
        ]
    )
    print(worst := worst_by_mode(rows, solved, rows["dlnc_dlnp_frozen"]))
    assert worst < 0.01


def test_kernels_of_the_boundaries():
    rows = table("prem_ocean_boundaries")
    found = kernels(prem(), modes_of(rows))
    boundary = np.abs(found.boundaries_km - rows["depth_km"][:, None]).argmin(axis=1)
    solved = found.by_boundary[np.arange(rows.size), boundary]
    print(worst := worst_by_mode(rows, solved, rows["dlnc_dkm"]))
    assert worst < 0.01
