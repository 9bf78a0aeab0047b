"""Late imports of the packages that only some commands need."""

import importlib
from types import ModuleType

from anisoinv.errors import InputError


def require(module: str, extra: str = "") -> ModuleType:
    """Import an optional module, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        wanted = f'"anisoinv[{extra}]"' if extra else module
        raise InputError(
            f"this needs the package {module}, which cannot be imported ({error}): "
            f"run pip install {wanted}"
        ) from error
