"""Running the toy study, in this process or in others, and comparing archives."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml

from anisoinv.cli.main import main

ROOT = Path(__file__).parents[2]
TOY = [sys.executable, "-m", "tests.runner.toy"]
MPIRUN = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
needs_mpi = pytest.mark.skipif(MPIRUN is None, reason="needs mpiexec: install anisoinv[mpich]")
PATIENCE_S = 180


def environment(**extra):
    # Ranks talk through shared memory, and open no port to the network.
    return {**os.environ, "PYTHONPATH": str(ROOT), "UCX_TLS": "self,sm", **extra}


def command_status(*arguments):
    """The exit status of ``anisoinv``, run in this process."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def wait_until(condition, patience_s=PATIENCE_S, nap_s=0.01):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(nap_s)


def contents(path):
    """Every dataset of a file."""
    found = {}
    with h5py.File(path, "r", locking=False) as file:
        file.visititems(
            lambda n, d: found.update({n: d[()]} if isinstance(d, h5py.Dataset) else {})
        )
    return found


def assert_same_numbers(one, other):
    one, other = contents(one), contents(other)
    assert one.keys() == other.keys()
    assert any(name.startswith("posterior/") for name in one)
    for name, values in one.items():
        np.testing.assert_array_equal(values, other[name], err_msg=name, strict=True)


class Toy:
    """A folder with a config of the toy study."""

    def __init__(self, folder, **settings):
        self.folder, self.settings, self.processes = folder, settings, []
        (folder / "faults").mkdir(parents=True)
        (folder / "input.txt").write_text("2.0")
        self.config, self.output = folder / "toy.yaml", folder / "toy.h5"
        self.work = folder / "toy.h5.parts"
        config = {"study": "toy", "data": "input.txt", "output": "toy.h5", **settings}
        self.config.write_text(yaml.safe_dump(config))

    def fault(self, job, kind=""):
        (self.folder / "faults" / job).write_text(kind)

    def diary(self, event="end", parts="abc"):
        """The job and the process of each such event so far."""
        path = self.folder / "diary"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        rows = (line.split() for line in lines)
        return [(f"{p}-{cell}", int(pid)) for e, p, cell, pid in rows if e == event and p in parts]

    def jobs(self, event="end", parts="abc"):
        return [job for job, _ in self.diary(event, parts)]

    def run(self, *arguments):
        return command_status("run", self.config, *arguments)

    def start(self, *arguments, ranks=1, env=(), **options):
        launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
        process = subprocess.Popen(
            [*launcher, *TOY, "run", self.config, *arguments],
            env=environment(**dict(env)),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )
        self.processes.append(process)
        return process

    def stop_all(self):
        for process in self.processes:
            with suppress(ProcessLookupError):
                process.send_signal(signal.SIGKILL)
            process.wait()

    def assert_as_unbroken(self):
        """The archive is that of one process that met no fault, and nothing else is left."""
        settings = {**self.settings, "step_s": 0.0}
        twin = Toy(self.folder / "unbroken", **settings)
        assert twin.run() == 0
        assert_same_numbers(self.output, twin.output)
        assert not self.work.exists()


def finish(process):
    """The exit status and the output of a process, which must not hang."""
    text = process.communicate(timeout=PATIENCE_S)[0]
    return process.returncode, text
