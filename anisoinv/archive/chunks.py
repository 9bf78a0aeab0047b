"""Chunks as HDF5 stores them. The merge is serial, and HDF5's own way takes twice as long."""

import numpy as np
from numpy.typing import NDArray

from anisoinv.arrays import Floats
from anisoinv.jit import jit_leaf

_MODULUS = 65535


def with_checksum(chunk: Floats) -> NDArray[np.uint16]:
    """The values, followed by the sums of HDF5's Fletcher-32 filter."""
    words = np.empty(chunk.nbytes // 2 + 2, "<u2")
    words[:-2].view(chunk.dtype).reshape(chunk.shape)[...] = chunk
    _put_sums(words)
    return words


@jit_leaf
def _put_sums(words: NDArray[np.uint16]) -> None:
    count, first, second = words.size - 2, np.int64(0), np.int64(0)
    for index in range(count):
        first += np.int64(words[index])
        second += np.int64(words[index]) * np.uint32(count - index)
    for place, total in enumerate((first, second)):
        # HDF5 reads the words with their bytes swapped, which multiplies these sums by 256.
        words[count + place] = (total % _MODULUS * 256 - 1) % _MODULUS + 1 if total else 0
