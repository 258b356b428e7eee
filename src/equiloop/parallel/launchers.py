"""What started this process, and whether it may join an MPI world. Joining wrongly aborts it or hangs."""

from __future__ import annotations

import ctypes
import os
import select
import stat
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import metadata
from pathlib import Path
from typing import Any

from equiloop.errors import EquiloopError

# Debian's name, and that of Open MPI 3 to 5 everywhere on Linux.
OPEN_MPI = "libmpi.so.40"
# A task of a Slurm step that runs a script may be the only one to run equiloop. It waits this many
# seconds for the others.
PATIENCE = 60.0
_WATCH = """
import os, signal, sys, time
parent = os.getppid()
time.sleep(float(sys.argv[1]))
if os.getppid() == parent:
    print(sys.argv[2], file=sys.stderr, flush=True)
    os.kill(parent, signal.SIGTERM)
"""


def _number(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _has_pmi() -> bool:
    """A PMI connection serves one process. A later one finds it hung up, and a grandchild may not have it."""
    if "PMI_FD" not in os.environ:
        return "PMI_RANK" in os.environ
    try:
        descriptor = _number("PMI_FD")
        return stat.S_ISSOCK(os.fstat(descriptor).st_mode) and not select.select([descriptor], [], [], 0)[0]
    except (OSError, ValueError):
        return False


def _below_slurm_task() -> bool:
    """Whether srun started something else, such as a shell, and no other launcher came after it."""
    later = "OMPI_COMM_WORLD_SIZE" in os.environ or "MPI_LOCALNRANKS" in os.environ
    return not later and _number("SLURM_TASK_PID") not in (0, os.getpid())


def _in_interactive_step() -> bool:
    """Only the first task of `srun --pty` has the terminal, and nobody types into the others."""
    if "SLURM_PTY_PORT" not in os.environ or not _below_slurm_task():
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def _claim_pmix() -> bool:
    """False if an earlier command of this task has used its PMIx. Slurm clears the folder after the step."""
    folder = os.environ.get("PMIX_SERVER_TMPDIR")
    try:
        if folder and "SLURM_TASK_PID" in os.environ:
            Path(folder, f"equiloop-{_number('PMIX_RANK')}").touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    return True


def ranks_started() -> int | None:
    """How many copies of this process can form a world; None if only MPI can tell."""
    if _in_interactive_step():
        return 1
    if _has_pmi():
        return _number("PMI_SIZE") or _number("SLURM_STEP_NUM_TASKS") or None
    if size := _number("OMPI_COMM_WORLD_SIZE") or _number("MV2_COMM_WORLD_SIZE"):
        return size
    if "PMI_FD" in os.environ or not _claim_pmix():
        if (_number("PMI_SIZE") or _number("SLURM_STEP_NUM_TASKS")) > 1:
            print(
                "Warning: this command runs on one rank, since the launcher's connection serves only the "
                "first command that it starts. Give each its own mpiexec or srun.",
                file=sys.stderr,
            )
        return 1
    unknown = "PMIX_RANK" in os.environ or "PALS_RANKID" in os.environ
    return _number("SLURM_STEP_NUM_TASKS") or (None if unknown else 1)


def _choose_library() -> None:
    """mpi4py prefers the environment's own MPI. The `mpich` wheel cannot answer a launcher's PMIx."""
    if "PMIX_RANK" not in os.environ or _has_pmi() or "MPI4PY_LIBMPI" in os.environ:
        return
    try:
        metadata.version("mpich")
        ctypes.CDLL(OPEN_MPI)
    except metadata.PackageNotFoundError:
        return
    except OSError:
        raise EquiloopError(
            "the launcher speaks only PMIx, and the MPI library installed with equiloop does not. Use "
            "srun --mpi=pmi2, load the site's Open MPI, or set MPI4PY_LIBMPI to the site's libmpi."
        ) from None
    os.environ["MPI4PY_LIBMPI"] = OPEN_MPI


@contextmanager
def _impatiently(ranks: int | None) -> Iterator[None]:
    """End this process if the block lasts too long. MPI blocks all threads, so a child watches."""
    message = (
        f"equiloop: the other tasks of this Slurm step did not run equiloop within {PATIENCE:.0f} s. "
        f"Add --ranks 1 to run alone, or --ranks {ranks or 'K'} to wait for them."
    )
    with subprocess.Popen([sys.executable, "-S", "-c", _WATCH, str(PATIENCE), message]) as watcher:
        try:
            yield
        finally:
            watcher.kill()


def joined(ranks: int | None, patient: bool) -> Any:
    """The communicator of all that the launcher started."""
    _choose_library()
    try:
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise EquiloopError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}). "
            "Load the site's MPI, or run: pip install mpich"
        ) from None
    if not MPI.Is_initialized():
        with _impatiently(ranks) if _below_slurm_task() and not patient else nullcontext():
            MPI.Init_thread(MPI.THREAD_SERIALIZED)
    return MPI.COMM_WORLD
