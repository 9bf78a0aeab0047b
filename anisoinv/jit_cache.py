"""A disk cache of compiled functions that thousands of processes can share.

It stands in for numba's own, which has an index that racing processes can corrupt, stops the run
if it is damaged or cannot be written, and keeps a caller after its callee has changed.

Here each compiled function is one checksummed file, named by a hash of all the code and constants
that went into it. Any fault in the cache costs a compilation and nothing more.

numba has no public way to replace its cache, so a release that we have not tested keeps its own.
"""

import fcntl
import hashlib
import logging
import os
import pickle
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

log = logging.getLogger(__name__)

_PATIENCE_S = 120.0  # with another process that is compiling, and may be suspended
_NEWEST_NUMBA = (0, 68)  # raise it, and see that `make test` passes


def knows_numba() -> bool:
    """Whether the installed numba is one whose insides are known to suit our cache and compiler."""
    return numba.version_info.short <= _NEWEST_NUMBA


class DiskCache:
    """Takes over the compilation of one numba dispatcher."""

    seconds_spent = 0.0
    """CPU time that this process has spent on compiling and loading, for timings to leave out."""

    def __init__(self, dispatcher: Any, role: str, rebuild: Callable | None = None) -> None:
        self._dispatcher = dispatcher
        self._function = dispatcher.py_func
        module = Path(self._function.__code__.co_filename).stem
        self._name = f"{module}.{self._function.__name__}.{role}"
        self._rebuild = rebuild or numba.core.compiler.CompileResult._rebuild
        self._compile = dispatcher.compile
        self._turns: list[ExitStack] = []
        dispatcher._cache, dispatcher.compile = self, self.compile

    def compile(self, signature: Any) -> Any:
        before, start = DiskCache.seconds_spent, time.process_time()
        self._turns.append(ExitStack())
        try:
            return self._compile(signature)
        finally:
            self._turns.pop().close()
            DiskCache.seconds_spent = before + time.process_time() - start

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        if name is None:
            return None
        found = self._load(name, context)
        if found is None:
            # One process compiles; the others wait for it, and then find its work.
            with suppress(OSError):
                self._wait_for_turn()
            found = self._load(name, context)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        name, folder = self._file_name(signature, compiled.codegen), self.cache_path
        if name is None or folder is None or compiled.library.has_dynamic_globals:
            return
        draft = folder / f"{name}.{secrets.token_hex(4)}"
        try:
            data = numba.core.serialize.dumps(compiled._reduce())
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            draft.replace(folder / name)
            for old in folder.glob(f"{self._name}-*.compiled"):
                if self._code_hash not in old.name:
                    old.unlink(missing_ok=True)
        except Exception as error:
            log.debug("%s is not cached: %s", self._name, error)
            with suppress(OSError):
                draft.unlink()

    def flush(self) -> None:
        """numba calls this before it compiles again. Nothing here can be stale."""

    @property
    def cache_path(self) -> Path | None:
        """The first of the folders that can be written."""
        for folder in self._folders:
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder
        return None

    @cached_property
    def _folders(self) -> list[Path]:
        source = Path(self._function.__code__.co_filename).absolute().parent
        own = f"{source.name}-{_hash(source)}"
        chosen = os.environ.get("NUMBA_CACHE_DIR")
        folders = [Path(chosen, own) if chosen else source / "__pycache__"]
        with suppress(RuntimeError):  # a user without a home
            home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
            folders.append(Path(home, "anisoinv", "compiled", own))
        return folders

    @cached_property
    def _code_hash(self) -> str:
        return _hash(_compiler_extensions(), *_ingredients(self._dispatcher, set()))

    def _file_name(self, signature: Any, codegen: Any) -> str | None:
        types = _type_text(signature)
        if " at 0x" in types:  # a function as an argument: its type lasts only as long as we do
            return None
        return f"{self._name}-{self._code_hash}-{_hash(types, _toolchain(codegen))}.compiled"

    def _load(self, name: str, context: Any) -> Any:
        for folder in self._folders:
            try:
                content = (folder / name).read_bytes()
                if hashlib.sha256(content[32:]).digest() == content[:32]:
                    parts = pickle.loads(content[32:])
                    return self._rebuild(context, *parts)
            except Exception as error:
                log.debug("%s is not loaded from %s: %s", self._name, folder, error)
        return None

    def _wait_for_turn(self) -> None:
        """Hold a lock until this compilation ends. Where there are no locks, raise OSError."""
        folder = self.cache_path
        if folder is None or len(self._turns) != 1:
            return
        lock = self._turns[0].enter_context((folder / f"{self._name}.lock").open("ab"))
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            try:
                return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.05)


def _hash(*pieces: object) -> str:
    return hashlib.sha256("\0".join(map(str, pieces)).encode()).hexdigest()[:16]


@cache
def _compiler_extensions() -> str:
    """Our code that acts on functions which never name it, as the operators of vectors do."""
    names = "jit.py", "jit_callee.py", "simd.py"
    return _hash(*(Path(__file__).with_name(name).read_bytes() for name in names))


@cache
def _toolchain(codegen: Any) -> str:
    settings = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT")]
    return _hash(codegen.magic_tuple(), sys.version, numba.__version__, np.__version__, *settings)


def _type_text(kind: Any) -> str:
    """Argument types in words. numba's own words leave out the fields of a named tuple."""
    if isinstance(kind, tuple | list | numba.types.BaseTuple):
        owner, members = getattr(kind, "instance_class", None), getattr(kind, "types", kind)
        return f"{owner}{getattr(kind, 'fields', '')}({', '.join(map(_type_text, members))})"  # type: ignore[arg-type]
    return str(kind)


def _ingredients(value: Any, seen: set[int]) -> Iterator[object]:
    """All that compiled code takes from ``value``: bytecode, constants, and its callees' too."""
    if hasattr(value, "py_func"):
        options = value.targetoptions.items()
        yield sorted((key, sorted(v) if isinstance(v, set) else v) for key, v in options)
        yield from _ingredients(value.py_func, seen)
    elif isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__
        if id(value) not in seen and not _is_library(value.__module__):
            seen.add(id(value))
            yield from _function_ingredients(value, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", "")
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, type):
        yield value, getattr(value, "_fields", ""), getattr(value, "__members__", "")
    elif hasattr(value, "__wrapped__"):  # an intrinsic
        yield from _ingredients(value.__wrapped__, seen)
    else:
        yield repr(value).partition(" at 0x")[0]


def _function_ingredients(function: FunctionType, seen: set[int]) -> Iterator[object]:
    code = function.__code__
    constants = ["" if c is function.__doc__ and c else c for c in code.co_consts]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    own = code.replace(co_consts=tuple(constants))
    yield from _ingredients((own, function.__defaults__, cells), seen)
    names = sorted(set(_names(code)))
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, ModuleType):
                yield from _ingredients(value, seen)
            elif not _is_library(value.__name__) and all(vars(value) is not s for s in scopes):
                scopes.append(vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: str | None) -> bool:
    """Whether a module is one of those that `_toolchain` vouches for."""
    package = (module or "").partition(".")[0]
    return package in ("numba", "numpy", "llvmlite") or package in sys.stdlib_module_names
