"""The entry point: runs a command, and turns errors into one line and an exit code."""

import errno
import gc
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from importlib import import_module
from types import ModuleType

from equiloop.cli.interrupts import heed_interrupts
from equiloop.cli.parser import parse
from equiloop.errors import EquiloopError, InputWarning
from equiloop.parallel.world import SharedError, World

_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_CARRY_ON = "interrupted. Run the same command again to carry on."
_MODULES = {
    "orbits": ("search", "analyse", "polish"),
    "stores": ("merge", "identify"),
    "families": ("follow",),
    "proofs": ("prove",),
    "outputs": ("table", "export", "report"),
    "groups": ("group", "catalogue"),
    "workflow": ("init", "run"),
}


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def limit_threads() -> None:
    """One BLAS thread, so that ranks do not compete. This must come before NumPy loads."""
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))


def _remedy(error: OSError) -> str:
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return "Raise the limit with ulimit -n, then run again."
    return "Check the path, its permissions and the free space, then run again."


def guarded(
    work: Callable[[World], int | None],
    ranks: int | None = None,
    parallel: bool = False,
    farewell: str = _CARRY_ON,
) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    world = World()
    try:
        world = World.launched(ranks) if parallel else world
        with warnings.catch_warnings(record=True) as caught:
            for kind in (UnicodeWarning, InputWarning):
                warnings.simplefilter("default", kind)
            code = work(world) or 0
        if world.rank == 0:
            for warning in caught:
                say(f"Warning: {warning.message}")
        sys.stdout.flush()
        return code
    except SharedError as error:
        if world.rank == 0:
            say(f"equiloop: {error}")
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except EquiloopError as error:
        message, code = str(error), 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        message, code = f"{place}{error.strerror or error}. {_remedy(error)}", 1
    except MemoryError:
        message, code = "out of memory. Give the job more, or lower --max-modes or --size.", 1
    except KeyboardInterrupt:
        message, code = farewell, 130
    except BaseException:
        if world.size > 1:
            sys.excepthook(*sys.exc_info())
            world.abort(1)
        raise
    say(f"equiloop: {message}")
    world.abort(code)
    return code


def import_for_good(name: str) -> ModuleType:
    """Libraries live as long as the process, so the garbage collector need not scan them, now or at exit."""
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def _farewell(options: Namespace) -> str:
    """Only some commands keep their work."""
    if options.command == "analyse" and not (options.out or options.cache):
        return "interrupted. With --out STORE, an analysis keeps its work and can carry on."
    if options.command == "prove" and not options.out:
        return "interrupted. With --out STORE, finished proofs are kept, and the command can carry on."
    keeping = ("search", "analyse", "follow", "merge", "prove", "run")
    return _CARRY_ON if options.command in keeping else "interrupted."


def main(arguments: list[str] | None = None) -> int:
    limit_threads()
    options = parse(arguments)
    module = next(name for name, commands in _MODULES.items() if options.command in commands)

    def work(world: World) -> int | None:
        options.world = world
        # A caller that passes the arguments owns the process, and its collector.
        load = import_for_good if arguments is None else import_module
        return getattr(load(f"equiloop.cli.{module}"), options.command)(options)

    if arguments is None:
        heed_interrupts(_farewell(options))
    return guarded(work, getattr(options, "ranks", None), hasattr(options, "ranks"), _farewell(options))
