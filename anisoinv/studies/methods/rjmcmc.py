"""``method: rjmcmc``."""

from dataclasses import fields
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from anisoinv.arrays import Integers
from anisoinv.errors import InputError
from anisoinv.modes.labels import Modes
from anisoinv.runner.stage import JobContext
from anisoinv.samplers.problem import Problem
from anisoinv.samplers.rjmcmc.sampler import Schedule
from anisoinv.studies.config.base import Section
from anisoinv.studies.methods.base import Draws, Method


class Noise(Section):
    """The unknown noise levels. Correlation along a branch is set under ``errors``."""

    levels: Literal["one", "wave", "kind", "branch", "fixed"] = Field(
        "wave",
        description="one level for a job, for each wave, for each wave's phase and group "
        "velocities, or for each branch; `fixed` takes the errors as they are",
    )
    split_at_overtones: tuple[PositiveInt, ...] = Field(
        (), description="each starts a group of branches with a level of its own"
    )
    absolute: bool = Field(
        False, description="a level is the error itself, in the data's unit, not a factor on it"
    )
    bounds: Annotated[tuple[PositiveFloat, ...], Field(min_length=2, max_length=2)] | None = Field(
        None, description="of the log-uniform prior; [0.1, 10], or [0.0001, 0.5] if absolute"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bounds and self.bounds[0] > self.bounds[1]:
            raise ValueError("bounds must be [lower, upper]")
        if self.levels == "fixed" and (self.absolute or self.bounds or self.split_at_overtones):
            raise ValueError("`levels: fixed` takes the errors as they are, and no other setting")
        return self

    @property
    def span(self) -> tuple[float, ...]:
        """The bounds in force."""
        if self.levels == "fixed":
            return (1.0, 1.0)
        return self.bounds or ((1e-4, 0.5) if self.absolute else (0.1, 10.0))

    def groups(self, modes: Modes) -> tuple[Integers, list[str]]:
        """The group of each mode, and the name of each group."""
        splits = modes.overtone if self.levels == "branch" else self.split_at_overtones
        keys = np.column_stack(
            [
                (modes.wave == "love") * (self.levels in ("wave", "kind", "branch")),
                (modes.kind == "group") * (self.levels in ("kind", "branch")),
                np.searchsorted(np.unique(splits), modes.overtone, side="right"),
            ]
        )
        found, groups = np.unique(keys, axis=0, return_inverse=True)
        groups = groups.ravel()
        return groups, [_name(modes[groups == group]) for group in range(len(found))]


def _name(modes: Modes) -> str:
    waves, kinds = (" and ".join(np.unique(words)[::-1]) for words in (modes.wave, modes.kind))
    first, last = modes.overtone.min(), modes.overtone.max()
    return f"{waves} {kinds} {first}" + (f"-{last}" if last > first else "")


class Rjmcmc(Method):
    """Reversible-jump chains in Voronoi layers, with unknown noise levels."""

    name: Literal["rjmcmc"] = "rjmcmc"
    noise: Noise = Noise()
    chains: int = Field(Schedule.chains, le=1000, description="each starts from its own prior draw")
    burn_in: int = Field(Schedule.burn_in, description="steps of each chain before it is sampled")
    sample_every: int = Field(Schedule.sample_every, description="steps between samples")
    samples: int = Field(Schedule.samples, le=10**7, description="of all chains together")
    max_samples: int | None = Field(
        None, le=10**7, description="go on up to so many samples while a target is missed"
    )
    target_rhat: float = Field(Schedule.target_rhat, gt=1, description="at every watched depth")
    target_ess: float = Field(Schedule.target_ess, gt=0, description="effective samples, likewise")
    temperatures: int = Field(
        Schedule.temperatures, le=100, description="copies of each chain in parallel tempering"
    )
    max_temperature: float = Field(Schedule.max_temperature, description="of the hottest copy")
    accelerate: bool = Field(
        True, description="propose with sub-chains on a surrogate; false solves every step"
    )

    @model_validator(mode="after")
    def _check_schedule(self) -> Self:
        self.schedule()
        return self

    def schedule(self) -> Schedule:
        return Schedule(**{field.name: getattr(self, field.name) for field in fields(Schedule)})

    def sample(self, problem: Problem, context: JobContext) -> Draws:
        raise InputError("rjmcmc needs the layers of a study: for a fixed set of unknowns use mcmc")

    def describe(self) -> str:
        ladder = f" at {self.temperatures} temperatures" if self.temperatures > 1 else ""
        more = f" (up to {self.max_samples:,} until converged)" if self.max_samples else ""
        return (
            f"rjmcmc: {self.chains} {'accelerated' if self.accelerate else 'plain'} chains"
            f"{ladder}, {self.burn_in:,} steps of burn-in each, then {self.samples:,} samples"
            f"{more}, {self.sample_every:,} steps apart"
        )
