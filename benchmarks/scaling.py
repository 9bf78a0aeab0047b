"""What rank 0 costs per job, and from that the efficiency of large teams on a 1° grid.

The costs are measured, in one process. The teams are simulated, with the runner's own queue.
The simulation knows nothing of a cluster's file system, which can only make it worse.
"""

import contextlib
import heapq
import io
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from anisoinv.archive.provenance import Provenance
from anisoinv.archive.schema import Layout, Variable
from anisoinv.runner.dispatch import LARGEST_TEAM_WITH_WORKING_LEAD, Queue
from anisoinv.runner.launch import start_mpi
from anisoinv.runner.ledger import Ledger
from anisoinv.runner.progress import Progress
from anisoinv.runner.signals import StopSignals
from anisoinv.runner.stage import EachUnit, Stage
from anisoinv.runner.worker import Report, Worker
from benchmarks.timing import cpu_seconds

JOBS = 2 * 64_800
TEAMS = (64, 256, 1024, 2048, 4096)
START_S = 3.0  # to import, read the input and load compiled code, on every rank
ANSWER_S = 5e-3  # from a report to its answer, besides queueing: naps and the network
CASES = (
    ("exact", 0.005, 1000),
    ("azimuthal na", 1.4, 1000),
    ("the same, 100 draws", 1.4, 100),
    ("rjmcmc", 4, 500),
    ("radial na", 17, 1000),
)


class Costs(NamedTuple):
    """CPU seconds."""

    message: float
    record: float
    merge: float


def message_cost() -> float:
    """A report and its answer, both ends counted."""
    comm, queue = start_mpi(), Queue(10**9, 4096, Progress("", 10**9))

    def exchange() -> None:
        sending = comm.isend(Report(1, 0, 1.0), dest=0)
        answering = comm.isend(queue.exchange(comm.mprobe().recv()), dest=0)
        comm.recv()
        sending.wait()
        answering.wait()

    return cpu_seconds(exchange, calls=2000)


def archive_costs(draws: int, cells: int = 12_000) -> tuple[float, float]:
    """Per job, of keeping its result and of merging it. Results are like the azimuthal study's."""
    rng = np.random.default_rng(0)
    pool = rng.normal(size=(64, 4, draws // 4, 12)).astype(np.float32)
    data = rng.normal(size=(cells, 79))

    def work(job, _context):
        cell = job.units[0]
        return {
            f"posterior/{job.part}": Variable(("chain", "draw", "coefficient"), pool[cell % 64]),
            **{f"data/{job.part}{k}": Variable(("mode",), data[cell]) for k in range(4)},
            **{f"diagnostics/d{k}": Variable((), data[cell, k], per_part=True) for k in range(10)},
        }

    parts = ("gc", "gs")
    with tempfile.TemporaryDirectory() as folder:
        output, jobs = Path(folder, "a.h5"), EachUnit(cells, parts, str)
        stage = Stage(
            name="", output=output, layout=Layout(size=cells, parts=parts), jobs=jobs, work=work
        )
        ledger = Ledger(stage, output, Provenance({}))
        ledger.begin()
        worker = Worker(stage, ledger.folder, ledger.fingerprint, 0, StopSignals())
        start = time.process_time()
        worker.run(range(len(jobs)))
        worker.close()
        sound = worker.sound_file()
        middle = time.process_time()
        ledger.survey(trusted={sound})
        ledger.merge("", spared={sound})
        return (middle - start) / len(jobs), (time.process_time() - middle) / len(jobs)


def efficiency(ranks: int, job_s: float, costs: Costs) -> float:
    """The time of one process, over that of a team times its size. Jobs vary by 20 %."""
    lengths = np.random.default_rng(0).gamma(25, job_s / 25, JOBS) + costs.record
    ends = np.concatenate([[0], lengths.cumsum()])
    queue = Queue(JOBS, ranks, Progress("", JOBS))
    workers = ranks - (ranks > LARGEST_TEAM_WITH_WORKING_LEAD)
    reports, clock = [(START_S, 0, 0.0)] * workers, 0.0
    while reports:
        arrival, ended, seconds = heapq.heappop(reports)
        clock = max(clock, arrival) + costs.message
        if batch := queue.exchange(Report(ended, 0, seconds)):
            seconds = ends[batch.stop] - ends[batch.start]
            heapq.heappush(reports, (clock + ANSWER_S + seconds, batch.stop - batch.start, seconds))
    merge_s = JOBS * costs.merge
    return (START_S + ends[-1] + merge_s) / (ranks * (clock + merge_s))


def main() -> None:
    with contextlib.redirect_stderr(io.StringIO()):
        message = message_cost()
        costs = {
            draws: Costs(message, *np.min([archive_costs(draws) for _ in range(2)], axis=0))
            for draws in sorted({draws for *_, draws in CASES})
        }
        print(f"rank 0, per message: {1e6 * message:.0f} µs")
        for draws, cost in costs.items():
            print(
                f"per job of {draws} draws: {1e6 * cost.record:.0f} µs on its own rank, "
                f"{1e6 * cost.merge:.0f} µs on rank 0 in the merge"
            )
        print(f"\nefficiency, {JOBS:,} jobs".ljust(37), *(f"{ranks:>6}" for ranks in TEAMS))
        for name, job_s, draws in CASES:
            row = (f"{100 * efficiency(ranks, job_s, costs[draws]):4.0f} %" for ranks in TEAMS)
            print(f"{name}: {job_s:g} s a job".ljust(36), *row, flush=True)


if __name__ == "__main__":
    main()
