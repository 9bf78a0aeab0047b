"""How the errors of paths compare with each other, from stated errors and from residuals."""

import numpy as np
from scipy.optimize import nnls

from anisoinv.arrays import Floats

# With fewer residuals, the law would be more uncertain than the stated errors are.
_FEWEST_RESIDUALS = 300
# Squared residuals count up to this many variances, so that outliers do not shape the law.
_CLIP = 9.0


def robust_deviation(residuals: Floats) -> Floats:
    """Along the last axis: that of Gaussian residuals with the same median size."""
    return 1.4826 * np.median(np.abs(residuals), axis=-1)


def cautious(errors: Floats) -> Floats:
    """Errors raised to half their median, so that no path is fitted just for its small error."""
    return np.maximum(errors, np.median(errors) / 2)


def error_law(stated: Floats, arc: Floats, residuals: Floats) -> Floats:
    """The relative errors of paths that best explain ``residuals`` (map, path). The median is 1.

    The variance is a sum, with no negative coefficient, of four parts: the stated variance; a
    constant error of velocity; structure too small for the maps, which averages out as 1/length;
    and a constant error of time, which falls as 1/length².
    """
    variance = cautious(stated) ** 2
    if stated.size >= _FEWEST_RESIDUALS:
        parts = np.column_stack([stated**2, np.ones(arc.size), 1 / arc, 1 / arc**2])
        parts /= np.median(parts, axis=0)
        typical = np.median(residuals**2 / variance, axis=1, keepdims=True)
        squares = residuals**2 / np.maximum(typical, 1e-300)
        for _ in range(8):
            ratios = squares / variance
            target = np.minimum(ratios, _CLIP * np.median(ratios) / 0.455).mean(axis=0)
            if not target.any():
                break
            variance = parts @ nnls(parts / variance[:, None], target)[0]
            variance = np.maximum(variance, 1e-3 * np.median(variance))
    return np.sqrt(variance / np.median(variance))
