"""What started this process, and whether it may join an MPI world. Joining wrongly aborts it or hangs.

A *launcher*, such as mpiexec or Slurm's srun, starts the ranks and tells them of each other. It does so by
one of two protocols, PMI or PMIx, and leaves variables in the environment. Child processes inherit those
variables, but the launcher's connection serves only the first process that uses it.

The *world* is the set of ranks that work together. In Slurm, one call of srun is a *step*, and each process
that it starts is a *task*.
"""

from __future__ import annotations

import ctypes
import os
import select
import stat
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from equiloop.errors import EquiloopError

# The name of Open MPI's library on Debian, and of its versions 3 to 5 everywhere on Linux.
OPEN_MPI = "libmpi.so.40"
# A task of a Slurm step that runs a script may be the only one to run equiloop. It waits so many seconds
# for the others.
_JOIN_TIMEOUT = 60.0
# A program that sleeps for some seconds, and then prints a message and ends its parent.
_WATCHDOG = """
import os, signal, sys, time
parent = os.getppid()
time.sleep(float(sys.argv[1]))
if os.getppid() == parent:
    print(sys.argv[2], file=sys.stderr, flush=True)
    os.kill(parent, signal.SIGTERM)
"""


def ranks_started() -> int | None:
    """Return how many copies of this process can form a world, or None if only MPI can tell."""
    if _is_in_interactive_step():
        return 1
    pmi_size = _first_count("PMI_SIZE", "SLURM_STEP_NUM_TASKS")
    if _has_pmi_connection():
        return pmi_size
    # Open MPI's and MVAPICH's own launchers set these.
    mpiexec_size = _first_count("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
    if mpiexec_size is not None:
        return mpiexec_size

    # Here PMI_FD can only name a connection that this process cannot use, since a live one was found above.
    connection_is_spent = "PMI_FD" in os.environ or not _claim_pmix()
    if connection_is_spent:
        if pmi_size is not None and pmi_size > 1:
            print(
                "Warning: this command runs on one rank, since the launcher's connection serves only the "
                "first command that it starts. Give each its own mpiexec or srun.",
                file=sys.stderr,
            )
        return 1

    slurm_size = _first_count("SLURM_STEP_NUM_TASKS")
    if slurm_size is not None:
        return slurm_size
    # PMIx and Cray's PALS name this process's rank, but not the number of ranks.
    has_launcher = "PMIX_RANK" in os.environ or "PALS_RANKID" in os.environ
    return None if has_launcher else 1


def join_world(ranks: int | None, *, wait_forever: bool) -> Any:
    """Start MPI, and return the communicator of the `ranks` that the launcher started.

    If srun started a script, which then started this process, the other tasks may never run equiloop. The
    process then ends if they do not join in time, unless `wait_forever`.
    """
    _choose_library()
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        mpi4py.rc.finalize = True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise EquiloopError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}). "
            "Load the site's MPI, or run: pip install mpich"
        ) from None
    if MPI.Is_initialized():
        return MPI.COMM_WORLD
    if _is_below_slurm_task() and not wait_forever:
        with _ending_after_timeout(ranks):
            MPI.Init_thread(MPI.THREAD_SERIALIZED)
    else:
        MPI.Init_thread(MPI.THREAD_SERIALIZED)
    return MPI.COMM_WORLD


def _number_in(variable: str) -> int:
    """Return the whole number in a variable of the environment, or 0 if it holds none."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def _first_count(*variables: str) -> int | None:
    """Return the first positive number that these variables of the environment hold, if any does."""
    for variable in variables:
        if _number_in(variable) > 0:
            return _number_in(variable)
    return None


def _has_pmi_connection() -> bool:
    """Say whether this process can still talk to its launcher by PMI.

    The connection serves one process. A later one finds it hung up, and a grandchild may not have it at all.
    """
    if "PMI_FD" not in os.environ:
        return "PMI_RANK" in os.environ
    descriptor = _number_in("PMI_FD")
    try:
        if not stat.S_ISSOCK(os.fstat(descriptor).st_mode):
            return False
        readable, _, _ = select.select([descriptor], [], [], 0)
    except (OSError, ValueError):
        return False
    # The launcher never speaks first, so a socket with something to read has been hung up.
    return not readable


def _claim_pmix() -> bool:
    """Mark this Slurm task's PMIx connection as used. Return False if an earlier command has done so.

    The mark is a file in a folder that Slurm clears after the step.
    """
    folder = os.environ.get("PMIX_SERVER_TMPDIR")
    if not folder or "SLURM_TASK_PID" not in os.environ:
        return True
    try:
        Path(folder, f"equiloop-{_number_in('PMIX_RANK')}").touch(exist_ok=False)
    except FileExistsError:
        return False
    except OSError:
        # Where no mark can be left, this command is taken for the first.
        pass
    return True


def _is_below_slurm_task() -> bool:
    """Say whether srun started something else, such as a shell, which then started this process directly."""
    mpiexec_came_after = "OMPI_COMM_WORLD_SIZE" in os.environ or "MPI_LOCALNRANKS" in os.environ
    task_pid = _first_count("SLURM_TASK_PID")
    return not mpiexec_came_after and task_pid is not None and task_pid != os.getpid()


def _is_in_interactive_step() -> bool:
    """Say whether a user typed this command into `srun --pty`.

    Only the first task of such a step has the terminal, so the others will never run the command.
    """
    if "SLURM_PTY_PORT" not in os.environ or not _is_below_slurm_task():
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def _choose_library() -> None:
    """Point mpi4py to the site's Open MPI, if the launcher speaks only PMIx.

    Left alone, mpi4py prefers the `mpich` wheel in the Python environment, which cannot answer PMIx.
    """
    speaks_only_pmix = "PMIX_RANK" in os.environ and not _has_pmi_connection()
    user_has_chosen = "MPI4PY_LIBMPI" in os.environ
    if not speaks_only_pmix or user_has_chosen:
        return
    try:
        metadata.version("mpich")
        ctypes.CDLL(OPEN_MPI)
    except metadata.PackageNotFoundError:
        # Without the wheel, mpi4py finds the site's library by itself.
        return
    except OSError:
        raise EquiloopError(
            "the launcher speaks only PMIx, and the MPI library installed with equiloop does not. Use "
            "srun --mpi=pmi2, load the site's Open MPI, or set MPI4PY_LIBMPI to the site's libmpi."
        ) from None
    os.environ["MPI4PY_LIBMPI"] = OPEN_MPI


@contextmanager
def _ending_after_timeout(ranks: int | None) -> Iterator[None]:
    """End this process if the block lasts too long. MPI blocks all threads, so a child process watches."""
    message = (
        f"equiloop: the other tasks of this Slurm step did not run equiloop within {_JOIN_TIMEOUT:.0f} s. "
        f"Add --ranks 1 to run alone, or --ranks {ranks or 'K'} to wait for them."
    )
    with subprocess.Popen([sys.executable, "-S", "-c", _WATCHDOG, str(_JOIN_TIMEOUT), message]) as watchdog:
        try:
            yield
        finally:
            watchdog.kill()
