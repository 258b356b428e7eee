"""The commands that compare stores: merge and identify.

A *store* is the Zarr folder in which a command keeps its orbits. `arguments.world`, which cli/main.py adds,
stands for the MPI ranks, or for this process alone. Its `on_root` does some work on rank 0, and gives every
rank the result or the error.
"""

import sys
from argparse import Namespace

from equiloop.cli.options import analysis_options
from equiloop.cli.printing import say, say_row_messages, terminal_width
from equiloop.cli.process import ExitCode
from equiloop.formats.store import Store
from equiloop.report.rendering import as_json, as_page
from equiloop.report.summary import identity_summary, merge_summary
from equiloop.stores.finder import Finder
from equiloop.stores.identifying import identities
from equiloop.stores.sources import INPUT_OPTIONS
from equiloop.survey.merging import merge_to_store


def merge(arguments: Namespace) -> None:
    """Merge stores into one of their distinct orbits, and sum it up. Every rank calls this."""
    world = arguments.world
    merge_to_store(
        arguments.stores, arguments.out, force=arguments.force, world=world, shown=not arguments.quiet
    )
    if world.rank == 0 and not arguments.quiet:
        say(merge_summary(Store(arguments.out, verify=False)))


def identify(arguments: Namespace) -> int:
    """Print which orbit of a store each orbit of the input is. Every rank calls this.

    The command fails if every row of the input is invalid.
    """
    world = arguments.world
    # Only the options that supply what a user's file leaves out, such as the masses, apply here.
    options = analysis_options(arguments, INPUT_OPTIONS)

    def check_store() -> None:
        Store(arguments.store, lazily=True)

    if world.size > 1:
        # One rank opens the store first, so that a bad one is reported once.
        world.on_root(check_store)
    finder = Finder(arguments.store)
    source = options.shared_source(arguments.input, world)
    frame = identities(source, finder, world, shown=not arguments.quiet)
    if world.rank > 0:
        return ExitCode.SUCCESS

    say_row_messages(arguments.input, frame)
    statuses = set(frame.status)
    if arguments.json:
        sys.stdout.writelines(as_json(frame))
    else:
        left_out = ["message", "status"] if statuses == {"converged"} else ["message"]
        sys.stdout.writelines(as_page(frame.drop(columns=left_out), terminal_width()))
    if not arguments.quiet:
        say(identity_summary(frame, arguments.store))
    return ExitCode.FAILURE if statuses == {"invalid"} else ExitCode.SUCCESS
