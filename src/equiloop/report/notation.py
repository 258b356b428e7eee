"""A group in the paper's notation, as text and as LaTeX."""

import re

from equiloop.formats.problem_file import matrix_expression
from equiloop.symmetry.elements import cycles
from equiloop.symmetry.problem import Problem

_GREEK = {"κ": r"\kappa", "\u03c1": r"\rho", "\u03c3": r"\sigma", "τ": r"\tau", "π": r"\pi"}
_LATEX = _GREEK | {
    "Ḡ": r"\bar G",
    "⟨": r"\langle",
    "⟩": r"\rangle",
    "ker": r"\ker",
    "·": r"\cdot",
    "Id": r"\mathrm{Id}",
    "diag": r"\mathrm{diag}",
    "\u2212": "-",
    ",  ": r",\quad",
}


def group_lines(problem: Problem) -> list[str]:
    """A line for the group's structure, and one for each generator."""
    count = len(problem.kernel)
    kappas = ["κ" + str(k) * (count > 1) for k in range(1, count + 1)]
    others = [role for role, _ in problem.roles()[count:]]
    lines = [f"ker τ = ⟨{', '.join(kappas) or 'Id'}⟩,  Ḡ = ⟨{', '.join(others) or 'Id'}⟩"]
    for name, (_, generator) in zip(kappas + others, problem.roles(), strict=True):
        rows = "; ".join(" ".join(f"{x + 0.0:.6g}" for x in row) for row in generator.matrix.round(12))
        rho = (
            (matrix_expression(generator.matrix) or f"[{rows}]")
            .replace("pi", "π")
            .replace("*", "·")
            .replace("-", "\u2212")
        )
        lines.append(f"\u03c1({name}) = {rho},  \u03c3({name}) = {cycles(generator.sigma)}")
    return lines


def group_latex(problem: Problem) -> list[str]:
    pattern = re.compile("|".join(map(re.escape, _LATEX)))
    lines = [
        re.sub(r"(?<=\d) (?=[\d\u2212])", "~", re.sub(r"κ(\d+)", r"κ_{\1}", line))
        for line in group_lines(problem)
    ]
    return ["$" + pattern.sub(lambda found: _LATEX[found[0]] + " ", line) + "$" for line in lines]
