"""``method: mcmc``."""

from typing import Literal, Self

from pydantic import Field, model_validator

from anisoinv.runner.stage import JobContext
from anisoinv.samplers.mcmc import LEAST_SOLVES_PER_CHAIN, sample_mcmc
from anisoinv.samplers.problem import Problem
from anisoinv.studies.methods.base import CHAINS, Draws, Method, worst_pile_up


class Mcmc(Method):
    """Markov chains on the exact posterior, run until they converge or the budget is spent."""

    name: Literal["mcmc"] = "mcmc"
    chains: int = Field(CHAINS, ge=2, le=1000, description="each starts from its own prior draw")
    target_rhat: float = Field(1.01, gt=1, description="R-hat that every parameter must reach")
    target_ess: float = Field(
        400, gt=0, description="effective sample size that every parameter must reach"
    )
    max_solves: int = Field(
        20_000, le=100_000_000, description="budget of exact solves for a job, burn-in included"
    )
    accelerate: bool = Field(
        True, description="propose with sub-chains on a surrogate; false is plain Metropolis"
    )

    @model_validator(mode="after")
    def _budget_suffices(self) -> Self:
        least = max(2 * self.keep_draws, LEAST_SOLVES_PER_CHAIN * self.chains)
        if self.max_solves < least:
            raise ValueError(
                f"{self.chains} chains that keep {self.keep_draws} draws need a max_solves of at "
                f"least {least}, not {self.max_solves}: raise it, or lower keep_draws or chains"
            )
        return self

    def describe(self) -> str:
        return (
            f"mcmc: {self.chains} {'accelerated' if self.accelerate else 'plain'} chains, until "
            f"R-hat is {self.target_rhat:g} and the effective sample size {self.target_ess:g}, "
            f"or {self.max_solves:,} solves are spent"
        )

    def sample(self, problem: Problem, context: JobContext) -> Draws:
        run = sample_mcmc(
            problem,
            context.rng,
            chains=self.chains,
            target_rhat=self.target_rhat,
            target_ess=self.target_ess,
            max_solves=self.max_solves,
            min_draws=self.keep_draws,
            accelerate=self.accelerate,
        )
        diagnostics = {
            "rhat": run.rhat,
            "ess": run.ess,
            "converged": float(run.converged),
            "pile_up": worst_pile_up(run.samples, problem),
            "acceptance": run.acceptance,
            "solves": float(run.solves),
            "restarts": float(run.restarts),
        }
        return Draws(self.thin(run.samples), diagnostics)
