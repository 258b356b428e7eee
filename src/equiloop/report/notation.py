"""A symmetry group in the notation of Berti et al. (arXiv:2511.17234), as text and as LaTeX.

An element of the group acts on time by tau, on space by the matrix rho, and on the bodies' labels by the
permutation sigma. The kernel of tau has the generators kappa, and the quotient by it has r and s.
"""

import re

from equiloop.arrays import FloatArray
from equiloop.formats.problem_file import matrix_expression
from equiloop.symmetry.elements import cycles
from equiloop.symmetry.problem import Problem

# These three look like Latin letters or a hyphen, so they go by their names.
_RHO = "\N{GREEK SMALL LETTER RHO}"
_SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
_MINUS = "\N{MINUS SIGN}"
_IN_LATEX = {
    "κ": r"\kappa",
    _RHO: r"\rho",
    _SIGMA: r"\sigma",
    "τ": r"\tau",
    "π": r"\pi",
    "Ḡ": r"\bar G",
    "⟨": r"\langle",
    "⟩": r"\rangle",
    "ker": r"\ker",
    "·": r"\cdot",
    "Id": r"\mathrm{Id}",
    "diag": r"\mathrm{diag}",
    _MINUS: "-",
    ",  ": r",\quad",
}


def group_lines(problem: Problem) -> list[str]:
    """Return a line for the group's structure, and one for each generator."""
    kernel_size = len(problem.kernel)
    kernel_names = ["κ"] if kernel_size == 1 else [f"κ{number}" for number in range(1, kernel_size + 1)]
    # The roles list the kernel's generators first.
    roles = problem.roles()
    quotient_names = [role for role, _ in roles[kernel_size:]]
    lines = [f"ker τ = {_generated_by(kernel_names)},  Ḡ = {_generated_by(quotient_names)}"]
    for name, (_, generator) in zip(kernel_names + quotient_names, roles, strict=True):
        matrix = _matrix_text(generator.matrix)
        lines.append(f"{_RHO}({name}) = {matrix},  {_SIGMA}({name}) = {cycles(generator.sigma)}")
    return lines


def _generated_by(names: list[str]) -> str:
    return f"⟨{', '.join(names) or 'Id'}⟩"


def _matrix_text(matrix: FloatArray) -> str:
    """Return a matrix as an expression such as diag(1, -1) if it has one, and otherwise row by row."""
    text = matrix_expression(matrix)
    if not text:
        # Rounding makes an entry such as cos(pi / 2) zero, and adding zero takes the sign from a -0.
        entries = matrix.round(12) + 0.0
        rows = [" ".join(f"{entry:.6g}" for entry in row) for row in entries]
        text = f"[{'; '.join(rows)}]"
    return text.replace("pi", "π").replace("*", "·").replace("-", _MINUS)


def group_latex(problem: Problem) -> list[str]:
    """Return each of the `group_lines` as a formula."""
    return [_formula(line) for line in group_lines(problem)]


def _formula(line: str) -> str:
    line = re.sub(r"κ(\d+)", r"κ_{\1}", line)
    # Math mode would drop the space between two entries of a matrix.
    line = re.sub(rf"(?<=\d) (?=[\d{_MINUS}])", "~", line)
    any_symbol = "|".join(map(re.escape, _IN_LATEX))
    return "$" + re.sub(any_symbol, lambda symbol: _IN_LATEX[symbol[0]] + " ", line) + "$"
