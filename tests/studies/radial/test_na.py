"""The shipped `na` against `mcmc` and against the unscreened search, on real velocities."""

import numpy as np
import pytest

from anisoinv.studies.running.driver import run
from tests.samplers.problems import assert_agreement

# Twice the usual sample, of a posterior with two modes, can exceed the usual budget.
CHAINS = {"target_ess": 800, "starts": 16, "max_solves": 100_000}


def real_config(output, real_data, method, wave):
    return {
        "study": "radial",
        "data": {"path": str(real_data / "gdm52"), "wave": wave},
        "errors": {"correlation_octaves": 1.3},
        "crust": str(real_data / "crust1"),
        "method": method | {"keep_draws": 2000},
        "output": str(output),
    }


def draws_and_modes(folder, real_data, method, wave, **keys):
    config = real_config(folder / f"{method['name']}.h5", real_data, method, wave)
    with run(config | keys) as archive:
        assert archive.read("diagnostics/converged").all()
        names = [f"posterior/{name}" for name in ("vsv", "vsh", "vsh_moho_km", "joint_moho_km")]
        draws = [archive.read(name).reshape(2000, -1) for name in names if name in archive]
        return np.hstack(draws), archive.read("diagnostics/posterior_modes").item()


@pytest.mark.parametrize(
    ("search", "cell", "modes"),
    [
        pytest.param(
            {"iterations": 20, "resamples": 400},
            {"wave": "love", "grid": {"points": [[30, 88]]}},
            1,
            id="Tibet, a short search",
        ),
        pytest.param(
            {},
            {"wave": None, "grid": {"points": [[10, -140]]}, "inversion": "joint"},
            2,
            id="the Pacific, the paper's search",
            marks=pytest.mark.validate,
        ),
    ],
)
def test_na_with_exact_chains_agrees_with_mcmc(search, cell, modes, tmp_path, real_data):
    (na, na_modes), (mcmc, mcmc_modes) = (
        draws_and_modes(tmp_path, real_data, method, **cell)
        for method in ({"name": "na", "exact_chains": CHAINS, **search}, {"name": "mcmc", **CHAINS})
    )
    assert_agreement(na, mcmc)
    assert na_modes == mcmc_modes == modes


@pytest.mark.validate
@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_screening_does_not_change_the_papers_search(wave, tmp_path, real_data):
    def ensemble(screen):
        method = {"name": "na", "screen": screen, "keep_ensemble": True, "resamples": 100}
        config = real_config(tmp_path / f"{screen}.h5", real_data, method, wave)
        with run(config | {"grid": {"points": [[10, -140]]}}) as archive:
            return [archive.read(f"na/{name}").squeeze() for name in ("models", "misfit", "exact")]

    (models, misfits, exact), (all_models, all_misfits, all_exact) = map(ensemble, (True, False))
    print(f"\n{wave}: {exact.sum():.0f} of {exact.size} models solved")
    assert np.array_equal(models, all_models)
    assert np.array_equal(misfits[exact == 1], all_misfits[exact == 1])
    assert all_exact.all()
    assert not exact.all()
