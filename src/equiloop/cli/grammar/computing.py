"""The arguments of the commands that compute: search, analyse, follow, merge, identify, prove and polish."""

from argparse import ArgumentParser
from pathlib import Path

from equiloop.cli.grammar.shared import (
    ORBIT_HELP,
    Section,
    add_choice,
    add_file_options,
    add_input,
    add_json,
    add_output,
    add_ranks_and_quiet,
    add_store,
)
from equiloop.cli.grammar.values import integer, names, number, numbers, window
from equiloop.limits import DISCRETISATIONS, LAYOUT_NAMES, MAX_MODES, STEP, STEPS

_SIZE_HELP = (
    "the size of the discretisation. For 'fourier' it counts the harmonics of the period. For 'sines' and "
    "'points' it counts the sines or the time steps on the fundamental domain"
)
_DEFAULT_SIZES = "24 sines, 100 steps or 48 harmonics"


def add_search_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop search PROBLEM --out STORE [options]"
    parser.description = """
        Search for the periodic orbits that have a given symmetry group. The search makes many numbered
        attempts, called starts, and writes each distinct orbit that it finds to a store, a folder of results.
        It does not compute stability; 'equiloop analyse' does that.

        To extend a search, run it again with more --starts. Only the new starts are computed. Under
        'mpiexec', the ranks share the starts.
    """
    parser.add_argument(
        "problem",
        type=Path,
        metavar="PROBLEM",
        help="a problem file, which gives the bodies and the group. SymOrb.jl's files work too",
    )
    add_output(parser, "STORE", help="the store to write")
    add_ranks_and_quiet(parser)
    _add_starts(parser.add_argument_group("how many starts"))
    _add_aim(parser.add_argument_group("what to look for"))
    _add_resolution(parser.add_argument_group("discretisation", "These do not apply to shooting."))


def _add_starts(section: Section) -> None:
    section.add_argument(
        "--starts",
        type=integer,
        metavar="N",
        help="the number of starts. Default: 100, or as many as --minutes allows",
    )
    section.add_argument(
        "--minutes",
        metavar="M",
        help="stop after about M minutes, and keep the starts before the first unfinished one. "
        "Default: no limit",
    )
    section.add_argument(
        "--seed", type=integer, default=1, metavar="S", help="the seed of the random starts. Default: 1"
    )
    section.add_argument(
        "--first",
        type=integer,
        default=0,
        metavar="K",
        help="the number of the first start. Use it to split a search into parts, which 'equiloop merge' can "
        "join. Default: 0",
    )


def _add_aim(section: Section) -> None:
    add_choice(
        section,
        "--strategy",
        ("random", "perturb", "circular", "perturbed-circular", "shooting"),
        default="random",
        help="how the starts are made. 'random' draws random loops. 'perturb' also perturbs the minima that "
        "it has found. 'circular' takes the slowest rotating polygon that the group allows, and "
        "'perturbed-circular' perturbs that polygon. 'shooting' integrates the equations of motion instead "
        "of working on the action. It finds orbits of any Morse index",
    )
    add_choice(
        section,
        "--target",
        ("minima", "saddles", "all", "stable"),
        default="minima",
        help="which critical points of the action to seek. 'minima' descends the action. 'saddles' uses "
        "Newton's method, which ends on critical points of any index, minima included. 'all' alternates "
        "between the two. Shooting ignores those three. 'stable' is for shooting only: it spends the search "
        "on linearly stable orbits, and keeps none that it can show to be unstable",
    )
    section.add_argument(
        "--max-period",
        metavar="P",
        help="for shooting only: the longest scaled period, T|E|^(3/2), to look for. The figure eight of "
        "unit masses has 9.24. Default: one that suits the problem, which the search prints",
    )
    section.add_argument(
        "--angular-momentum",
        metavar="L",
        help="for shooting only: find the orbits with this scaled angular momentum, |L||E|^(1/2), that are "
        "periodic up to any rotation about the z axis. Each gets the 'omega' of the frame in which it "
        "closes. Default: the orbits that are periodic in the problem's own frame",
    )
    section.add_argument(
        "--action",
        type=window,
        metavar="LOW:HIGH",
        help="keep only the orbits whose action on the fundamental domain lies in this window. A descent "
        "stops as soon as it is bound to miss the window, which saves time. Default: keep all",
    )
    section.add_argument(
        "--start-from",
        nargs="+",
        metavar=("FILE", "ORBIT"),
        help="search near a known orbit, from a file or a store. Start 0 is that orbit, projected on the "
        "loops with the group's symmetry, and the other starts perturb it. If FILE has several orbits, add "
        "the identifier or the name of one. Shooting cannot use this option",
    )


def _add_resolution(section: Section) -> None:
    add_choice(
        section,
        "--discretisation",
        DISCRETISATIONS,
        default="fourier",
        help="how a loop is represented while a start is solved: by a Fourier series, by a straight line "
        "plus sines, or by its points at equal time steps. The store always holds the orbit refined to full "
        "accuracy. The column 'action_discrete' has the action before that refinement",
    )
    section.add_argument(
        "--size",
        type=integer,
        metavar="N",
        help=f"{_SIZE_HELP}. Default: 24 sines, 100 steps, or as many harmonics as each orbit needs",
    )
    section.add_argument(
        "--max-modes",
        type=integer,
        default=MAX_MODES,
        metavar="N",
        help=f"give up on a start that needs more than N harmonics, and count it as 'unresolved'. "
        f"Default: {MAX_MODES:,}",
    )


def add_analyse_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop analyse INPUT [options]"
    parser.description = """
        Compute the Floquet multipliers, the linear stability and the Morse indices of each orbit. An orbit
        from a file is first closed, which means that equiloop finds the exactly periodic orbit next to it.

        The command prints a table, or with --out writes a store. It fails if every row of the input is
        invalid, or if no row of a published list closes. Under 'mpiexec', the ranks share the orbits.
    """
    add_input(parser)
    add_output(
        parser,
        "STORE",
        help="write the orbits and their results to this store. With --force, it may be INPUT itself",
        required=False,
    )
    add_json(parser, help="print every column and all the multipliers, as JSON")
    parser.add_argument(
        "--cache",
        type=Path,
        metavar="DIR",
        help="keep each orbit's analysis in this folder, and reuse the analyses that are already there",
    )
    add_ranks_and_quiet(parser)

    section = parser.add_argument_group("what to compute")
    section.add_argument(
        "--out-of-plane",
        action="store_true",
        help="test a planar orbit against perturbations out of its plane too. This affects the multipliers "
        "and the verdict on stability, but not the Morse indices",
    )
    _add_no_morse(section)
    add_choice(
        section,
        "--discretisation",
        DISCRETISATIONS,
        default=None,
        help="count the Morse indices in this discretisation, for example to compare with a paper. Default: "
        "none, so that the indices are those of the true orbit",
    )
    section.add_argument(
        "--size", type=integer, metavar="N", help=f"{_SIZE_HELP}. Default: refine until the indices settle"
    )
    add_file_options(parser)


def add_follow_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop follow INPUT [ORBIT] --out STORE --vary NAME --to VALUE [options]"
    parser.description = """
        Continue one orbit while a parameter varies and the period stays fixed. The orbits along the way are
        the members of its family. The command analyses each member, and locates the folds, the bifurcations
        and the changes of stability. It prints these events, and writes the members to a store.

        Each step needs the one before, so 'mpiexec' does not make this command faster.
    """
    add_input(parser)
    parser.add_argument("orbit", nargs="?", metavar="ORBIT", help=f"{ORBIT_HELP}. Default: the first row")
    add_output(parser, "STORE", help="the store to write")
    add_ranks_and_quiet(parser)
    _add_course(parser.add_argument_group("where to go"))

    section = parser.add_argument_group("what to compute")
    section.add_argument(
        "--out-of-plane",
        action="store_true",
        help="follow a planar orbit as an orbit in space, with the events, branches and indices it has there",
    )
    _add_no_morse(section)
    add_file_options(parser)


def _add_course(section: Section) -> None:
    section.add_argument(
        "--vary",
        required=True,
        metavar="NAME",
        help="the parameter: 'exponent', 'softening', 'omega', or a mass such as 'm2'. Equal masses can vary "
        "together, as in 'm2,m3'",
    )
    section.add_argument(
        "--to", type=number, required=True, metavar="VALUE", help="the value of the parameter to stop at"
    )
    section.add_argument(
        "--at",
        type=numbers,
        action="extend",
        metavar="V1,V2,...",
        help="add a member wherever the parameter passes one of these values",
    )
    section.add_argument(
        "--depth",
        type=integer,
        default=0,
        metavar="D",
        help="with 1, also follow the branches that leave the family at its bifurcations. With 2, follow the "
        "branches of those branches too, and so on. Default: 0",
    )
    section.add_argument(
        "--step",
        type=number,
        default=STEP,
        metavar="H",
        help=f"the longest step along the family, as a fraction of the orbit's size. Default: {STEP}",
    )
    section.add_argument(
        "--max-steps",
        type=integer,
        default=STEPS,
        metavar="N",
        help=f"end a branch after this many steps. Default: {STEPS}",
    )


def add_merge_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop merge STORE... --out STORE [options]"
    parser.description = """
        Join several stores into one, in which each distinct orbit has a single row. The stores may come from
        different seeds, strategies or groups, or from your own files. Analyses and proofs are kept, and the
        order of the stores does not matter.

        If two searches share only some of their starts, the command runs some starts again, so that none
        counts twice. Under 'mpiexec', the ranks share that work.
    """
    parser.add_argument("stores", type=Path, nargs="+", metavar="STORE", help="the stores to join")
    add_output(parser, "STORE", help="the store to write. With --force, it may be one of those to be joined")
    add_ranks_and_quiet(parser)


def add_identify_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop identify INPUT [options]"
    parser.description = """
        Look up each of your orbits among some known ones, and print the one that it matches, if there is one.
        The answer does not depend on the units, the frame, the numbering of the bodies, the origin or
        direction of time, or how many times an orbit is run through.

        Either INPUT or the known orbits may be a published list. --layout and --fields describe whichever is
        one, and both if both are. Of a file of known orbits, only the rows whose scaled period is near are
        closed.

        The command fails if every row of the input is invalid, or if it is a list of which no row closes.
        Under 'mpiexec', the ranks share the orbits.
    """
    add_input(parser)
    parser.add_argument(
        "--in",
        dest="store",
        type=Path,
        metavar="STORE_OR_FILE",
        help="the known orbits: a store, or a file of any kind that INPUT can be. Default: some forty "
        "classical orbits, such as the figure eight. An orbit that is not among those may still be "
        "published",
    )
    add_json(parser)
    add_ranks_and_quiet(parser)
    add_file_options(parser)

    section = parser.add_argument_group(
        "for two lists", "Use these if the known orbits differ from INPUT in form."
    )
    add_choice(section, "--in-layout", LAYOUT_NAMES, default=None, help="the layout of the known orbits")
    section.add_argument("--in-fields", type=names, metavar="A,B,-,C", help="the names of their columns")


def add_prove_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop prove INPUT [options]"
    parser.description = """
        Prove, with rigorous error bounds, that a true periodic orbit lies next to each computed one. The
        proof also encloses the action and gives the Morse indices. It says nothing about stability. If the
        input already holds a proof, that proof is checked again.

        An attempt that does not succeed is reported, and is no error. The command fails if a stored proof
        does not pass its check. It also fails if nothing could be attempted, because every row is invalid or
        has too many bodies or too large a group. Under 'mpiexec', the ranks share the orbits.
    """
    add_input(parser)
    add_output(
        parser,
        "STORE",
        help="write the orbits and their proofs to this store, instead of printing a table",
        required=False,
    )
    add_json(parser, help="print every column, as JSON")
    add_ranks_and_quiet(parser)
    add_file_options(parser)


def add_polish_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop polish STORE ORBIT [options]"
    parser.description = """
        Solve for a stored orbit again in a coarse discretisation, and print the action, the largest Floquet
        multiplier and the Morse indices of that approximate path. Use it to compare with published values
        that were computed in the same way. The orbit must come from a search, not from a CSV file. The store
        is not changed.
    """
    add_store(parser)
    parser.add_argument("orbit", metavar="ORBIT", help=ORBIT_HELP)
    add_choice(
        parser,
        "--discretisation",
        ("sines", "points", "fourier"),
        default="sines",
        help="how the path is represented: by a straight line plus sines, by its points at equal time steps, "
        "or by a Fourier series",
    )
    parser.add_argument("--size", type=integer, metavar="N", help=f"{_SIZE_HELP}. Default: {_DEFAULT_SIZES}")
    add_json(parser)


def _add_no_morse(section: Section) -> None:
    section.add_argument(
        "--no-morse", dest="morse", action="store_false", help="leave out the Morse indices, to save time"
    )
