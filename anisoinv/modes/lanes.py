"""The solver's vectors: one lane for each mode of a pack.

All modes share one mesh, so they go through the same arithmetic side by side.
"""

import numpy as np

from anisoinv.simd import loader, spreader

WIDTH = 16
load, lanes = loader(WIDTH), spreader(np.float64, WIDTH)
