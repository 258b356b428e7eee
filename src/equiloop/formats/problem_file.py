"""Reading and writing problem files, and problems as the plain data that such a file or a store holds.

A *problem* gives the bodies' masses, the potential, the frame's rotation and a symmetry group. A *store* is a
table of orbits on disk, which records the problem of each.

A generator of a problem's group is an orthogonal matrix `rho` and a permutation `sigma` of the bodies. Its
role is `r` if it shifts time, `s` if it reflects time, and `kernel` if it leaves time alone.
"""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import located
from equiloop.formats import symorb, tomlfile
from equiloop.formats.files import PathLike
from equiloop.formats.gap import EXACT_FORM_TOLERANCE
from equiloop.limits import MAX_GROUP_ORDER
from equiloop.symmetry import values
from equiloop.symmetry.elements import Generator, cycles
from equiloop.symmetry.notation import matrix_from
from equiloop.symmetry.problem import PHYSICS, Problem, require_standard

_KEYS = ("name", "bodies", "dim", "masses", *PHYSICS, "kernel", "r", "s")
_REQUIRED_KEYS = ("bodies", "dim")
# A matrix that has no expression is written with this many decimals, which hides only its rounding.
MATRIX_DECIMALS = 15


def read_problem(path: PathLike) -> Problem:
    """Read a problem from a TOML file.

    Parameters
    ----------
    path : str or path
        A problem file, whose keys are the parameters of `Problem`, except `G`.
        It must give `bodies` and `dim`. A file of SymOrb.jl works too.

    Returns
    -------
    Problem
        The problem. If the file gives no name, the problem is named after the
        file.

    Raises
    ------
    EquiloopError
        If the file cannot be read, has an unknown key, or describes no valid
        problem. Also if `search` could not take the problem, because a mass is
        0 or the size of `omega` is above 1000.

    Examples
    --------
    >>> import equiloop
    >>> text = '''
    ... bodies = 3
    ... dim = 2
    ... [r]
    ... rho = "Id"
    ... sigma = "(1,2,3)"
    ... '''
    >>> with open("choreography.toml", "w") as file:
    ...     print(text, file=file)
    >>> problem = equiloop.read_problem("choreography.toml")
    >>> problem.name, problem.bodies
    ('choreography', 3)
    """
    with located(path):
        data = tomlfile.read_toml(path)
        if symorb.recognises(data):
            return symorb.problem_from(data, Path(path).stem)
        return require_standard(problem_from(data, Path(path).stem))


def problem_from(data: dict[str, Any], default_name: str = "") -> Problem:
    """Return the problem that the keys and values of a problem file describe."""
    data = values.known_keys(data, _KEYS, _REQUIRED_KEYS)
    bodies = values.whole_number(data["bodies"], "bodies")
    dim = values.whole_number(data["dim"], "dim")
    physics = {key: values.number(data.get(key, default), key) for key, default in PHYSICS.items()}
    return Problem(
        name=values.text(data.get("name", default_name), "name"),
        bodies=bodies,
        dim=dim,
        masses=values.numbers(data["masses"], "masses") if "masses" in data else (),
        exponent=physics["exponent"],
        softening=physics["softening"],
        omega=physics["omega"],
        kernel=data.get("kernel", ()),
        r=data.get("r"),
        s=data.get("s"),
    )


def problem_data(problem: Problem) -> dict[str, Any]:
    """Return a problem, exactly, under the keys of a problem file. A G other than 1 adds the key "G"."""
    data: dict[str, Any] = {
        "name": problem.name,
        "bodies": problem.bodies,
        "dim": problem.dim,
        "masses": list(problem.masses),
    }
    for key in PHYSICS:
        data[key] = float(getattr(problem, key))
    if problem.G != 1:
        data["G"] = problem.G
    data["kernel"] = [_generator_data(generator) for generator in problem.kernel]
    for role, generator in problem.roles():
        if role != "kernel":
            data[role] = _generator_data(generator)
    return data


def _generator_data(generator: Generator) -> dict[str, Any]:
    return {"rho": generator.matrix.tolist(), "sigma": cycles(generator.sigma)}


def stored_problem(data: dict[str, Any]) -> Problem:
    """Return the problem for which `problem_data` gave this data. Unlike a problem file, it may hold a G."""
    problem = problem_from({key: value for key, value in data.items() if key != "G"})
    if "G" in data:
        return replace(problem, G=data["G"])
    return problem


def problem_text(problem: Problem) -> str:
    """Return the text of a problem file. It leaves out the keys that have their default values."""
    lines = [
        f"name = {tomlfile.toml_string(problem.name)}",
        f"bodies = {problem.bodies}",
        f"dim = {problem.dim}",
    ]
    if set(problem.masses) != {1.0}:
        lines.append(f"masses = {list(problem.masses)}")
    for key, default in PHYSICS.items():
        value = getattr(problem, key)
        if value != default:
            lines.append(f"{key} = {value!r}")
    for role, generator in problem.roles():
        header = "[[kernel]]" if role == "kernel" else f"[{role}]"
        lines += [
            "",
            header,
            f"rho = {_matrix_text(generator.matrix)}",
            f'sigma = "{cycles(generator.sigma)}"',
        ]
    return "\n".join(lines) + "\n"


def _matrix_text(matrix: FloatArray) -> str:
    """Return a matrix as a TOML value: its expression in quotes if it has one, and otherwise its rows."""
    expression = matrix_expression(matrix)
    if expression is not None:
        return f'"{expression}"'
    rounded = np.round(matrix, MATRIX_DECIMALS) + 0.0  # Adding 0 turns -0.0 into 0.0.
    return str(rounded.tolist())


def matrix_expression(matrix: FloatArray) -> str | None:
    """Return an orthogonal matrix in the notation of problem files, such as "-Id" or "diag(R(pi/3), -1)".

    The result is None unless the matrix is diagonal, or rotates or reflects the xy-plane with an angle that
    is a rational multiple of pi.
    """
    signs = np.rint(np.diag(matrix)).astype(int).tolist()
    if _agree_to_rounding(matrix, np.diag(signs)):
        return _diagonal_expression(signs)
    expression = _planar_expression(matrix[:2, :2])
    if len(matrix) == 3:
        expression = f"diag({expression}, {signs[2]})"
    if _agree_to_rounding(matrix_from(expression, len(matrix)), matrix):
        return expression
    return None


def _diagonal_expression(signs: list[int]) -> str:
    if len(set(signs)) > 1:
        return f"diag({', '.join(map(str, signs))})"
    return "Id" if signs[0] > 0 else "-Id"


def _planar_expression(matrix: FloatArray) -> str:
    """Return the rotation or reflection by a rational angle that is nearest to a 2 x 2 matrix."""
    angle = np.arctan2(matrix[1, 0], matrix[0, 0])
    half_turns = Fraction(angle / np.pi).limit_denominator(MAX_GROUP_ORDER)
    numerator = {1: "", -1: "-"}.get(half_turns.numerator, str(half_turns.numerator))
    denominator = "" if half_turns.denominator == 1 else f"/{half_turns.denominator}"
    rotation = f"R({numerator}pi{denominator})"
    is_reflection = np.linalg.det(matrix) < 0
    return f"{rotation} * diag(1, -1)" if is_reflection else rotation


def _agree_to_rounding(first: FloatArray, second: FloatArray) -> bool:
    return np.allclose(first, second, rtol=0, atol=EXACT_FORM_TOLERANCE)
