"""Running the step that the command line names."""

import sys
from collections.abc import Callable
from typing import NamedTuple

from equiloop.cli.process import import_for_good, limit_threads, run_guarded


class _Step(NamedTuple):
    """A step is the function of its own name in a `module` of this package.

    A `parallel` one runs under MPI. Its words end in `--ranks K`, and its first parameter is the `World`.
    """

    module: str
    parallel: bool = False


_STEPS = {
    "compile_kernels": _Step("preparing"),
    "join_world": _Step("preparing", parallel=True),
    "shortlist": _Step("paper"),
    "compare": _Step("paper"),
    "paper_prove": _Step("paper"),
    "paper": _Step("paper"),
    "survey_catalogue": _Step("survey"),
    "survey_plan": _Step("survey"),
    "survey_search": _Step("survey", parallel=True),
    "survey_merge": _Step("survey"),
    "survey_prove": _Step("survey", parallel=True),
    "survey_tables": _Step("survey"),
    "atlas_round": _Step("atlas"),
    "atlas_compare": _Step("atlas", parallel=True),
    "atlas_pages": _Step("atlas"),
    "follow_families": _Step("families", parallel=True),
}


def main(name: str, *words: str) -> int:
    """Run a step, and return its exit code."""
    limit_threads()
    step = _STEPS[name]

    def load() -> Callable[..., None]:
        return getattr(import_for_good(f"equiloop.cli.steps.{step.module}"), name)

    if not step.parallel:
        return run_guarded(lambda _world: load()(*words))
    *own_words, _flag, ranks = words
    return run_guarded(lambda world: load()(world, *own_words), parallel=True, ranks=int(ranks))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
