"""The arguments of the commands that compute: search, analyse, follow, merge, identify, prove and polish."""

from argparse import ArgumentParser
from pathlib import Path

from equiloop.cli.grammar.shared import (
    add_choice,
    add_input,
    add_json,
    add_output,
    add_ranks_and_quiet,
    add_store,
)
from equiloop.cli.grammar.values import integer, number, numbers, window
from equiloop.limits import MAX_MODES, STEP, STEPS

_DISCRETISATIONS = ("fourier", "sines", "points")
_SIZE_HELP = "its size: harmonics of the period, or sines or steps on the fundamental domain"


def add_search_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="PROBLEM", help="a problem file, ours or SymOrb.jl's")
    parser.add_argument(
        "--starts",
        type=integer,
        metavar="N",
        help="how many starts (default: 100, or as many as --minutes allows); a store with fewer grows",
    )
    parser.add_argument("--minutes", metavar="M", help="stop after about this much wall time")
    parser.add_argument("--seed", type=integer, default=1, metavar="S", help="the random seed (default: 1)")
    add_choice(
        parser,
        "--target",
        ("minima", "saddles", "all"),
        default="minima",
        help="descend to minima, solve for critical points of any index, or alternate",
    )
    add_output(parser, "STORE", help="the Zarr store to write")
    add_choice(
        parser,
        "--strategy",
        ("random", "perturb", "circular", "perturbed-circular", "shooting"),
        default="random",
        help="where starts come from; shooting searches the flow, and sees orbits that the others cannot",
    )
    parser.add_argument(
        "--max-period", metavar="P", help="for shooting: the longest scaled period, T |E|^(3/2), to look for"
    )
    parser.add_argument(
        "--start-from",
        nargs="+",
        metavar=("FILE", "ORBIT"),
        help="start at and around an orbit of a file or store",
    )
    add_choice(
        parser,
        "--discretisation",
        _DISCRETISATIONS,
        default="fourier",
        help="where the search runs, before its orbits are refined",
    )
    parser.add_argument("--size", type=integer, metavar="N", help=_SIZE_HELP)
    parser.add_argument(
        "--max-modes",
        type=integer,
        default=MAX_MODES,
        metavar="N",
        help="give up on orbits that need more harmonics",
    )
    parser.add_argument(
        "--action",
        type=window,
        metavar="LOW:HIGH",
        help="keep only orbits with an action in this window, and drop other starts early",
    )
    parser.add_argument(
        "--first", type=integer, default=0, metavar="K", help="the number of the first start (default: 0)"
    )
    add_ranks_and_quiet(parser)


def add_analyse_arguments(parser: ArgumentParser) -> None:
    add_input(parser)
    add_output(parser, "STORE", help="keep the results in this store", required=False)
    add_json(parser, help="print every column and the multipliers, as JSON")
    parser.add_argument(
        "--out-of-plane", action="store_true", help="test planar orbits' stability in space too"
    )
    add_choice(
        parser,
        "--discretisation",
        _DISCRETISATIONS,
        default=None,
        help="for the Morse index, in place of exact segments",
    )
    parser.add_argument(
        "--size", type=integer, metavar="N", help=f"{_SIZE_HELP} (default: refine until settled)"
    )
    _add_no_morse(parser)
    parser.add_argument(
        "--cache",
        type=Path,
        metavar="DIR",
        help="keep analyses in this folder, and reuse those already there",
    )
    add_ranks_and_quiet(parser)


def add_follow_arguments(parser: ArgumentParser) -> None:
    add_input(parser)
    parser.add_argument(
        "orbit", nargs="?", metavar="ORBIT", help="an identifier or a name (default: the first row)"
    )
    parser.add_argument(
        "--vary",
        required=True,
        metavar="NAME",
        help="exponent, softening, omega, or masses such as m2 or m2,m3",
    )
    parser.add_argument("--to", type=number, required=True, metavar="VALUE", help="the value to go to")
    parser.add_argument(
        "--at",
        type=numbers,
        action="extend",
        metavar="V,V",
        help="add a member wherever it has one of these values",
    )
    parser.add_argument(
        "--depth",
        type=integer,
        default=0,
        metavar="D",
        help="1 follows its branches too, 2 theirs (default: 0)",
    )
    add_output(parser, "STORE", help="the Zarr store to write")
    parser.add_argument(
        "--step",
        type=number,
        default=STEP,
        metavar="H",
        help=f"the longest step, in orbit sizes (default: {STEP})",
    )
    parser.add_argument(
        "--max-steps",
        type=integer,
        default=STEPS,
        metavar="N",
        help=f"the most steps on a branch (default: {STEPS})",
    )
    parser.add_argument("--out-of-plane", action="store_true", help="follow a planar orbit in space")
    _add_no_morse(parser)
    add_ranks_and_quiet(parser)


def add_merge_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("stores", type=Path, nargs="+", metavar="STORE")
    add_output(parser, "STORE", help="the Zarr store to write")
    add_ranks_and_quiet(parser)


def add_identify_arguments(parser: ArgumentParser) -> None:
    add_input(parser)
    parser.add_argument("--in", dest="store", type=Path, required=True, metavar="STORE", help="where to look")
    add_json(parser)
    add_ranks_and_quiet(parser)


def add_prove_arguments(parser: ArgumentParser) -> None:
    add_input(parser)
    add_output(
        parser, "STORE", help="keep the proofs in this store, which prove can check again", required=False
    )
    add_json(parser, help="print every column, as JSON")
    add_ranks_and_quiet(parser)


def add_polish_arguments(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument("orbit", metavar="ORBIT", help="a value from the table's column 'orbit'")
    add_choice(
        parser, "--discretisation", ("sines", "points", "fourier"), default="sines", help="where to solve"
    )
    parser.add_argument(
        "--size", type=integer, metavar="N", help=f"{_SIZE_HELP} (default: 24 sines, 100 steps, 48 harmonics)"
    )
    add_json(parser)


def _add_no_morse(parser: ArgumentParser) -> None:
    parser.add_argument("--no-morse", dest="morse", action="store_false", help="compute the multipliers only")
