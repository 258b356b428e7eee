"""The list of commands, and the parser of a whole command line. grammar/ has each command's arguments."""

import argparse
import re
import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

from equiloop.cli.grammar import computing, groups, outputs, workflow
from equiloop.errors import suggestion
from equiloop.version import __version__


class Command(NamedTuple):
    """A command is run by the function of its own name in a `module` of this package."""

    module: str
    add_arguments: Callable[[argparse.ArgumentParser], None]
    help: str


COMMANDS = {
    "search": Command(
        "orbits",
        computing.add_search_arguments,
        "find the distinct orbits of a symmetry group; also under mpiexec",
    ),
    "analyse": Command(
        "orbits",
        computing.add_analyse_arguments,
        "compute Floquet multipliers and Morse indices; also under mpiexec",
    ),
    "follow": Command(
        "families",
        computing.add_follow_arguments,
        "follow an orbit's family, and find its folds, branches and changes of stability",
    ),
    "merge": Command(
        "stores",
        computing.add_merge_arguments,
        "join stores into one of their distinct orbits",
    ),
    "identify": Command(
        "stores",
        computing.add_identify_arguments,
        "say which orbit of a store each given orbit is; also under mpiexec",
    ),
    "prove": Command(
        "proofs",
        computing.add_prove_arguments,
        "prove that orbits exist, and their Morse indices; also under mpiexec",
    ),
    "table": Command(
        "outputs",
        outputs.add_table_arguments,
        "print one row per orbit, lowest action first or along a family",
    ),
    "export": Command(
        "outputs",
        outputs.add_export_arguments,
        "write one orbit as data, a picture or an animation, or a family's diagram",
    ),
    "polish": Command(
        "orbits",
        computing.add_polish_arguments,
        "solve for one orbit again in one of the paper's discretisations",
    ),
    "group": Command("groups", groups.add_group_arguments, "show the properties of symmetry groups"),
    "catalogue": Command(
        "groups",
        groups.add_catalogue_arguments,
        "write a problem file for each group, up to conjugacy",
    ),
    "report": Command("outputs", outputs.add_report_arguments, "build a gallery that opens from disk"),
    "init": Command("workflow", workflow.add_init_arguments, "set up a workflow folder"),
    "run": Command("workflow", workflow.add_run_arguments, "run the workflow in the current folder"),
}
# The options whose value may start with a minus.
_SIGNED_OPTIONS = ("--to", "--at", "--omega", "--sort")
# argparse's own exit code for a bad command line.
_USAGE_ERROR = 2


class _Parser(argparse.ArgumentParser):
    """A parser whose errors take one line, and offer the likeliest word for a mistyped one."""

    def error(self, message: str) -> NoReturn:
        sentence = message if message.endswith("?") else f"{message}."
        self.exit(_USAGE_ERROR, f"{self.prog}: {sentence} See '{self.prog} --help'.\n")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        """argparse calls this to refuse a word that is not among an argument's choices."""
        try:
            super()._check_value(action, value)
        except argparse.ArgumentError as error:
            message = _with_suggestion(error.message, value, action.choices or ())
            raise argparse.ArgumentError(action, message) from None


def parse(words: list[str] | None) -> argparse.Namespace:
    """Return the arguments in these words, by default the process's own, or exit with a message.

    The result has the `words` themselves too, since `run` passes them on to Snakemake.
    """
    if words is None:
        words = sys.argv[1:]
    parser, command_parsers = _build_parsers()
    arguments, unknown = parser.parse_known_args(_with_negative_values_joined(words))
    # argparse fills an optional positional argument only from the words before the first flag.
    lacks_orbit = hasattr(arguments, "orbit") and arguments.orbit is None
    if lacks_orbit and len(unknown) == 1 and not unknown[0].startswith("-"):
        arguments.orbit = unknown.pop()
    # `run` leaves the options that it does not know to Snakemake.
    if unknown and arguments.command != "run":
        _refuse_unknown(command_parsers[arguments.command], unknown)
    arguments.words = words
    return arguments


def _build_parsers() -> tuple[_Parser, dict[str, _Parser]]:
    """Return the parser of the whole command line, and that of each command."""
    parser = _Parser(
        prog="equiloop", description="Symmetric periodic orbits of the n-body problem, and their stability."
    )
    parser.add_argument("--version", action="version", version=f"equiloop {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        sentence = command.help[0].upper() + command.help[1:] + "."
        command_parser = subparsers.add_parser(
            name, help=command.help, description=sentence, allow_abbrev=False
        )
        command.add_arguments(command_parser)
    return parser, subparsers.choices


def _with_negative_values_joined(words: list[str]) -> list[str]:
    """Turn `--to -pi` into `--to=-pi`. On its own, argparse would take -pi, -1e-3 or -1,-2 for a flag."""
    joined: list[str] = []
    for word in words:
        has_one_minus = re.match(r"-[^-]", word) is not None
        if has_one_minus and joined and joined[-1] in _SIGNED_OPTIONS:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _refuse_unknown(command_parser: _Parser, unknown: list[str]) -> NoReturn:
    """Exit, and if the first unknown word is a flag, offer the likeliest of the command's own."""
    message = f"unrecognised arguments: {' '.join(unknown)}"
    if unknown[0].startswith("-"):
        typed_flag = unknown[0].partition("=")[0]
        # argparse has no public list of a parser's flags but its line of usage.
        known_flags = re.findall(r"--[\w-]+", command_parser.format_usage())
        message = _with_suggestion(message, typed_flag, known_flags)
    command_parser.error(message)


def _with_suggestion(message: str, typed: str, known: Iterable[str]) -> str:
    """Add "Did you mean ...?" to a message, if some known word is like the typed one."""
    offer = suggestion(typed, known).strip()
    return f"{message}. {offer}" if offer else message
