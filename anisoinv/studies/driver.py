"""From a config to its archive."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from anisoinv.archive.provenance import Provenance, leaves
from anisoinv.archive.reader import Archive, count_failures
from anisoinv.errors import InputError
from anisoinv.formats.datasets import DATASETS
from anisoinv.runner.run import Options, run_stages
from anisoinv.runner.stage import Study
from anisoinv.runner.team import Team
from anisoinv.studies import registry
from anisoinv.studies.config.base import StudyConfig
from anisoinv.studies.config.load import load_config

log = logging.getLogger(__name__)

ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | StudyConfig


def run(
    config: ConfigSource,
    overrides: Sequence[str] = (),
    *,
    overwrite: bool = False,
    retry_failed: bool = False,
) -> Archive:
    """Run a study, or what is left of it, and open its archive.

    In a script started by ``mpirun`` or ``srun``, every rank must make this call, and they share
    the jobs. A job that fails leaves a gap and a warning, and does not stop the others.

    Parameters
    ----------
    config : path-like or mapping
    overrides : list of str
        As after ``--set``: ``["method=exact", "grid.spacing_deg=5"]``.
    overwrite : bool
        Discard an existing archive. Otherwise one made from another config or input is refused.
    retry_failed : bool
        Run again the jobs that failed.
    """
    team = Team.as_launched()
    checked, study = team.agree(lambda: prepare(config, overrides))
    run_study(checked, study, Options(overwrite=overwrite, retry_failed=retry_failed), team)
    if team.rank == 0 and (failures := count_failures(checked.output)):
        log.warning("%d jobs failed; `anisoinv status %s` says why", failures, checked.output)
    return Archive(checked.output)


def prepare(config: ConfigSource, overrides: Sequence[str] = ()) -> tuple[StudyConfig, Study]:
    """Read and check a config and all its input."""
    if isinstance(overrides, str):
        raise InputError(f"overrides is a list: write [{overrides!r}]")
    if isinstance(config, StudyConfig) and overrides:
        config = config.model_dump(by_alias=True, exclude_unset=True)
    if not isinstance(config, StudyConfig):
        config = load_config(config if isinstance(config, Mapping) else Path(config), overrides)
    return config, registry.study_class(config.study)(config)


def run_study(config: StudyConfig, study: Study, options: Options, team: Team) -> bool:
    """Returns whether the archive is whole, and not left to other processes that joined."""
    return run_stages(
        study.stages(),
        config.output,
        seed=config.seed,
        provenance=lambda: provenance(config, study),
        options=options,
        team=team,
    )


def provenance(config: StudyConfig, study: Study, *more_input: Path) -> Provenance:
    """Files count by their content, so a study can be moved and still be resumed."""
    settings = config.model_dump(mode="json", by_alias=True)
    paths = [
        key
        for key, value in leaves(settings)
        if isinstance(value, str) and (value.startswith("/") or value.split("/")[0] in DATASETS)
    ]
    files = map(Path, [*study.input_files, *more_input])
    return Provenance(settings, files, immaterial=["metadata", *paths])
