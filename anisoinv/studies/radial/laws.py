"""From the unknown functions of one job to all six properties of the medium."""

from dataclasses import dataclass

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.earth.scaling import Scaling
from anisoinv.studies.radial.config import RadialConfig

WAVE_OF_PART = {"vsv": "rayleigh", "vsh": "love"}

_STEP = 1e-6


@dataclass(frozen=True)
class Law:
    """What a job's ``fields``, relative changes at each point, do to the reference medium.

    One field (``vsv`` or ``vsh``) scales both shear velocities alike, so that ξ, φ and η stay
    those of the reference; or, if ``isotropic``, it acts on the isotropic medium that its wave
    sees. Two fields (``vsv, vsh`` or ``vs, xi``) make a medium with an anisotropy of its own.
    """

    fields: tuple[str, ...]
    scaling: Scaling
    isotropic: bool = False

    @classmethod
    def of(cls, config: RadialConfig, part: str) -> "Law":
        fields = tuple(config.parameters.split("_")) if part == "joint" else (part,)
        return cls(fields, config.scaling.build(), config.inversion == "separate_isotropic")

    def apply(self, reference: Floats, changes: Floats) -> Floats:
        """Density and A, C, F, L, N (6, point) after ``changes`` (field, point)."""
        if self.isotropic:
            return self.scaling.isotropic(reference, WAVE_OF_PART[self.fields[0]], changes[0])
        if "xi" in self.fields:
            dvsv, dvsh = to_vsv_vsh(changes[0], changes[1], reference[5] / reference[4])
            return self.scaling.joint(reference, dvsv, dvsh)
        return self.scaling.joint(reference, changes[0], changes[-1])

    def log_derivatives(self, reference: Floats, changes: Floats) -> Floats:
        """d ln property / d change, shaped (field, 6, point)."""
        here = self.apply(reference, changes)
        steps = _STEP * np.eye(len(self.fields))[..., None]
        return (
            np.array([self.apply(reference, changes + step) / here - 1 for step in steps]) / _STEP
        )


def to_vsv_vsh(dvs: Floats, dxi: Floats, reference_xi: Floats) -> tuple[Floats, Floats]:
    """Relative changes of Vsv and Vsh from those of Vs and ξ, by Vs² = Vsv² (2 + ξ) / 3."""
    vertical = (1 + dvs) * np.sqrt((2 + reference_xi) / (2 + reference_xi * (1 + dxi)))
    return vertical - 1, vertical * np.sqrt(1 + dxi) - 1
