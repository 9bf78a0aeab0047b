"""Who is working on an output. This takes the place of file locks, which clusters often lack.

A run keeps a small file in the work folder and renews it every few seconds. On the same machine a
dead run is known at once, by its process; on another, by the age of its file.
"""

import json
import os
import random
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from anisoinv.errors import InputError

RENEWAL_S = 5.0
SILENCE_OF_THE_DEAD_S = 60.0
_DYING_S = 2.0  # for the ranks of a killed run to go


class Run(NamedTuple):
    """A run that is going on, as far as can be told."""

    name: str
    host: str
    process: int
    joining: bool
    doing: str
    renewed: float
    certain: bool


def live_runs(folder: Path, now: float | None = None) -> list[Run]:
    runs = []
    for path in sorted(folder.glob("*.running")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            renewed, note = path.stat().st_mtime, json.loads(path.read_bytes())
            here = note["machine"] == _machine()
            recent = (now or time.time()) - renewed < SILENCE_OF_THE_DEAD_S
            if _birth(note["process"]) == note["birth"] if here else recent:
                fields = (note[key] for key in ("host", "process", "joining", "doing"))
                runs.append(Run(path.name, *fields, renewed, here))  # type: ignore[call-arg]
    return runs


class Presence:
    """This run's file. Runs that are all ``joining`` may work side by side; no others may."""

    def __init__(self, folder: Path, joining: bool) -> None:
        self.name = f"{time.time_ns():x}-{secrets.token_hex(4)}.running"
        self.doing: object = "starting"
        self._path, self._joining = folder / self.name, joining
        self._left = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def enter(self) -> None:
        """Take a place, or raise `InputError` if another run has it."""
        start = time.monotonic()
        first_seen: dict[str, float] = {}
        while True:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._renew()
                rivals = [run for run in self.others() if not (run.joining and self._joining)]
            except FileNotFoundError:  # a run that has just ended took the folder away
                if time.monotonic() - start > _DYING_S:
                    raise
                continue
            if not rivals:
                self._renewer.start()
                return
            self._path.unlink()  # two runs that came at once both step back, and one returns first
            for run in rivals:
                moved = first_seen.setdefault(run.name, run.renewed) != run.renewed
                if (run.certain or moved) and time.monotonic() - start > _DYING_S:
                    raise InputError(
                        f"another run (process {run.process} on {run.host}) is writing "
                        f"{self._path.parent.with_suffix('')}. Let it end, stop it, or choose "
                        "another output."
                    )
            time.sleep(random.uniform(0.05, 0.3))

    def leave(self) -> None:
        self._left.set()
        if self._renewer.is_alive():
            self._renewer.join()
        with suppress(OSError):
            self._path.unlink()

    def others(self) -> list[Run]:
        # Ages are taken on the file server's clock, by way of our own file.
        self._path.touch()
        runs = live_runs(self._path.parent, self._path.stat().st_mtime)
        return [run for run in runs if run.name != self.name]

    def _renew(self) -> None:
        note = {
            "host": socket.gethostname(),
            "machine": _machine(),
            "process": os.getpid(),
            "birth": _birth(os.getpid()),
            "joining": self._joining,
            "doing": str(self.doing),
        }
        draft = self._path.with_suffix(".renewing")
        draft.write_text(json.dumps(note))
        draft.replace(self._path)

    def _keep_renewing(self) -> None:
        while not self._left.wait(RENEWAL_S):
            with suppress(OSError):
                self._renew()


def _machine() -> str:
    """The same for two processes only if they see the same process numbers."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _birth(process: int) -> str | None:
    """What tells a process from a later one with its number; None if it has ended."""
    try:
        if Path("/proc/self/stat").exists():
            fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
            return None if fields[0] in "ZX" else fields[19]
        os.kill(process, 0)
    except PermissionError:
        pass
    except OSError:
        return None
    return ""
