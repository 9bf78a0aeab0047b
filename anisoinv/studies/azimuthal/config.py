"""The config of ``study: azimuthal``."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from anisoinv.studies.config.base import ConfigPath, Section, StudyConfig
from anisoinv.studies.config.basis import BasisChoice, Layers, Splines
from anisoinv.studies.methods.choice import MethodChoice
from anisoinv.studies.methods.exact import Exact
from anisoinv.studies.methods.mcmc import Mcmc
from anisoinv.studies.radial import config as radial


def _check_ratio(value: Any) -> Any:
    value = {"neglected": 0.0, "tied": 1.0}.get(value, value) if isinstance(value, str) else value
    if value != "free" and not (isinstance(value, int | float) and abs(value) <= 10):
        raise ValueError("must be neglected, tied, free, or a ratio to G/L between -10 and 10")
    return value


Ratio = Annotated[float | Literal["free"], BeforeValidator(_check_ratio)]


class Prior(Section):
    """A uniform prior on every coefficient."""

    bound: radial.Bound = Field(0.03, description="half-width, in Gc/L and Gs/L")
    centre: Literal["zero", "svd"] = Field("zero", description="what the prior is centred on")


class PWave(Section):
    """The terms of P-wave anisotropy: each neglected, tied to G/L by a ratio, or free."""

    b: Ratio = Field(0.0, description="B/A")
    h: Ratio = Field(0.0, description="H/F")

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name, ratio in self if ratio == "free")


class StepOne(Section):
    """The inversion for Vsv that makes the reference models. The keys are a radial study's."""

    basis: BasisChoice = Layers()
    method: MethodChoice = Mcmc()
    prior: radial.Prior = radial.Prior()
    scaling: radial.ScalingLaws = radial.ScalingLaws()
    crust_depths: radial.CrustDepths = radial.CrustDepths()


Reference = Annotated[
    Annotated[StepOne, Tag("(mapping)")] | Annotated[ConfigPath, Tag("(path)")],
    Discriminator(lambda value: "(mapping)" if isinstance(value, Mapping | StepOne) else "(path)"),
]


class AzimuthalConfig(StudyConfig):
    """Azimuthal anisotropy with depth, cell by cell."""

    study: Literal["azimuthal"] = "azimuthal"
    basis: BasisChoice = Splines()
    method: MethodChoice = Exact()
    inversion: Literal["separate", "joint"] = Field(
        "separate", description="the cosine and the sine terms as two jobs, or as one"
    )
    prior: Prior = Prior()
    p_wave: PWave = PWave()
    reference: Reference | None = Field(
        None, description="a radial archive, or a step 1 to run, whose mean gives the kernels"
    )
    reference_draws: int = Field(
        16, ge=0, le=1000, description="draws of that reference which carry over its uncertainty"
    )
    kernel_tables: ConfigPath | None = Field(
        None, description="folder of the kernel tables; by default `kernels` beside the output"
    )

    @model_validator(mode="after")
    def _check_free_terms(self) -> Self:
        if self.p_wave.free and self.method.name == "rjmcmc":
            raise ValueError("rjmcmc inverts for G alone: set p_wave.b and p_wave.h to a ratio")
        return self
