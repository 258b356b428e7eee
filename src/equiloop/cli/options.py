"""From parsed arguments to the options of an analysis."""

from argparse import Namespace
from collections.abc import Iterable

from equiloop.survey.analysis import Options


def analysis_options(arguments: Namespace, names: Iterable[str]) -> Options:
    """Return the options that these `names` have among the arguments. The others keep their defaults."""
    return Options(**{name: getattr(arguments, name) for name in names})
