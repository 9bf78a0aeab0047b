"""The cache of compiled code: reused, shared, and never a reason to stop or to be wrong."""

import fcntl
import importlib
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from anisoinv.jit_cache import DiskCache

CALLEE = """
from anisoinv.jit import jit_leaf
FACTOR = {factor}

@jit_leaf
def scale(values):
    return FACTOR * values[0] {offset}
"""
CALLER = """
from anisoinv.jit import jit
import callee

@jit
def total(values):
    return callee.scale(values) + 1.0
"""
TALKING_CALLER = """
from anisoinv.jit import jit
import callee

@jit
def factorial(number):
    if number < 0:
        raise ValueError("negative")
    if number <= 1:
        print("down to", number)
        return 1.0
    return number * factorial(number - 1)

@jit
def total(values):
    return factorial(callee.scale(values) - 2)
"""
CALLED_BOTH_WAYS = """
import numpy as np
from anisoinv.jit import jit

@jit
def inner():
    return np.zeros(2)

@jit
def outer():
    return inner().size
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Imports the two modules as a new process would. Gives the answer and the compilations."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (tmp_path / "caller.py").write_text(CALLER)

    def load(factor=2.0, offset=""):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor=factor, offset=offset))
        importlib.invalidate_caches()
        try:
            total = importlib.import_module("caller").total
            return total(np.array([3.0])), sum(total.stats.cache_misses.values())
        finally:
            del sys.modules["caller"], sys.modules["callee"]

    return load


def test_a_second_process_compiles_nothing(fresh):
    before = DiskCache.seconds_spent
    assert fresh() == (7.0, 1)
    assert fresh() == (7.0, 0)
    assert DiskCache.seconds_spent > before


def test_an_unknown_numba_keeps_its_own_cache(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr("anisoinv.jit_cache._NEWEST_NUMBA", (0, 1))
    assert fresh() == (7.0, 1)
    assert list(tmp_path.glob("__pycache__/caller.*.nbi"))
    assert not list(tmp_path.glob("__pycache__/*.compiled"))


def test_a_caller_follows_its_callee_and_its_constants(fresh, tmp_path):
    assert fresh() == (7.0, 1)
    assert fresh(offset="+ 10.0") == (17.0, 1)
    assert fresh(factor=3.0, offset="+ 10.0") == (20.0, 1)
    kept = sorted(path.name.split("-")[0] for path in tmp_path.glob("__pycache__/*.compiled"))
    assert kept == ["callee.scale.callee", "caller.total.callee", "caller.total.entry"]


def test_a_change_of_our_own_extensions_compiles_anew(fresh, monkeypatch):
    assert fresh() == (7.0, 1)
    monkeypatch.setattr("anisoinv.jit_cache._compiler_extensions", lambda: "other operators")
    assert fresh() == (7.0, 1)


def test_a_cached_callee_serves_a_new_caller(fresh, tmp_path):
    fresh()
    (callee,) = tmp_path.glob("__pycache__/callee.*.compiled")
    written = callee.stat().st_mtime_ns
    (tmp_path / "caller.py").write_text(CALLER.replace("1.0", "2.0"))
    assert fresh() == (8.0, 1)
    assert callee.stat().st_mtime_ns == written


def test_python_may_call_what_a_cached_caller_has_called(tmp_path):
    """Only a new process is without what numba remembers of a function."""
    (tmp_path / "both.py").write_text(CALLED_BOTH_WAYS)
    for call in ("outer()", "outer(), inner()", "outer(), inner()"):
        code = f"from both import *; print({call}, sum(inner.stats.cache_misses.values()))"
        done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stderr
    assert done.stdout.split() == [b"2", b"[0.", b"0.]", b"0"]


def test_a_callee_may_recurse_print_and_raise(fresh, tmp_path, capsys):
    (tmp_path / "caller.py").write_text(TALKING_CALLER)
    for compilations in (1, 0):
        assert fresh() == (24.0, compilations)
        assert capsys.readouterr().out == "down to 1.0\n"
    with pytest.raises(ValueError, match="negative"):
        fresh(factor=-1.0)


@pytest.mark.parametrize("damage", [lambda b: b[:100], lambda b: b"", lambda b: b[:-9] + b"x" * 9])
def test_a_damaged_cache_is_rebuilt(fresh, tmp_path, damage):
    fresh()
    for path in tmp_path.glob("__pycache__/*.compiled"):
        path.write_bytes(damage(path.read_bytes()))
    assert fresh() == (7.0, 1)
    assert fresh() == (7.0, 0)


def test_a_read_only_install_uses_the_home_folder(fresh, tmp_path):
    (tmp_path / "__pycache__").touch()  # bars the folder even to root
    assert fresh() == (7.0, 1)
    assert fresh() == (7.0, 0)
    assert list((tmp_path / "home").rglob("*.compiled"))


def test_with_nowhere_to_write_it_still_runs(fresh, tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    assert fresh() == (7.0, 1)


def test_without_file_locks_it_still_caches(fresh, monkeypatch):
    def no_locks(*_):
        raise OSError(37, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    assert fresh() == (7.0, 1)
    assert fresh() == (7.0, 0)


def test_it_waits_for_the_process_that_is_compiling(fresh, tmp_path):
    fresh()
    (compiled,) = tmp_path.glob("__pycache__/caller.total.entry-*.compiled")
    hidden = compiled.rename(tmp_path / "hidden")
    with (tmp_path / "__pycache__" / "caller.total.entry.lock").open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)

        def finish():
            time.sleep(0.3)
            hidden.rename(compiled)
            fcntl.flock(lock, fcntl.LOCK_UN)

        other = threading.Thread(target=finish)
        other.start()
        assert fresh() == (7.0, 0)
        other.join()
