"""Late imports of the packages that only some commands need."""

import importlib
from types import ModuleType

from anisoinv.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Import an optional module, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs the package {module}, which cannot be imported ({error}). Install "
            f"anisoinv's '{extra}' extra: pip install \"anisoinv[{extra}]\""
        ) from error
