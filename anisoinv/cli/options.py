"""Arguments that several commands take, and the shipped configs."""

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


def as_arguments(config: Path, overrides: list[str] | None) -> list[str]:
    """A config and its overrides, for another process's command line."""
    return [str(config.absolute()), *(f"--set={override}" for override in overrides or ())]


def shipped_configs() -> dict[str, Path]:
    """By name. They lie inside an installed package, and beside the package in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
