"""The command `equiloop follow`.

It continues an orbit in one parameter. The orbits along the way are the *members* of its *family*.
`arguments.world`, which cli/main.py adds, stands for the MPI ranks, or for this process alone. Its `on_root`
does some work on rank 0, and gives every rank the result or the error.
"""

from argparse import Namespace

from equiloop.cli.options import analysis_options
from equiloop.cli.printing import say
from equiloop.continuation.request import Request
from equiloop.formats.store import Store
from equiloop.report.escaping import one_line
from equiloop.report.family import family_summary
from equiloop.survey.following import FOLLOWING_OPTIONS, follow_to_store, unfinished_request


def follow(arguments: Namespace) -> None:
    """Run the command on rank 0 alone. Each step needs the one before, so other ranks have nothing to do."""
    arguments.world.on_root(lambda: _follow_and_summarise(arguments))


def _follow_and_summarise(arguments: Namespace) -> None:
    """Follow the chosen orbit's family into the store `--out`, and print its events unless `--quiet`."""
    request = Request.checked(
        vary=arguments.vary,
        to=arguments.to,
        at=arguments.at,
        depth=arguments.depth,
        step=arguments.step,
        max_steps=arguments.max_steps,
    )
    options = analysis_options(arguments, FOLLOWING_OPTIONS)
    orbit = options.source(arguments.input).chosen(arguments.orbit)
    # Error messages begin with this.
    place = f"{arguments.input}: {one_line(orbit.name)}"
    out = arguments.out
    shown = not arguments.quiet
    try:
        follow_to_store(orbit, request, out, options, place=place, force=arguments.force, shown=shown)
    except KeyboardInterrupt:
        # An interrupted run may have left a store that is marked as unfinished.
        if unfinished_request(out) is not None:
            say(f"The members so far are in {out}.")
        raise
    if shown:
        say(family_summary(Store(out, verify=False), request))
