"""The one decorator that holds all JIT options."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that loops vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def jit(function: Function) -> Function:
    """Compile ``function`` at its first call, and keep the result on disk."""
    compiler = numba.njit(cache=True, fastmath=_FAST_MATH, error_model="numpy", nogil=True)
    return cast(Function, compiler(function))
