"""The paper's table as a data frame, as Markdown and as LaTeX."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from equiloop.formats.columns import DERIVED, in_released_order
from equiloop.formats.problem_file import problem_from
from equiloop.paper.matching import Match
from equiloop.paper.printed import PaperRow
from equiloop.paper.remarks import TWO_KINDS_OF_EIGENVALUE, introduction, remark
from equiloop.report.escaping import latex, latex_number, markdown
from equiloop.report.notation import group_latex
from equiloop.report.tables import as_markdown, cell_text

SOURCES = ("printed", "sine24", "converged")
_LEFT_OUT = ("multiple", "primitive", "groups", "moved", "action_discrete", *DERIVED, "period_moved")
_OVERVIEW = (
    *("status", "action", "morse_domain", "morse_period", "nullity_period"),
    *("floquet_max", "floquet_error", "verdict", "paper_eigenvalue_domain", "paper_eigenvalue_period"),
    "proved",
)
# The lines of a figure's own table, by column.
_LINES = {
    "action": "Action",
    "gradient_norm": "Gradient norm",
    "motion_dim": "Dimension of the motion",
    "morse_domain": "Morse index on the domain",
    "paper_eigenvalue_domain": "the paper's eigenvalue",
    "eigenvalue_min_domain": "our lowest eigenvalue",
    "max_negative_domain": "our negative one nearest 0",
    "morse_period": "Morse index over the period",
    "paper_eigenvalue_period": "the paper's eigenvalue",
    "eigenvalue_min_period": "our lowest eigenvalue",
    "max_negative_period": "our negative one nearest 0",
    "floquet_max": "Largest Floquet multiplier",
    "floquet_error": "its estimated error",
    "proved": "Proved to exist",
    "proof_radius": "within this distance",
    "action_lower": "with an action above",
    "action_upper": "and below",
    "proved_morse_domain": "its index on the domain",
    "proved_morse_period": "its index over the period",
}


def paper_frame(matches: Sequence[Match]) -> pd.DataFrame:
    """Three rows for each figure. The `message` of its sine24 row is the figure's remark."""
    rows = []
    for match in matches:
        with_remark = match.rows | {"sine24": replace(match.sine24, message=remark(match))}
        for source, row in with_remark.items():
            rows.append({"figure": match.figure.number, "source": source, **row.filled()})
    nullable: dict[Any, str] = {np.float64: "float64", np.int64: "Int64", np.int8: "boolean", str: "object"}
    kinds = {name: nullable[kind] for name, (kind, _) in PaperRow.kinds().items() if name not in _LEFT_OUT}
    names = in_released_order(kinds)
    frame = pd.DataFrame(rows, columns=["figure", "source", *names], dtype=object)
    return frame.astype(kinds | {"figure": "Int64"})


def _cell(match: Match, source: str, column: str) -> str:
    if source == "printed" and column in match.figure.numerals:
        # The paper's "max negative eigenvalue" is not what that column means in our rows.
        return "" if column.startswith("max_negative") else match.figure.numerals[column]
    return cell_text(column, getattr(match.rows[source], column))


def _lines(match: Match) -> list[tuple[str, list[str], str]]:
    """Each line's title, its cell for each source, and whether sine24 agrees with the printed one."""
    agreement = {
        quantity.column: "yes" if match.figure.agrees(quantity, match.sine24) else "no"
        for quantity in match.figure.quantities
        if match.place is not None
    }
    lines = [
        (title, [_cell(match, source, column) for source in SOURCES], agreement.get(column, ""))
        for column, title in _LINES.items()
    ]
    return [(title, cells, agrees) for title, cells, agrees in lines if any(cells)]


def paper_markdown(matches: Sequence[Match]) -> str:
    overview = pd.DataFrame(
        [
            [match.figure.number, source, *(_cell(match, source, column) for column in _OVERVIEW)]
            for match in matches
            for source in SOURCES
        ],
        columns=["figure", "source", *_OVERVIEW],
    )
    parts = ["# The paper's tables\n", introduction(matches) + "\n", TWO_KINDS_OF_EIGENVALUE + "\n"]
    parts.append("".join(as_markdown(overview)))
    for match in matches:
        number = match.figure.number
        lines = [[title, *cells, agrees] for title, cells, agrees in _lines(match)]
        parts += [
            f"## Figure {number}: {markdown(match.problem['name'])}\n",
            remark(match) + "\n",
            "".join(as_markdown(pd.DataFrame(lines, columns=["", *SOURCES, "sine24 agrees"]))),
        ]
        if match.place is not None:
            parts.append(f"![The orbit of figure {number}](figure{number:02}.png)\n")
    return "\n".join(parts)


def paper_latex(matches: Sequence[Match]) -> str:
    return (
        "\\documentclass[a4paper,10pt]{article}\n\\usepackage[margin=2.2cm]{geometry}\n\\usepackage{graphicx}\n"
        "% The pictures lie beside this file; it also compiles from the workflow's folder.\n"
        "\\graphicspath{{./}{results/paper/}}\n\\renewcommand{\\arraystretch}{1.15}\n\\begin{document}\n"
        f"\\noindent {latex(introduction(matches))}\n\n"
        f"\\medskip\\noindent {latex(TWO_KINDS_OF_EIGENVALUE)}\n"
        + "".join(_latex_figure(match, "p" if place else "h!") for place, match in enumerate(matches))
        + "\\end{document}\n"
    )


def _latex_figure(match: Match, placement: str) -> str:
    number, problem = match.figure.number, problem_from(match.problem)
    group = "\\begin{tabular}{@{}l@{}}" + " \\\\ ".join(group_latex(problem)) + "\\end{tabular}"
    rows = [
        f"\\textbf{{Group generators}} ({problem.bodies} bodies) & \\multicolumn{{4}}{{l|}}{{{group}}}",
        " & " + " & ".join(f"\\textbf{{{title}}}" for title in (*SOURCES, "sine24 agrees")),
    ]
    for title, cells, agrees in _lines(match):
        indent = "\\quad " if title[0].islower() else ""
        rows.append(" & ".join([indent + latex(title), *map(latex_number, cells), agrees]))
    rows.append(f"Verdict & -- & -- & {latex(match.converged.verdict or match.converged.status)} & ")
    picture = f"\\\\[1em]\n\\includegraphics[width=0.55\\linewidth]{{figure{number:02}.pdf}}"
    return (
        f"\n\\begin{{figure}}[{placement}]\n\\centering\\small\n\\begin{{tabular}}{{|l|r|r|r|c|}}\n\\hline\n"
        + "".join(f"{row} \\\\ \\hline\n" for row in rows)
        + f"\\end{{tabular}}{'' if match.place is None else picture}\n"
        + f"\\setcounter{{figure}}{{{number - 1}}}\n"
        + f"\\caption{{{latex(problem.name)}. {latex(remark(match))}}}\n\\end{{figure}}\n"
    )
