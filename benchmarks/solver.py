"""The solver against disba, on the 79 Rayleigh modes: ``python -m benchmarks.solver``."""

import numpy as np

from anisoinv.earth.prem import prem
from anisoinv.earth.scaling import Scaling
from anisoinv.modes.solve import kernels
from anisoinv.modes.warm import WarmSolver
from benchmarks.peers import RAYLEIGH_MODES, disba_seconds
from benchmarks.timing import cpu_seconds, report
from tests.modes.perturbed import VISSER_BOUNDS, VISSER_KNOTS_KM, VISSER_SPLINES

MODELS = 200


def main() -> None:
    warm = WarmSolver(prem(), RAYLEIGH_MODES, VISSER_KNOTS_KM[[0, -1]])  # as the study has it
    mesh = warm.mesh
    coefficients = VISSER_BOUNDS * np.random.default_rng(0).uniform(-1, 1, (MODELS, 11))
    changes = coefficients @ VISSER_SPLINES.evaluate(mesh.depth_km, mesh.centre_km).T
    models = [Scaling().joint(mesh.properties, change, change) for change in changes]
    warm.solve(mesh, models[0])

    disba_s = disba_seconds()
    warm_s = cpu_seconds(lambda: [warm.solve(mesh, model) for model in models], 10) / MODELS
    cold_s = cpu_seconds(lambda: kernels(prem(), RAYLEIGH_MODES), 10, 10)
    disba_s = min(disba_s, disba_seconds())
    report(
        "warm solve of a model from Visser's prior, roots verified", warm_s, "disba", disba_s, 300
    )
    report("cold solve with kernels", cold_s, "disba", disba_s, 10)


if __name__ == "__main__":
    main()
