"""The decorators that hold all JIT options."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from anisoinv.jit_cache import DiskCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that loops vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}

# Once it has freed a block this large, glibc stops handing smaller ones back to the system, and
# faulting them in again for the next job. That would be a third of the time of a cold solve.
np.empty(16 << 20, np.uint8)


def jit(function: Function) -> Function:
    """Compile ``function`` at its first call, and keep the result on disk."""
    return _compiled(function)


def jit_leaf(function: Function) -> Function:
    """`jit` for a function that makes no arrays. Passing arrays to it costs no reference counts."""
    return _compiled(function, _nrt=False)


def jit_inline(function: Function) -> Function:
    """`jit_leaf`, always inlined, so that even a tuple of arrays costs nothing to pass."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    compiler = numba.njit(fastmath=_FAST_MATH, error_model="numpy", nogil=True, **options)
    dispatcher = compiler(function)
    # With NUMBA_DISABLE_JIT, or a numba whose insides have changed, nothing is cached.
    if hasattr(getattr(dispatcher, "_cache", None), "load_overload"):
        DiskCache(dispatcher)
    return cast(Function, dispatcher)
