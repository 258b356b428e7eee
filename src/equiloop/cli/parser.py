"""The command line's grammar. It imports nothing heavy, so that --help is instant."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any, NoReturn

from equiloop.errors import EquiloopError, suggestion
from equiloop.limits import MAX_MODES, STEP, STEPS, whole_or_none
from equiloop.version import __version__
from equiloop.window import Window

_DISCRETISATIONS = ("fourier", "sines", "points")
# The forms of `export`, and their files' suffixes.
EXPORTS = dict.fromkeys(("samples", "state", "coefficients"), ".csv") | {"symorb": ".toml"}
EXPORTS |= {form: f".{form}" for form in ("pdf", "svg", "png", "gif")}
_SIZE = "its size: harmonics of the period, or sines or steps on the fundamental domain"


def _offered(typed: str, known: list[str]) -> str:
    return f". {offer.strip()}" if (offer := suggestion(typed, known)) else ""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if slip := re.search(r"invalid choice: '(.*)' \(choose from (.*)\)", message):
            message += _offered(slip[1], re.findall(r"[\w-]+", slip[2]))
        self.exit(
            2, f"{self.prog}: {message}{'' if message.endswith('?') else '.'} See '{self.prog} --help'.\n"
        )


def number(text: str) -> float:
    """A number, or an expression such as 2pi."""
    from equiloop.symmetry.values import number as parsed

    return parsed(text, "")


def integer(text: str) -> int:
    """It may be written as 1e3."""
    if (value := whole_or_none(text)) is None:
        raise ValueError(text)
    return value


def _samples(text: str) -> int | str:
    if text.lower() == "adaptive":
        return text
    if (count := whole_or_none(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor 'adaptive'")
    return count


def numbers(text: str) -> tuple[float, ...]:
    return tuple(map(number, text.split(",")))


def _window(text: str) -> Window:
    try:
        return Window.of(text)
    except EquiloopError as error:
        raise argparse.ArgumentTypeError(str(error).removesuffix(".")) from None


def _choice(parser: Any, flag: str, choices: tuple[str, ...], text: str, **more: Any) -> None:
    default = more.pop("default", choices[0])
    parser.add_argument(
        flag,
        type=str.lower,
        choices=choices,
        default=default,
        help=f"{text} (default: {default})" if default else text,
        **more,
    )


def _output(parser: Any, what: str, text: str, required: bool = True) -> None:
    parser.add_argument("--out", type=Path, metavar=what, required=required, help=text)
    parser.add_argument("--force", action="store_true", help="replace what is already there")


def _parallel(parser: Any) -> None:
    parser.add_argument(
        "--ranks",
        type=integer,
        metavar="K",
        help="fail unless the launcher started one world of K ranks; with 1, run alone",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress or summary")


def _one_orbit(parser: Any) -> None:
    parser.add_argument("store", type=Path, metavar="STORE")
    parser.add_argument("orbit", metavar="ORBIT", help="a value from the table's column 'orbit'")


def _search(parser: Any) -> None:
    parser.add_argument("problem", type=Path, metavar="PROBLEM", help="a problem file, ours or SymOrb.jl's")
    parser.add_argument(
        "--starts",
        type=integer,
        metavar="N",
        help="how many starts (default: 100, or as many as --minutes allows); a store with fewer grows",
    )
    parser.add_argument("--minutes", metavar="M", help="stop after about this much wall time")
    parser.add_argument("--seed", type=integer, default=1, metavar="S", help="the random seed (default: 1)")
    _choice(
        parser,
        "--target",
        ("minima", "saddles", "all"),
        "descend to minima, solve for critical points of any index, or alternate",
    )
    _output(parser, "STORE", "the Zarr store to write")
    _choice(
        parser,
        "--strategy",
        ("random", "perturb", "circular", "perturbed-circular", "shooting"),
        "where starts come from; shooting searches the flow, and sees orbits that the others cannot",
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
    _choice(
        parser, "--discretisation", _DISCRETISATIONS, "where the search runs, before its orbits are refined"
    )
    parser.add_argument("--size", type=integer, metavar="N", help=_SIZE)
    parser.add_argument(
        "--max-modes",
        type=integer,
        default=MAX_MODES,
        metavar="N",
        help="give up on orbits that need more harmonics",
    )
    parser.add_argument(
        "--action",
        type=_window,
        metavar="LOW:HIGH",
        help="keep only orbits with an action in this window, and drop other starts early",
    )
    parser.add_argument(
        "--first", type=integer, default=0, metavar="K", help="the number of the first start (default: 0)"
    )
    _parallel(parser)


def _input(parser: Any) -> None:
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
    for name, meaning in (
        ("exponent", "of the potential"),
        ("softening", "length"),
        ("omega", "of the frame"),
    ):
        parser.add_argument(
            f"--{name}", type=number, metavar="X", help=f"the {name} {meaning}, for a CSV file"
        )


def _analyse(parser: Any) -> None:
    _input(parser)
    _output(parser, "STORE", "keep the results in this store", required=False)
    parser.add_argument("--json", action="store_true", help="print every column and the multipliers, as JSON")
    parser.add_argument(
        "--out-of-plane", action="store_true", help="test planar orbits' stability in space too"
    )
    _choice(
        parser,
        "--discretisation",
        _DISCRETISATIONS,
        "for the Morse index, in place of exact segments",
        default=None,
    )
    parser.add_argument("--size", type=integer, metavar="N", help=_SIZE + " (default: refine until settled)")
    parser.add_argument("--no-morse", dest="morse", action="store_false", help="compute the multipliers only")
    parser.add_argument(
        "--cache",
        type=Path,
        metavar="DIR",
        help="keep analyses in this folder, and reuse those already there",
    )
    _parallel(parser)


def _follow(parser: Any) -> None:
    _input(parser)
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
    _output(parser, "STORE", "the Zarr store to write")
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
    parser.add_argument("--no-morse", dest="morse", action="store_false", help="compute the multipliers only")
    _parallel(parser)


def _table(parser: Any) -> None:
    parser.add_argument("store", type=Path, metavar="STORE")
    _choice(
        parser,
        "--format",
        ("md", "csv", "tex", "json"),
        "md and tex have the chief columns, csv and json all",
    )
    _choice(
        parser,
        "--by",
        ("orbit", "group", "period"),
        "one row per orbit; or the coverage, per group or per range of period",
    )
    for flag, value, text in (
        (
            "--where",
            "CONDITION",
            "keep the rows where it holds, such as verdict=stable, 'action<20' or name~eight; "
            "bodies=3,4 allows either value, and 'and' and 'or' join conditions",
        ),
        ("--sort", "A,B", "sort by these columns; a minus in front means highest first"),
        ("--columns", "A,B", "print just these columns, or all"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar=value, help=text)
    parser.add_argument("--limit", type=integer, metavar="N", help="print only the first N rows")


def _merge(parser: Any) -> None:
    parser.add_argument("stores", type=Path, nargs="+", metavar="STORE")
    _output(parser, "STORE", "the Zarr store to write")
    _parallel(parser)


def _identify(parser: Any) -> None:
    _input(parser)
    parser.add_argument("--in", dest="store", type=Path, required=True, metavar="STORE", help="where to look")
    parser.add_argument("--json", action="store_true", help="print JSON")
    _parallel(parser)


def _prove(parser: Any) -> None:
    _input(parser)
    _output(parser, "STORE", "keep the proofs in this store, which prove can check again", required=False)
    parser.add_argument("--json", action="store_true", help="print every column, as JSON")
    _parallel(parser)


def _export(parser: Any) -> None:
    parser.add_argument("store", type=Path, metavar="STORE")
    parser.add_argument(
        "orbit",
        nargs="?",
        metavar="ORBIT",
        help="a value from the column 'orbit'; without one, a family's diagram",
    )
    _choice(
        parser,
        "--as",
        tuple(EXPORTS),
        "the form (default: the one that the file's suffix names)",
        dest="form",
        default=None,
    )
    _output(parser, "FILE", "the file to write")
    parser.add_argument(
        "--samples",
        type=_samples,
        metavar="N|adaptive",
        help="how many evenly spaced samples (default: enough for an orbit without close encounters); "
        "or adaptive, for times that crowd into the encounters",
    )
    parser.add_argument("--y", metavar="COLUMN", help="what a family's diagram shows against the parameter")


def _polish(parser: Any) -> None:
    _one_orbit(parser)
    _choice(parser, "--discretisation", ("sines", "points", "fourier"), "where to solve")
    parser.add_argument(
        "--size", type=integer, metavar="N", help=_SIZE + " (default: 24 sines, 100 steps, 48 harmonics)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def _group(parser: Any) -> None:
    parser.add_argument("problems", type=Path, nargs="+", metavar="PROBLEM")
    parser.add_argument("--json", action="store_true", help="print JSON")


def _catalogue(parser: Any) -> None:
    parser.add_argument("--bodies", type=integer, required=True, metavar="N")
    parser.add_argument("--dim", type=integer, required=True, metavar="D", help="2 or 3")
    _output(parser, "DIR", "the folder for the problem files")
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
    _choice(
        parser,
        "--family",
        ("choreography", "rings", "hip-hop"),
        "a named family instead, of any order",
        default=None,
    )


def _report(parser: Any) -> None:
    parser.add_argument("store", type=Path, metavar="STORE")
    _output(parser, "DIR", "the folder for the gallery")


def _init(parser: Any) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")


def _run(parser: Any) -> None:
    parser.epilog = "Any other option goes to Snakemake, such as --dry-run or --config seed=7."
    parser.add_argument(
        "targets",
        nargs="*",
        metavar="TARGET",
        help="any of tables (the default), report, survey, survey_report, atlas, atlas_report, families, "
        "stability_map and proofs",
    )
    parser.add_argument("--cores", metavar="N", help="how many cores to use (default: all)")
    parser.add_argument(
        "--profile",
        default="local",
        metavar="NAME",
        help="local (the default), slurm, or a folder with a Snakemake profile",
    )


_COMMANDS = {
    "search": (_search, "find the distinct orbits of a symmetry group; also under mpiexec"),
    "analyse": (_analyse, "compute Floquet multipliers and Morse indices; also under mpiexec"),
    "follow": (_follow, "follow an orbit's family, and find its folds, branches and changes of stability"),
    "merge": (_merge, "join stores into one of their distinct orbits"),
    "identify": (_identify, "say which orbit of a store each given orbit is; also under mpiexec"),
    "prove": (_prove, "prove that orbits exist, and their Morse indices; also under mpiexec"),
    "table": (_table, "print one row per orbit, lowest action first or along a family"),
    "export": (_export, "write one orbit as data, a picture or an animation, or a family's diagram"),
    "polish": (_polish, "solve for one orbit again in one of the paper's discretisations"),
    "group": (_group, "show the properties of symmetry groups"),
    "catalogue": (_catalogue, "write a problem file for each group, up to conjugacy"),
    "report": (_report, "build a gallery that opens from disk"),
    "init": (_init, "set up a workflow folder"),
    "run": (_run, "run the workflow in the current folder"),
}


def _with_negatives(words: list[str]) -> list[str]:
    """argparse takes -1e-3, -pi and -1,-2 for flags, unless they are joined to their own."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in ("--to", "--at", "--omega", "--sort") and re.match(r"-[^-]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="equiloop", description="Symmetric periodic orbits of the n-body problem, and their stability."
    )
    parser.add_argument("--version", action="version", version=f"equiloop {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (describe, text) in _COMMANDS.items():
        describe(
            commands.add_parser(
                name, help=text, description=text[0].upper() + text[1:] + ".", allow_abbrev=False
            )
        )
    words = sys.argv[1:] if arguments is None else arguments
    options, rest = parser.parse_known_args(_with_negatives(words))
    if getattr(options, "orbit", "") is None and len(rest) == 1 and not rest[0].startswith("-"):
        # argparse fills an optional positional argument only from the words before the first flag.
        options.orbit = rest.pop()
    if rest and options.command != "run":
        command = commands.choices[options.command]
        offer = (
            _offered(rest[0].split("=")[0], re.findall(r"--[\w-]+", command.format_usage()))
            if rest[0].startswith("-")
            else ""
        )
        command.error(f"unrecognised arguments: {' '.join(rest)}{offer}")
    options.words = words
    return options
