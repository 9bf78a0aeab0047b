"""The azimuthal study: kernel tables, then the inversion of each cell."""

import logging
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from anisoinv.archive.files import checksum
from anisoinv.archive.reader import Archive
from anisoinv.archive.schema import Result
from anisoinv.arrays import Floats
from anisoinv.earth.basis import Basis
from anisoinv.earth.model import EarthModel
from anisoinv.runner.stage import EachUnit, Job, JobContext, Stage
from anisoinv.studies.azimuthal.config import AzimuthalConfig
from anisoinv.studies.azimuthal.inversion import TERMS, TwoPsi, invert
from anisoinv.studies.azimuthal.tables import MODULI, KernelTables
from anisoinv.studies.cells import load_cells
from anisoinv.studies.config.basis import Depths, Layers, Splines, Voronoi
from anisoinv.studies.depth import (
    NO_DATA,
    basis_variables,
    cell_layout,
    output_depths,
    reference_variables,
)
from anisoinv.studies.fit_table import fit_summary
from anisoinv.studies.methods.rjmcmc import Rjmcmc
from anisoinv.studies.voronoi.azimuthal import AnisotropicLayers, thin_layers
from anisoinv.studies.voronoi.job import VoronoiJobs

log = logging.getLogger(__name__)

DEFAULT_KNOTS: Depths = ("surface", 50, 100, 150, 200, 270, 350, 450, 550, 670, 820, 1000)
DEFAULT_EDGES: Depths = ("surface", "moho", 90, 140, 210)


class AzimuthalStudy:
    """Gc/L and Gs/L with depth, from the 2ψ terms of each cell."""

    def __init__(self, config: AzimuthalConfig) -> None:
        self.config, self.cells = config, load_cells(config, ["2psi"])
        self.section = _suited_basis(config)
        self.voronoi = None
        if isinstance(config.method, Rjmcmc) and isinstance(self.section, Voronoi):
            self.voronoi = VoronoiJobs(config, config.method, self.section, config.prior.bound, "1")
        self.parts = ("g",) if self.voronoi or config.inversion == "joint" else ("gc", "gs")
        self.reference = lru_cache(maxsize=1)(self.cells.reference)
        self.example = self.basis(self.reference(int(np.argmax(self.cells.has_data))))

    @property
    def input_files(self) -> list[Path]:
        return self.cells.input_files

    def basis(self, reference: EarthModel) -> Basis:
        """The basis of the kernels under one cell."""
        if isinstance(self.section, Voronoi):
            return thin_layers(reference.sea_floor_km, self.section.bottom_km)
        default = DEFAULT_KNOTS if isinstance(self.section, Splines) else DEFAULT_EDGES
        return self.section.build(reference, default)

    def kernel_tables(self) -> KernelTables:
        cells, config = self.cells, self.config
        models = [checksum(path) for path in cells.references.files]
        return KernelTables(
            cells.grid,
            cells.modes,
            self.reference,
            self.basis,
            f"{models} {self.section!r} {self.example.breaks_km.tolist()}",
            config.kernel_tables or config.output.parent / "kernels",
            dict.fromkeys(np.flatnonzero(~cells.has_data).tolist(), NO_DATA),
        )

    def stages(self) -> Iterator[Stage]:
        tables, grid, modes = self.kernel_tables(), self.cells.grid, self.cells.modes
        yield tables.stage
        constants = output_depths(self.example.breaks_km[-1])
        if self.voronoi:
            constants |= self.voronoi.constants({"g": modes})
        yield Stage(
            name=f"azimuthal ({self.config.method.name})",
            output=self.config.output,
            layout=cell_layout(grid, modes, self.parts, constants, {"basis": self.section.name}),
            jobs=EachUnit(len(grid), self.parts, grid.name),
            work=lambda job, context: self._invert(tables, job, context),
            skipped=tables.skipped,
        )

    def describe(self) -> list[str]:
        config, lines = self.config, self.cells.describe()
        if self.voronoi:
            lines += self.voronoi.describe()
        else:
            depths = ", ".join(f"{depth:.4g}" for depth in self.example.breaks_km)
            centre = "zero" if config.prior.centre == "zero" else "the SVD model"
            lines += [
                f"basis: {self.example.size} {self.section.name}, in the first cell at {depths} km",
                f"prior: Gc/L and Gs/L within ±{config.prior.bound:g} of {centre}",
            ]
        ties = [
            f"{name.upper()}/{MODULI[name]} "
            + ("free" if ratio == "free" else f"= {ratio:g} G/L" if ratio else "neglected")
            for name, ratio in config.p_wave
        ]
        method = f"method: {config.method.describe()}; likelihood: {config.likelihood}"
        return [*lines, f"P waves: {', '.join(ties)}", method]

    def summary(self, archive: Archive) -> str:
        return fit_summary(archive, ("cos2psi", "sin2psi"))

    def _unknowns(self, tables: KernelTables, cell: int) -> dict[str, Floats]:
        """The kernels of G, with those of what is tied to it, and of whatever else is free."""
        kernels = {"g": tables.read(cell, "g")}
        for name, ratio in self.config.p_wave:
            if ratio == "free":
                kernels[name] = tables.read(cell, name)
            elif ratio:
                kernels["g"] += ratio * tables.read(cell, name)
        return kernels

    def _invert(self, tables: KernelTables, job: Job, context: JobContext) -> Result:
        cell, modes = job.units[0], self.cells.modes
        kernels, reference = self._unknowns(tables, cell), self.reference(cell)
        basis, seen = self.basis(reference), self.cells.observations.at(cell)
        observed = np.array([getattr(seen, name) for name in TERMS[job.part].values()])
        data, result = (
            TwoPsi(modes, job.part, observed, seen.err2psi),
            reference_variables(reference),
        )
        if not self.voronoi:
            return result | basis_variables(basis) | invert(self.config, data, kernels, context)
        forward = AnisotropicLayers(basis.breaks_km, kernels["g"][data.measured])
        errors = np.broadcast_to(data.error, observed.shape)
        found = self.voronoi.invert(forward, modes, observed, errors, job.part, context)
        return result | found.result | data.fit(found.predicted, found.predicted_std, self.config)


def _suited_basis(config: AzimuthalConfig) -> Splines | Layers | Voronoi:
    """The configured basis, or the default one of a method that cannot use it."""
    transdimensional = isinstance(config.method, Rjmcmc)
    if transdimensional and config.prior.centre == "svd":
        log.warning("rjmcmc has no SVD model to centre its prior on: it is centred on zero")
    if transdimensional == isinstance(config.basis, Voronoi):
        return config.basis
    section = Voronoi() if transdimensional else Splines()
    log.info(f"method {config.method.name} takes the default basis: {section.name}")
    return section
