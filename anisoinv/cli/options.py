"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ConfigArgument = Annotated[Path, typer.Argument(help="A YAML config.", show_default=False)]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the config, such as grid.spacing_deg=5. May be repeated.",
    ),
]
RetryFailed = Annotated[
    bool, typer.Option("--retry-failed", help="Run again the jobs that failed.")
]


def as_arguments(config: Path, overrides: list[str] | None) -> list[str]:
    """A config and its overrides, for another process's command line."""
    return [str(config.absolute()), *(f"--set={override}" for override in overrides or ())]
