"""Problem files, and problems as plain data."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import located
from equiloop.formats import symorb, tomlfile
from equiloop.formats.files import PathLike
from equiloop.limits import MAX_GROUP_ORDER
from equiloop.symmetry import values
from equiloop.symmetry.elements import Generator, cycles
from equiloop.symmetry.notation import matrix_from
from equiloop.symmetry.problem import PHYSICS, Problem, require_standard

_KEYS = ("name", "bodies", "dim", "masses", *PHYSICS, "kernel", "r", "s")


def read_problem(path: PathLike) -> Problem:
    """Read a problem file, ours or SymOrb.jl's."""
    with located(path):
        data = tomlfile.read_toml(path)
        if symorb.recognises(data):
            return symorb.problem_from(data, Path(path).stem)
        return require_standard(problem_from(data, Path(path).stem))


def stored_problem(data: dict[str, Any]) -> Problem:
    """The inverse of `problem_data`."""
    problem = problem_from({key: value for key, value in data.items() if key != "G"})
    return replace(problem, G=data["G"]) if "G" in data else problem


def problem_from(data: dict[str, Any], default_name: str = "") -> Problem:
    data = values.known_keys(data, _KEYS, ("bodies", "dim"))
    bodies, dim = (values.whole_number(data[key], key) for key in ("bodies", "dim"))
    exponent, softening, omega = (values.number(data.get(key, value), key) for key, value in PHYSICS.items())
    return Problem(
        name=values.text(data.get("name", default_name), "name"),
        bodies=bodies,
        dim=dim,
        masses=values.numbers(data["masses"], "masses") if "masses" in data else (),
        exponent=exponent,
        softening=softening,
        omega=omega,
        kernel=data.get("kernel", ()),
        r=data.get("r"),
        s=data.get("s"),
    )


def problem_data(problem: Problem) -> dict[str, Any]:
    """The problem under the keys of a problem file, exactly."""

    def table(generator: Generator) -> dict[str, Any]:
        return {"rho": generator.matrix.tolist(), "sigma": cycles(generator.sigma)}

    data: dict[str, Any] = {"name": problem.name, "bodies": problem.bodies, "dim": problem.dim}
    data |= {"masses": list(problem.masses)} | {key: float(getattr(problem, key)) for key in PHYSICS}
    if problem.G != 1:
        data["G"] = problem.G
    data["kernel"] = [table(generator) for generator in problem.kernel]
    return data | {role: table(generator) for role, generator in problem.roles() if role != "kernel"}


def matrix_expression(matrix: FloatArray) -> str | None:
    """A matrix in the paper's notation, where it has one."""
    signs = np.rint(np.diag(matrix)).astype(int)
    if np.allclose(matrix, np.diag(signs), rtol=0, atol=1e-12):
        return (
            f"diag({', '.join(map(str, signs))})" if len(set(signs)) > 1 else "Id" if signs[0] > 0 else "-Id"
        )
    mirrored = np.linalg.det(matrix[:2, :2]) < 0
    angle = Fraction(np.arctan2(matrix[1, 0], matrix[0, 0]) / np.pi).limit_denominator(MAX_GROUP_ORDER)
    factor = {1: "", -1: "-"}.get(angle.numerator, str(angle.numerator))
    text = f"R({factor}pi/{angle.denominator})".replace("/1)", ")")
    if mirrored:
        text += " * diag(1, -1)"
    text = f"diag({text}, {signs[2]})" if len(matrix) == 3 else text
    return text if np.allclose(matrix_from(text, len(matrix)), matrix, rtol=0, atol=1e-12) else None


def problem_text(problem: Problem) -> str:
    """A problem file."""
    lines = [
        f"name = {tomlfile.toml_string(problem.name)}",
        f"bodies = {problem.bodies}",
        f"dim = {problem.dim}",
    ]
    if set(problem.masses) != {1.0}:
        lines.append(f"masses = {list(problem.masses)}")
    lines += [
        f"{key} = {getattr(problem, key)!r}"
        for key, usual in PHYSICS.items()
        if getattr(problem, key) != usual
    ]
    for role, generator in problem.roles():
        expression = matrix_expression(generator.matrix)
        rho = f'"{expression}"' if expression else (np.round(generator.matrix, 15) + 0.0).tolist()
        header = "[[kernel]]" if role == "kernel" else f"[{role}]"
        lines += ["", header, f"rho = {rho}", f'sigma = "{cycles(generator.sigma)}"']
    return "\n".join(lines) + "\n"
