"""How this process was started, and starting more like it."""

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from anisoinv.errors import InputError

THIS_PROGRAM = (sys.executable, "-P", "-m", "anisoinv")
TERMINAL_VARIABLE = "ANISOINV_TERMINAL"

_MPI_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_MPI_RANKS = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID")
_INSTALL = (
    "On a workstation: pip install 'anisoinv[mpich]'. On a cluster: load its MPI module. "
    "One process needs no MPI."
)


def launched_by_mpi() -> bool:
    return any(name in os.environ for name in (*_MPI_SIZES, *_MPI_RANKS))


def launched_tasks() -> int | None:
    """How many copies of this process a launcher started; None if it does not say."""
    for name in (*_MPI_SIZES, "SLURM_STEP_NUM_TASKS"):
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return None if launched_by_mpi() else 1


def is_spokesman() -> bool:
    """Whether this process is the one that reports on the whole run."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is None or not mpi.Is_initialized() or mpi.COMM_WORLD.rank == 0


def import_mpi(initialise: bool = True) -> ModuleType:
    """``mpi4py.MPI``, or an error that says what to install."""
    try:
        import mpi4py

        mpi4py.rc.initialize = initialise
        mpi4py.rc.thread_level = "serialized"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"several ranks need an MPI library ({cause}). {_INSTALL}") from None
    return MPI


def become_mpirun(ranks: int, arguments: Sequence[str]) -> NoReturn:
    """Replace this process by ``mpirun``, so that signals and the exit status pass straight on."""
    vendor = import_mpi(initialise=False).get_vendor()[0]
    # The mpich wheel's launcher lies beside Python, and mpi4py prefers that wheel's library.
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    launcher = shutil.which("mpiexec", path=path) or shutil.which("mpirun", path=path)
    if launcher is None:
        raise InputError(f"-n {ranks} needs mpirun, which is not on the PATH. {_INSTALL}")
    options = ["--oversubscribe", "--bind-to", "none"] if vendor == "Open MPI" else []
    command = [launcher, *options, "-n", str(ranks), *THIS_PROGRAM]
    # Ranks write to pipes, and cannot see the terminal behind them.
    terminal = {TERMINAL_VARIABLE: "1"} if sys.stderr.isatty() else {}
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # mpirun would eat the input of a shell loop
    os.execve(launcher, [*command, *arguments], {**os.environ, **terminal})
