"""The paper's tables as Markdown and LaTeX, from the matches of `paper_match`."""

from typing import Any

from equiloop.formats.problem_file import problem_from
from equiloop.report.escaping import latex, latex_number, markdown
from equiloop.report.notation import group_latex
from equiloop.report.paper_match import paper_frame
from equiloop.report.tables import as_markdown, cell_text

SOURCES = ("printed", "sine24", "converged")
_COLUMNS = [
    "figure",
    "source",
    "status",
    "action",
    "morse_domain",
    "morse_period",
    "nullity_period",
    "floquet_max",
    "floquet_error",
    "verdict",
]
_INTRODUCTION = (
    "The ten orbits of Berti et al. (arXiv:2511.17234), found again from random starts. The rows marked "
    "printed are the paper's. Those marked sine24 are our orbit solved in the paper's discretisation, "
    "a line plus 24 sines, with the raw multiplier along that truncated path. Those marked converged "
    "are the true values. The printed Hessian eigenvalues depend on the paper's coordinates and cannot "
    "be compared with ours, which are in the mass-weighted L2 norm; the indices can."
)
_LINES = (
    ("Action value", "action"),
    ("Gradient norm", "gradient_norm"),
    ("Morse index (fund. domain)", "morse_domain"),
    ("\\quad max negative eigenvalue", "max_negative_domain"),
    ("Morse index (period)", "morse_period"),
    ("\\quad max negative eigenvalue", "max_negative_period"),
    ("Largest Floquet multiplier", "floquet_max"),
    ("\\quad estimated error", "floquet_error"),
)


def remark(match: dict[str, Any]) -> str:
    """Why the converged values differ from the printed ones, or what was found instead."""
    printed, truncated, true = (match[source] for source in SOURCES)
    if match["row"] is None:
        nearest = "; ".join(
            f"{orbit['orbit']}, with action {orbit['action']:.5f}, index {orbit['morse_period']} "
            f"and multiplier {cell_text('', orbit['floquet_max'])}"
            for orbit in match["nearest"]
        )
        return (
            f"Not found in {match['starts']:,} starts: "
            "no orbit has both the printed action and the printed multiplier."
            + (f" The nearest orbits in action are {nearest}." if nearest else "")
        )
    ratio = printed["floquet_max"] / (true["floquet_max"] or float("nan"))
    if true["verdict"] == "stable" and ratio > 1.001:
        text = (
            f"The orbit is stable: the printed {printed['floquet_max']:g} is "
            "truncation error, which splits the unit multipliers "
            f"that the conservation laws force, and 24 sines give {truncated['floquet_max']:.5g} too."
        )
    elif abs(ratio - 1) > 0.01:
        text = (
            f"24 sines do not resolve the close encounter at distance {true['min_distance']:.3g}: "
            "they give the multiplier "
            f"{truncated['floquet_max']:.4g}, near the printed {printed['floquet_max']:.4g}, "
            f"but the orbit's own is {cell_text('', true['floquet_max'])}."
        )
    else:
        text = (
            "The last printed digits are truncation error: "
            f"24 sines raise the action by {truncated['action'] - true['action']:.1e} "
            "and move the multiplier by "
            f"{abs(truncated['floquet_max'] / true['floquet_max'] - 1):.1e} of itself."
        )
    if true["morse_period"] not in (None, printed["morse_period"]) and printed["morse_period"] is not None:
        text += (
            f" Refined, the index over the period is {true['morse_period']}, not {printed['morse_period']:g}."
        )
    return text


def paper_markdown(matches: list[dict[str, Any]]) -> str:
    parts = [
        "# The paper's tables\n",
        _INTRODUCTION + "\n",
        "".join(as_markdown(paper_frame(matches)[_COLUMNS])),
    ]
    for match in matches:
        number = match["figure"]
        parts += [f"## Figure {number}: {markdown(match['printed']['name'])}\n", remark(match) + "\n"]
        if match["row"] is not None:
            parts.append(f"![The orbit of figure {number}](figure{number:02}.png)\n")
    return "\n".join(parts)


def paper_latex(matches: list[dict[str, Any]]) -> str:
    head = (
        "\\documentclass[a4paper,10pt]{article}\n\\usepackage[margin=2.5cm]{geometry}\n\\usepackage{graphicx}\n"
        "% The pictures lie beside this file; it also compiles from the workflow's folder.\n"
        "\\graphicspath{{./}{results/paper/}}\n\\renewcommand{\\arraystretch}{1.2}\n\\begin{document}\n"
    )
    return (
        head
        + f"\\noindent {latex(_INTRODUCTION)}\n"
        + "".join(map(_latex_figure, matches))
        + "\\end{document}\n"
    )


def _latex_figure(match: dict[str, Any]) -> str:
    number, problem = match["figure"], problem_from(match["problem"])
    group = "\\begin{tabular}{@{}l@{}}" + " \\\\ ".join(group_latex(problem)) + "\\end{tabular}"
    rows = [
        f"\\textbf{{Group generators}} ({problem.bodies} bodies) & \\multicolumn{{3}}{{l|}}{{{group}}}",
        " & " + " & ".join(f"\\textbf{{{source}}}" for source in SOURCES),
    ]
    for title, name in _LINES:
        rows.append(
            " & ".join(
                [title, *(latex_number(cell_text(name, match[source].get(name))) for source in SOURCES)]
            )
        )
    rows.append(
        "Verdict & -- & -- & " + latex(match["converged"].get("verdict") or match["converged"]["status"])
    )
    picture = f"\\\\[1em]\n\\includegraphics[width=0.62\\linewidth]{{figure{number:02}.pdf}}" * (
        match["row"] is not None
    )
    return (
        f"\n\\begin{{figure}}[{'p' if number > 1 else 'h!'}]\n"
        "\\centering\n\\begin{tabular}{|l|r|r|r|}\n\\hline\n"
        + "".join(f"{row} \\\\ \\hline\n" for row in rows)
        + f"\\end{{tabular}}{picture}\n\\setcounter{{figure}}{{{number - 1}}}\n"
        + f"\\caption{{{latex(problem.name)}. {latex(remark(match))}}}\n\\end{{figure}}\n"
    )
