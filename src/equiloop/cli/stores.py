"""The commands that compare stores: merge and identify."""

import sys
from argparse import Namespace

from equiloop.cli.main import say
from equiloop.cli.outputs import show_messages, terminal_width
from equiloop.formats.store import Store
from equiloop.report.summary import identity_summary, merge_summary
from equiloop.report.tables import as_json, as_page
from equiloop.stores.combining import merge_to_store
from equiloop.stores.identifying import Finder, identities
from equiloop.stores.sources import INPUT_OPTIONS
from equiloop.survey.analysis import Options


def merge(options: Namespace) -> None:
    merge_to_store(options.stores, options.out, options.force, options.world, not options.quiet)
    if options.world.rank == 0 and not options.quiet:
        say(merge_summary(Store(options.out, verify=False)))


def identify(options: Namespace) -> int:
    world, given = options.world, Options(**{name: getattr(options, name) for name in INPUT_OPTIONS})
    if world.size > 1:
        # So that a bad store is reported once.
        world.on_root(lambda: bool(Store(options.store, lazily=True)))
    finder = Finder(options.store)
    frame = identities(given.shared_source(options.input, world), finder, world, not options.quiet)
    if world.rank > 0:
        return 0
    show_messages(options, frame)
    page = frame.drop(columns=["message", *(["status"] if set(frame.status) == {"converged"} else [])])
    sys.stdout.writelines(as_json(frame) if options.json else as_page(page, terminal_width()))
    if not options.quiet:
        say(identity_summary(frame, options.store))
    return int(set(frame.status) == {"invalid"})
