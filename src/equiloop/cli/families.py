"""The command follow."""

from argparse import Namespace

from equiloop.cli.main import say
from equiloop.continuation.family import Request
from equiloop.formats.store import Store
from equiloop.report.escaping import one_line
from equiloop.report.family import family_summary
from equiloop.survey.analysis import Options
from equiloop.survey.following import FOLLOWING_OPTIONS, follow_to_store, is_unfinished


def follow(options: Namespace) -> None:
    def work() -> None:
        request = Request.of(
            options.vary, options.to, options.at, options.depth, options.step, options.max_steps
        )
        analysis = Options(**{name: getattr(options, name) for name in FOLLOWING_OPTIONS})
        orbit = analysis.source(options.input).chosen(options.orbit)
        place = f"{options.input}: {one_line(orbit.name)}"
        try:
            follow_to_store(orbit, request, options.out, analysis, options.force, not options.quiet, place)
        except KeyboardInterrupt:
            if is_unfinished(options.out):
                say(f"The members so far are in {options.out}.")
            raise
        if not options.quiet:
            say(family_summary(Store(options.out, verify=False), request))

    # A family is followed in order, so further ranks have nothing to do.
    options.world.on_root(work)
