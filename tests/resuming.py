"""``--resume=FOLDER``: a rerun of unchanged code leaves out the tests that passed.

The folder has one subfolder for each state of the code. It holds what each finished test printed,
and the archives of the long runs, which then resume too.
"""

import hashlib
import os
import re
import sys
from importlib.metadata import distributions
from pathlib import Path

import pytest

SOURCES = ["anisoinv", "benchmarks", "configs", "slurm", "tests"]
KEPT = pytest.StashKey[Path]()


def pytest_addoption(parser):
    parser.addoption("--resume", type=Path, help="leave out what this folder records as passed")


def pytest_configure(config):
    if folder := config.getoption("resume"):
        # Workers take the state from the process that started them: the code may have moved on.
        given = getattr(config, "workerinput", {}).get("kept")
        kept = Path(given) if given else folder.absolute() / state_of_code(config.rootpath)
        config.stash[KEPT] = kept
        config.pluginmanager.register(Record(kept / "passed", is_worker=bool(given)))


def state_of_code(root):
    """A hash of the sources, the installed packages and the place of the real data."""
    versions = sorted(f"{each.name}={each.version}" for each in distributions())
    state = hashlib.sha256(repr((sys.version, versions, os.getenv("ANISOINV_DATA"))).encode())
    for path in sorted(path for name in SOURCES for path in (root / name).rglob("*")):
        is_made = "__pycache__" in path.parts or path.name.endswith(".recovery.json")
        if path.is_file() and not is_made:
            state.update(bytes(path.relative_to(root)) + b"\0" + path.read_bytes())
    return state.hexdigest()[:12]


def file_name(test):
    """Readable, and yet different for every test. xdist adds its group after an @."""
    test = re.sub(r"@[\w-]+$", "", test)
    words = re.sub(r"\W+", "-", test.rpartition("::")[2])[:100]
    return f"{words}-{hashlib.sha256(test.encode()).hexdigest()[:8]}"


class Record:
    """A file for each test that passed, or failed as expected, with its time and its figures."""

    def __init__(self, folder, is_worker):
        self.folder, self.is_worker = folder, is_worker
        folder.mkdir(parents=True, exist_ok=True)
        self.earlier = {path.stem for path in folder.glob("*.txt")}
        self.seconds = {}

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node):
        node.workerinput["kept"] = str(self.folder.parent)

    def pytest_collection_modifyitems(self, items):
        for item in items:
            if file_name(item.nodeid) in self.earlier:
                item.add_marker(pytest.mark.skip(reason="done in an earlier run of this code"))

    def pytest_runtest_logreport(self, report):
        if self.is_worker:
            return
        path = self.folder / f"{file_name(report.nodeid)}.txt"
        self.seconds[path] = self.seconds.get(path, 0) + report.duration
        is_expected_failure = report.skipped and hasattr(report, "wasxfail")
        if report.failed:  # perhaps in the teardown
            path.unlink(missing_ok=True)
        elif report.when == "call" and (report.passed or is_expected_failure):
            outcome = "failed as expected" if is_expected_failure else "passed"
            heading = f"{report.nodeid} {outcome} in {self.seconds[path]:.0f} s"
            path.write_text(f"{heading}\n{report.capstdout.strip()}", "utf-8")

    def pytest_terminal_summary(self, terminalreporter):
        terminalreporter.section(f"figures of this code, from {self.folder}")
        for text in sorted(path.read_text("utf-8") for path in self.folder.glob("*.txt")):
            terminalreporter.write_line(text.strip())


@pytest.fixture(scope="session")
def kept_folder(request, tmp_path_factory):
    """Gives the folder of a name. With --resume, a rerun finds its files again."""

    def folder(name):
        if KEPT not in request.config.stash or request.config.getoption("seeds"):
            return tmp_path_factory.mktemp(name)
        path = request.config.stash[KEPT] / name
        path.mkdir(exist_ok=True)
        return path

    return folder


@pytest.fixture
def kept_path(request, kept_folder):
    """`tmp_path` for a test whose runs are long, and can resume."""
    return kept_folder(file_name(request.node.nodeid))
