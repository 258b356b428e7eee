"""The arguments that several commands have."""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from equiloop.cli.grammar.values import integer, number, numbers


def add_choice(
    parser: ArgumentParser,
    flag: str,
    choices: Sequence[str],
    *,
    default: str | None,
    help: str,
    dest: str | None = None,
) -> None:
    """Add an option whose value is one of a few words, in any letter case. Its help names any default."""
    if default is not None:
        help += f" (default: {default})"
    parser.add_argument(flag, type=str.lower, choices=choices, default=default, dest=dest, help=help)


def add_store(parser: ArgumentParser) -> None:
    """Add the store, a Zarr folder of orbits, that the command reads."""
    parser.add_argument("store", type=Path, metavar="STORE")


def add_input(parser: ArgumentParser) -> None:
    """Add a store or a user's file of orbits, and the options that supply what such a file leaves out."""
    parser.add_argument(
        "input",
        type=Path,
        metavar="INPUT",
        help="a store, a CSV file of samples or states, or a SymOrb.jl result",
    )
    parser.add_argument(
        "--masses", type=numbers, metavar="1,1,2", help="the masses, for a file without them (samples: all 1)"
    )
    parser.add_argument(
        "--period", type=number, metavar="T", help="the period, for a file without it (samples: inferred)"
    )
    for flag, meaning in (
        ("--exponent", "the exponent of the potential"),
        ("--softening", "the softening length"),
        ("--omega", "the omega of the frame"),
    ):
        parser.add_argument(flag, type=number, metavar="X", help=f"{meaning}, for a CSV file")


def add_output(parser: ArgumentParser, metavar: str, *, help: str, required: bool = True) -> None:
    """Add --out, and --force to let it replace something."""
    parser.add_argument("--out", type=Path, metavar=metavar, required=required, help=help)
    parser.add_argument("--force", action="store_true", help="replace what is already there")


def add_json(parser: ArgumentParser, *, help: str = "print JSON") -> None:
    """Add --json."""
    parser.add_argument("--json", action="store_true", help=help)


def add_ranks_and_quiet(parser: ArgumentParser) -> None:
    """Add the options of a command that may run for long, and under MPI."""
    parser.add_argument(
        "--ranks",
        type=integer,
        metavar="K",
        help="fail unless the launcher started one world of K ranks; with 1, run alone",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress or summary")
