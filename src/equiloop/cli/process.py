"""The process of a command or of a workflow's step: its threads, its imports, and how it ends.

A `World` stands for the MPI ranks that share the work, or for this process alone.
"""

import errno
import gc
import os
import sys
import warnings
from collections.abc import Callable
from enum import IntEnum
from importlib import import_module
from types import ModuleType

from equiloop.cli.printing import say
from equiloop.errors import EquiloopError, InputWarning, plain_interrupts
from equiloop.parallel.world import SharedError, World

# What to say after Ctrl-C, for work that is kept as it goes.
CARRY_ON = "interrupted. Run the same command again to carry on."
# A shell reports a process that a signal ended by this code plus the signal's number.
SIGNAL_EXIT_BASE = 128
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class ExitCode(IntEnum):
    SUCCESS = 0
    FAILURE = 1
    INTERRUPTED = SIGNAL_EXIT_BASE + 2  # as by SIGINT
    BROKEN_PIPE = SIGNAL_EXIT_BASE + 13  # as by SIGPIPE


def limit_threads() -> None:
    """Allow BLAS one thread, so that ranks do not compete. This must come before NumPy loads."""
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))


def import_for_good(name: str) -> ModuleType:
    """Import a module, and keep the garbage collector from scanning all that it loads, now or at exit.

    That saves time, and loses nothing, since libraries live as long as the process.
    """
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def run_guarded(
    work: Callable[[World], int | None],
    *,
    parallel: bool = False,
    ranks: int | None = None,
    on_interrupt: str = CARRY_ON,
) -> int:
    """Do the work and return its exit code. An error that a user can mend is printed as one line.

    `parallel` work joins the ranks of any MPI launcher, and fails unless there are as many as `ranks` says.
    `on_interrupt` is what to say after Ctrl-C.
    """
    _print_in_utf8()
    world = World()
    try:
        if parallel:
            world = World.launched(ranks)
        with plain_interrupts():
            return _run_and_show_warnings(work, world)
    except SharedError as error:
        # Every rank has this error, so each can leave by itself.
        if world.rank == 0:
            say(f"equiloop: {error}")
        return ExitCode.FAILURE
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python's last flush must not fail as well.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.BROKEN_PIPE
    except EquiloopError as error:
        return _fail(world, str(error))
    except OSError as error:
        return _fail(world, _system_error_message(error))
    except MemoryError:
        return _fail(world, "out of memory. Give the job more, or lower --max-modes or --size.")
    except KeyboardInterrupt:
        return _fail(world, on_interrupt, ExitCode.INTERRUPTED)
    except BaseException:
        # This is a bug, so it keeps its traceback. Ending the other ranks ends this one too, so print first.
        if world.size > 1:
            sys.excepthook(*sys.exc_info())
            world.abort(ExitCode.FAILURE)
        raise


def _print_in_utf8() -> None:
    """Let any name be printed, whatever the locale."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _run_and_show_warnings(work: Callable[[World], int | None], world: World) -> int:
    """Do the work, and then print each of its warnings as a plain line."""
    with warnings.catch_warnings(record=True) as caught:
        for category in (UnicodeWarning, InputWarning):
            warnings.simplefilter("default", category)
        code = work(world)
    if world.rank == 0:
        for warning in caught:
            say(f"Warning: {warning.message}")
    # A closed pipe must show itself here, while the caller can still handle it.
    sys.stdout.flush()
    return ExitCode.SUCCESS if code is None else code


def _fail(world: World, message: str, code: ExitCode = ExitCode.FAILURE) -> int:
    """Print an error that only this rank has, and end any others, which would wait for it for ever."""
    say(f"equiloop: {message}")
    world.abort(code)
    return code


def _system_error_message(error: OSError) -> str:
    """Return the place, the cause and the remedy of an error from the operating system."""
    place = f"{error.filename}: " if error.filename else ""
    too_many_open_files = error.errno in (errno.EMFILE, errno.ENFILE)
    if too_many_open_files:
        remedy = "Raise the limit with ulimit -n, then run again."
    else:
        remedy = "Check the path, its permissions and the free space, then run again."
    return f"{place}{error.strerror or error}. {remedy}"
