"""The arguments of the commands that show a store: table, export and report."""

from argparse import ArgumentParser

from equiloop.cli.grammar.shared import add_choice, add_output, add_store
from equiloop.cli.grammar.values import count_or_adaptive, integer

# The forms of `export`, each with the suffix of its files.
EXPORT_SUFFIXES = {
    "samples": ".csv",
    "state": ".csv",
    "coefficients": ".csv",
    "symorb": ".toml",
    "pdf": ".pdf",
    "svg": ".svg",
    "png": ".png",
    "gif": ".gif",
}


def add_table_arguments(parser: ArgumentParser) -> None:
    add_store(parser)
    add_choice(
        parser,
        "--format",
        ("md", "csv", "tex", "json"),
        default="md",
        help="md and tex have the chief columns, csv and json all",
    )
    add_choice(
        parser,
        "--by",
        ("orbit", "group", "period"),
        default="orbit",
        help="one row per orbit; or the coverage, per group or per range of period",
    )
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help="keep the rows where it holds, such as verdict=stable, 'action<20' or name~eight; "
        "bodies=3,4 allows either value, and 'and' and 'or' join conditions",
    )
    parser.add_argument(
        "--sort",
        action="append",
        default=[],
        metavar="A,B",
        help="sort by these columns; a minus in front means highest first",
    )
    parser.add_argument(
        "--columns", action="append", default=[], metavar="A,B", help="print just these columns, or all"
    )
    parser.add_argument("--limit", type=integer, metavar="N", help="print only the first N rows")


def add_export_arguments(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument(
        "orbit",
        nargs="?",
        metavar="ORBIT",
        help="a value from the column 'orbit'; without one, a family's diagram",
    )
    add_choice(
        parser,
        "--as",
        tuple(EXPORT_SUFFIXES),
        dest="form",
        default=None,
        help="the form (default: the one that the file's suffix names)",
    )
    add_output(parser, "FILE", help="the file to write")
    parser.add_argument(
        "--samples",
        type=count_or_adaptive,
        metavar="N|adaptive",
        help="how many evenly spaced samples (default: enough for an orbit without close encounters); "
        "or adaptive, for times that crowd into the encounters",
    )
    parser.add_argument("--y", metavar="COLUMN", help="what a family's diagram shows against the parameter")


def add_report_arguments(parser: ArgumentParser) -> None:
    add_store(parser)
    add_output(parser, "DIR", help="the folder for the gallery")
