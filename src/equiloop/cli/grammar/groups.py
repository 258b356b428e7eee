"""The arguments of the commands about symmetry groups: group and catalogue."""

from argparse import ArgumentParser
from pathlib import Path

from equiloop.cli.grammar.shared import add_choice, add_json, add_output
from equiloop.cli.grammar.values import integer
from equiloop.limits import MAX_CATALOGUE_BODIES, MAX_CATALOGUE_ORDER


def add_group_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop group PROBLEM... [options]"
    parser.description = """
        Describe the symmetry group of each problem file. The description gives the group's order and type,
        and says whether the action is coercive, whether the group forces a collision, and whether it has the
        rotating circle property. Use it to check a problem file before you search.
    """
    parser.add_argument("problems", type=Path, nargs="+", metavar="PROBLEM", help="the problem files")
    add_json(parser)


def add_catalogue_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop catalogue --bodies N --dim D --out DIR [options]"
    parser.description = """
        List the symmetry groups of some number of equal masses, and write a problem file for each. Groups
        that differ only in the axes, the numbering of the bodies, or the origin or direction of time count as
        one. Each file is ready for 'equiloop search'.
    """
    parser.add_argument(
        "--bodies",
        type=integer,
        required=True,
        metavar="N",
        help=f"the number of bodies. It can be more than {MAX_CATALOGUE_BODIES} only with --family",
    )
    parser.add_argument(
        "--dim", type=integer, required=True, metavar="D", help="2 for the plane, 3 for space"
    )
    add_output(parser, "DIR", help="the folder for the problem files")

    section = parser.add_argument_group("which groups")
    section.add_argument(
        "--max-order",
        type=integer,
        default=12,
        metavar="K",
        help=f"list the groups with at most K elements. K can be up to {MAX_CATALOGUE_ORDER}. Default: 12",
    )
    section.add_argument(
        "--coercive",
        action="store_true",
        help="keep only the groups whose action is coercive, and therefore has a global minimum",
    )
    section.add_argument(
        "--rotating-circle",
        action="store_true",
        help="keep only the groups with the rotating circle property, whose minima have no collisions",
    )
    section.add_argument(
        "--with-collisions",
        action="store_true",
        help="also list the groups that force a collision at the instant about which time is reflected",
    )
    add_choice(
        section,
        "--family",
        ("choreography", "rings", "hip-hop"),
        default=None,
        help="write only the groups of one kind, whatever their order. 'choreography' puts all the bodies on "
        "one curve, with and without a reflection of time. 'rings' keeps them on concentric regular "
        "polygons. 'hip-hop' keeps an even number of bodies on an antiprism in space",
    )
