"""The arguments of the commands about symmetry groups: group and catalogue."""

from argparse import ArgumentParser
from pathlib import Path

from equiloop.cli.grammar.shared import add_choice, add_json, add_output
from equiloop.cli.grammar.values import integer


def add_group_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("problems", type=Path, nargs="+", metavar="PROBLEM")
    add_json(parser)


def add_catalogue_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--bodies", type=integer, required=True, metavar="N")
    parser.add_argument("--dim", type=integer, required=True, metavar="D", help="2 or 3")
    add_output(parser, "DIR", help="the folder for the problem files")
    parser.add_argument(
        "--max-order",
        type=integer,
        default=12,
        metavar="K",
        help="the bound on the group's order (default: 12)",
    )
    parser.add_argument("--coercive", action="store_true", help="only groups whose action is coercive")
    parser.add_argument(
        "--rotating-circle", action="store_true", help="only groups with the rotating circle property"
    )
    parser.add_argument(
        "--with-collisions",
        action="store_true",
        help="also groups that force a collision at a time reflection",
    )
    add_choice(
        parser,
        "--family",
        ("choreography", "rings", "hip-hop"),
        default=None,
        help="a named family instead, of any order",
    )
