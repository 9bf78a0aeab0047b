"""The azimuthal study: kernel tables, then the inversion of each cell."""

import logging
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from anisoinv.archive.files import checksum
from anisoinv.archive.reader import Archive
from anisoinv.archive.schema import Result
from anisoinv.arrays import Floats
from anisoinv.earth.model import EarthModel
from anisoinv.errors import InputError, ModeError
from anisoinv.modes.solve import kernels as solve_kernels
from anisoinv.parameters.bases.base import BasisDefaults
from anisoinv.parameters.bases.depths import Depths
from anisoinv.parameters.fields import P_WAVE, G, SpinField, spin_fields
from anisoinv.runner.machine import Needs
from anisoinv.runner.stage import Stage
from anisoinv.studies.azimuthal.config import AzimuthalConfig
from anisoinv.studies.azimuthal.inversion import AzimuthalTask
from anisoinv.studies.azimuthal.reference import FirstStep, inverted_reference
from anisoinv.studies.azimuthal.summary import summarise
from anisoinv.studies.azimuthal.tables import KernelTables, coefficient_kernels
from anisoinv.studies.azimuthal.uncertain_kernels import favoured, log_evidence
from anisoinv.studies.data.cells import load_cells
from anisoinv.studies.depth.study import CellStudy
from anisoinv.studies.depth.variables import NO_DATA, diagnostic_variables, reference_variables

log = logging.getLogger(__name__)

DEFAULT_KNOTS: Depths = ("surface", 50, 100, 150, 200, 270, 350, 450, 550, 670, 820, 1000)


class AzimuthalStudy(CellStudy):
    """Fields of azimuthal anisotropy with depth, from the azimuthal terms of each cell."""

    defaults = BasisDefaults(lambda _: DEFAULT_KNOTS, mantle_layers=3, bottom_km=1000.0)

    def __init__(self, config: AzimuthalConfig) -> None:
        self.config, self.fields = config, list(config.fields)
        self._fields = [spin_fields()[name] for name in config.fields]
        cells = load_cells(config, list(dict.fromkeys(field.term for field in self._fields)))
        super().__init__(config, cells, config.basis, config.method, config.prior.smooth)
        self._tabulated = list(dict.fromkeys([G, *P_WAVE.values(), *self._fields]))
        is_fixed, every_mode = self.section.kind.is_fixed, np.ones(len(cells.modes), bool)
        self.parts = {}
        self._field_of_part: dict[str, SpinField] = {}
        for field in self._fields:
            if not cells.observations.counts[field.term].any():
                raise InputError(
                    f"fields: {field.name} needs {field.term} data, and no cell has any; "
                    "add some, or take it out of fields"
                )
            names = f"cos{field.term}", f"sin{field.term}"
            shares = dict(zip(field.components, zip(names), strict=True))
            if config.inversion == "joint" or not is_fixed:
                shares = {field.name: names}  # type: ignore[dict-item]
            self.parts |= {part: (field.term, own, every_mode) for part, own in shares.items()}
            self._field_of_part |= dict.fromkeys(shares, field)
        self.inverted = inverted_reference(config, cells)
        self._inverted_kernels = lru_cache(maxsize=1)(self._solve_for_kernels)
        first = int(np.argmax(cells.has_data))
        self.example = self.inverted.example if self.inverted else self.reference(first)
        self.basis(self.example)
        self._reference_draws = config.reference_draws if is_fixed else 0
        if not is_fixed and config.prior.centre == "svd":
            log.warning("rjmcmc has no SVD model to centre its prior on: it is centred on zero")
        if self.smooth and (unused := config.prior.changed("bound", "centre")):
            log.warning(f"the smooth prior is centred on zero and has no bounds: {unused} not used")
        if self.inverted and self._reference_draws < config.reference_draws:
            log.warning("rjmcmc takes the mean reference alone, and leaves out its uncertainty")

    @property
    def input_files(self) -> list[Path]:
        more = self.inverted.input_files if self.inverted else []
        return list(dict.fromkeys([*self.cells.input_files, *more]))

    @cached_property
    def kernel_tables(self) -> KernelTables:
        cells, config = self.cells, self.config
        if self.inverted:
            raise InputError(
                "a study with a `reference` has no kernel tables: each job finds its own kernels"
            )
        models = [checksum(path) for path in cells.references.files]
        breaks_km = self.basis(self.example).for_kernels().breaks_km
        added = "".join(f" {field.name}" for field in self._fields if field is not G)
        return KernelTables(
            cells.grid,
            cells.modes,
            self.reference,
            lambda reference: self.basis(reference).for_kernels(),
            self._tabulated,
            f"{models} {self.section!r} {breaks_km.tolist()}{added}",
            config.kernel_tables or config.output.parent / "kernels",
            dict.fromkeys(np.flatnonzero(~cells.has_data).tolist(), NO_DATA),
        )

    def stages(self) -> Iterator[Stage]:
        if self.inverted:
            yield from self.inverted.stages()
            yield from self.inversion(self.inverted.skipped, self.inverted.embedded())
        else:
            yield self.kernel_tables.stage
            yield from self.inversion()

    def needs(self) -> Needs:
        own = super().needs()
        return self.inverted.study.needs() + own if isinstance(self.inverted, FirstStep) else own

    def describe(self) -> list[str]:
        config, prior = self.config, self.config.prior
        symbols = ", ".join(field.quantities[field.pair].symbol for field in self._fields)
        centre = "the SVD model" if prior.centre == "svd" and self.section.kind.is_fixed else "zero"
        ties = [
            f"{P_WAVE[name].symbol} "
            + ("free" if ratio == "free" else f"= {ratio:g} G/L" if ratio else "neglected")
            for name, ratio in config.p_wave
        ]
        if config.p_wave.free and config.p_wave_splines:
            ties.append(f"{config.p_wave_splines} splines for what is free")
        lines = self.describe_with(
            f"{symbols} within ±{prior.bound:g} of {centre}", f"P waves: {', '.join(ties)}"
        )
        return lines + (self.inverted.describe() if self.inverted else [])

    def summary(self, archive: Archive) -> str:
        return summarise(archive)

    def mixing(self, part: str) -> dict[str, Floats]:
        field, (_, names, _) = self._field_of_part[part], self.parts[part]
        unknowns = 1 + len(self.config.p_wave.free) * (field is G)
        return {field.name: np.eye(len(names) * unknowns)}

    def task(self, cell: int, part: str) -> tuple[AzimuthalTask, Result]:
        field, data, counted = self._field_of_part[part], self.data(cell, part), {}
        if self.inverted:
            reference, by_field = self._inverted_kernels(cell)
            kernels = self._unknowns(field, by_field.__getitem__)
            counted = diagnostic_variables({"reference_draws": len(kernels[field]) - 1})
        else:
            reference, tables = self.reference(cell), self.kernel_tables
            kernels = self._unknowns(field, lambda each: tables.read(cell, each.name)[None])
        if (refused := np.isnan(kernels[field][0, :, 0]) & data.used).any():
            solve_kernels(reference, data.modes[refused])  # to have the solver say why
        kernels = {each: kernel[:, data.used] for each, kernel in kernels.items()}
        task = AzimuthalTask(self.config, part, self.basis(reference), data, kernels)
        return task, reference_variables(reference) | counted

    def _solve_for_kernels(self, cell: int) -> tuple[EarthModel, dict[SpinField, Floats]]:
        """An inverted reference, and the kernels (model, mode, coefficient) of it and its draws."""
        assert self.inverted
        posterior, modes = self.inverted.models(cell), self.cells.modes
        used = np.any([self.data(cell, part).used for part in self.parts], axis=0)
        models, found = [], []
        for model in (posterior.mean(), *posterior.draws(self._reference_draws)):
            basis = self.basis(model).for_kernels()
            try:
                found.append(coefficient_kernels(model, modes[used], basis, self._tabulated)[1])
                models.append(model)
            except ModeError:
                # The diagnostic `reference_draws` counts the draws that are left.
                if not models:
                    raise
        matrices = np.zeros((len(self._tabulated), len(found), len(modes), found[0].shape[-1]))
        matrices[:, :, used] = np.swapaxes(found, 0, 1)
        by_field = dict(zip(self._tabulated, matrices, strict=True))
        # Where two modes nearly cross, a stack of typical velocities can have untypical kernels.
        first = favoured(self._log_evidences(cell, by_field)) if posterior.mean_is_a_draw else 0
        return models[first], {f: np.roll(each, -first, axis=0) for f, each in by_field.items()}

    def _log_evidences(self, cell: int, by_field: Mapping[SpinField, Floats]) -> Floats:
        """How well the kernels of each model can explain all of a cell's data."""
        total, deviation = np.zeros(len(by_field[G])), self.config.prior.bound / np.sqrt(3)
        for part, field in self._field_of_part.items():
            if (data := self.data(cell, part)).used.any():
                kernels = np.dstack(list(self._unknowns(field, by_field.__getitem__).values()))
                observed = data.values[:, data.used] @ data.weights.T
                total += log_evidence(data.weights @ kernels[:, data.used], observed, deviation)
        return total

    def _unknowns(
        self, field: SpinField, read: Callable[[SpinField], Floats]
    ) -> dict[SpinField, Floats]:
        """The kernels of a field. G's take in what is tied to it, and bring those that are free."""
        kernels = {field: read(field)}
        for name, ratio in self.config.p_wave if field is G else ():
            if ratio == "free":
                kernels[P_WAVE[name]] = read(P_WAVE[name])
            elif ratio:
                kernels[G] = kernels[G] + ratio * read(P_WAVE[name])
        return kernels
