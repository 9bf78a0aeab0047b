"""The chains of stacks, against draws that are made without them."""

import numpy as np
import pytest

import anisoinv
from anisoinv.earth.prem import prem
from anisoinv.samplers.diagnostics import effective_size
from anisoinv.studies.depth.job_data import JobData
from anisoinv.studies.methods.tempered import Tempered
from anisoinv.studies.stack import prior as columns
from anisoinv.studies.stack.curve import as_stacks, flat_misfit
from anisoinv.studies.stack.job import mode_shares
from anisoinv.studies.stack.ladder import Ladder
from anisoinv.studies.stack.prior import StackPrior
from anisoinv.studies.stack.sampler import StackSampler, watched

PRIOR = StackPrior(
    surface_km=0.0,
    bottom_km=400.0,
    counts=np.array([[0, 2], [1, 4], [1, 3]]),
    sea_chance=0.4,
    water_km=(0.5, 4.0),
    moho_km=(4.0, 85.0),
    likeliest_moho_km=0.0,
    moho_error_km=np.inf,
    unknowns=np.array([columns.LOG_VSV, columns.LOG_VP_EXCESS]),
    vp_vs=0.0,
    mantle_laws=(0.5, 0.33),
    layer_odds=1.0,
)
MODES = anisoinv.Modes("rayleigh", 0, [8, 20, 45])
OBSERVED_KM_S = np.array([3.0, 3.5, 3.9])


def sampler_of(prior, error):
    data = JobData(MODES, OBSERVED_KM_S[None], error * OBSERVED_KM_S, np.eye(3))
    return StackSampler(prior, prem(), data, np.random.default_rng(0))


def features(stacks):
    count = np.isfinite(stacks.top_km).sum(axis=-1)
    in_crust = (stacks.top_km < stacks.moho_km[..., None]).sum(axis=-1)
    first = (each[..., 0] for each in (stacks.vsv, stacks.vp / stacks.vsv, stacks.top_km > 0))
    return np.dstack([watched(stacks, PRIOR), count, in_crust, *first]).astype(float)


def worst_deviation(chains, others, weights=None):
    """Between the means of chains (chain, draw, feature) and of other draws, in standard errors."""
    weights = np.ones(len(others)) if weights is None else weights
    mean = np.average(others, axis=0, weights=weights)
    error = np.sqrt(weights**2 @ (others - mean) ** 2) / weights.sum()
    error = np.hypot(error, chains.std(axis=(0, 1)) / np.sqrt(effective_size(chains)))
    return np.abs((chains.mean(axis=(0, 1)) - mean) / error).max()


@pytest.mark.parametrize(
    "prior",
    [
        PRIOR,
        PRIOR._replace(
            unknowns=np.array([columns.LOG_VSV, columns.LOG_XI, columns.GRADIENT]),
            likeliest_moho_km=30.0,
            moho_error_km=9.0,
            layer_odds=0.6,
        ),
    ],
    ids=["uniform layers", "gradients and a known Moho"],
)
def test_without_data_the_chains_give_the_prior_however_wrong_their_forecast(prior):
    sampler = sampler_of(prior, 0.12)
    tables = sampler.prior_draws(4000, prior.sea_chance)
    ladders = [Ladder.blank(prior, sampler.curve, 1) for _ in range(4)]
    for ladder, table in zip(ladders, tables, strict=False):
        sampler._fill(ladder, [table])
    sampler.curve.weights[:] = 0
    for ladder in ladders:
        ladder.misfits[:], ladder.residuals[:] = 0, 0
    chains = features(as_stacks(sampler._advance(ladders, 800)[0]))
    assert worst_deviation(chains, features(as_stacks(tables[None]))[0]) < 4.5
    other = sampler_of(prior._replace(layer_odds=0.7 * prior.layer_odds), 1).prior_draws(4000, 0.4)
    assert worst_deviation(chains, features(as_stacks(other[None]))[0]) > 4.5


def test_the_draws_are_those_of_the_prior_weighed_by_the_exact_likelihood():
    sampler = sampler_of(PRIOR, 0.04)
    method = Tempered(starts=2, burn_in=400, temperatures=2, keep_draws=1200, max_solves=1000)
    chains = features(sampler.sample(method).stacks)
    stacks = as_stacks(sampler.prior_draws(1500, PRIOR.sea_chance))
    solver = anisoinv.Solver(prem(), MODES)
    velocity = np.array([solver(sampler.model(stacks.at(draw))) for draw in range(1500)])
    weights = np.exp(-0.5 * np.square((velocity / OBSERVED_KM_S - 1) / 0.04).sum(axis=1))
    others = features(stacks.at(None))[0]
    assert worst_deviation(chains, others, weights) < 4.5
    assert worst_deviation(chains, others) > 4.5


def test_modes_are_counted_and_weighed():
    rng, land = np.random.default_rng(0), np.zeros(1000)
    for one in (rng.normal(35, 3, 1000), rng.uniform(5, 80, 1000), land + 40):
        assert mode_shares(one, land) == pytest.approx([1])
    two = np.r_[rng.normal(25, 2, 300), rng.normal(45, 3, 700)]
    assert mode_shares(two, land) == pytest.approx([0.3, 0.7], abs=0.01)
    assert mode_shares(land + 20, np.repeat([3.0, 0.0], [200, 800])) == pytest.approx([0.2, 0.8])


def test_the_flat_solver_follows_a_love_wave_from_the_lid_into_a_deep_channel():
    """Without Earth flattening, the second stack's velocity is 3 % too low."""
    modes = anisoinv.Modes("love", 0, [6.0])
    data = JobData(modes, np.array([[4.3]]), np.array([0.01]), np.eye(1))
    sampler = StackSampler(PRIOR, prem(), data, np.random.default_rng(0))
    rock = [columns.TOP, columns.UNIT, columns.DENSITY, columns.VP, columns.VSV, columns.VSH]
    for channel_km_s in (4.6, 4.0):
        table = np.zeros((PRIOR.rows, columns.COLUMNS))
        table[:4, rock] = [
            [0, columns.CRUST, 2.9, 6.8, 3.9, 3.9],
            [7, columns.MANTLE, 3.3, 8.2, 4.6, 4.6],
            [150, columns.MANTLE, 3.4, 8.2, channel_km_s, channel_km_s],
            [400, columns.BELOW, 0, 0, 0, 0],
        ]
        flat_misfit(PRIOR, sampler.curve, np.ones(1), table, np.full((1, 8), 4.0), np.zeros(1))
        exact = anisoinv.dispersion(sampler.model(as_stacks(table)), modes).phase_km_s
        assert sampler.curve.velocity_km_s == pytest.approx(exact, rel=0.002)
