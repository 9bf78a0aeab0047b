"""The type of a config's ``method`` key."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from anisoinv.studies.methods.exact import Exact
from anisoinv.studies.methods.mcmc import Mcmc
from anisoinv.studies.methods.na import Na
from anisoinv.studies.methods.rjmcmc import Rjmcmc
from anisoinv.studies.methods.svd import Svd


def _expand_name(value: Any) -> Any:
    """A bare name takes that method's defaults."""
    return {"name": value} if isinstance(value, str) else value


MethodChoice = Annotated[
    Svd | Na | Exact | Mcmc | Rjmcmc, Field(discriminator="name"), BeforeValidator(_expand_name)
]
