"""SymOrb.jl's input and result files (github.com/DipMathUniTO/SymOrb.jl)."""

import difflib
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, InputWarning, listed, located, quoted
from equiloop.formats import tomlfile
from equiloop.formats.gap import gap_generator, gap_kernel, gap_matrix, read_gap
from equiloop.limits import MAX_KERNEL_GENERATORS, MAX_SINES, require_within
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry import values
from equiloop.symmetry.elements import Generator, cycles
from equiloop.symmetry.expressions import ARITHMETIC, evaluate, real
from equiloop.symmetry.problem import Problem, require_size, require_standard, rotation_generator

_REQUIRED = ("NOB", "dim", "m", "action_type", "kern", "rotV", "rotS")
# These only say how SymOrb.jl found its path; equiloop refines until the orbit is exact.
_PROVENANCE = ("steps", "starting_path", "method")
_KEYS = (*_REQUIRED, "refV", "refS", "symmetry_name", "Omega", "denominator", "F", "path", *_PROVENANCE)
# A key that shares this much of its letters with a known one is taken for a misspelling of it.
SLIP = 0.78
CYCLIC, DIHEDRAL, BRAKE = 0, 1, 2
# The sines of an exported path: the fewest of these that follow the orbit to EXPORT_ACCURACY.
EXPORT_SIZES = (24, 48, 96, 192, 384)
EXPORT_ACCURACY = 1e-3


def recognises(data: dict[str, Any]) -> bool:
    return bool({key.lower() for key in data} & {"nob", "rotv", "kern", "action_type"})


def has_path(data: dict[str, Any]) -> bool:
    return "path" in map(str.lower, data)


def _without_additions(data: dict[str, Any]) -> dict[str, Any]:
    """A later SymOrb.jl may write more keys into a result. A key that looks like a slip is still refused."""
    if "path" not in map(str.lower, data):
        return data
    known = [key.lower() for key in _KEYS]
    added = [key for key in data if not difflib.get_close_matches(key.strip().lower()[:50], known, 1, SLIP)]
    if added:
        warnings.warn(
            f"the result's keys {listed(added)} are unknown, and were not used.", InputWarning, stacklevel=1
        )
    return {key: value for key, value in data.items() if key not in added}


def problem_from(data: dict[str, Any], default_name: str) -> Problem:
    data = values.known_keys(_without_additions(data), _KEYS, _REQUIRED)
    bodies, dim, kind = (values.whole_number(data[key], key) for key in ("NOB", "dim", "action_type"))
    require_size(bodies, dim)
    if kind not in (CYCLIC, DIHEDRAL, BRAKE):
        raise EquiloopError(f"action_type is {kind}. Give 0 for cyclic, 1 for dihedral or 2 for brake.")

    def gap(key: str) -> Any:
        if key not in data:
            raise EquiloopError(f"the key {key!r} is missing, and action_type = {kind} needs it. Add it.")
        with located(key):
            return read_gap(data[key], bodies, dim) if isinstance(data[key], str) else data[key]

    def generator(prefix: str) -> Generator:
        parts = gap(prefix + "V"), gap(prefix + "S")
        with located(f"{prefix}V and {prefix}S"):
            return gap_generator(*parts, bodies)

    pairs = gap("kern")
    with located("kern"):
        if not isinstance(pairs, list) or not all(
            isinstance(pair, tuple) and len(pair) == 2 for pair in pairs
        ):
            raise EquiloopError(
                "this is no group. Write GroupWithGenerators([Tuple([matrix, permutation])])."
            )
        require_within("the number of generators", len(pairs), 0, MAX_KERNEL_GENERATORS)
        kernel = tuple(gap_generator(rho, sigma, bodies) for rho, sigma in pairs)
    with located("denominator"):
        exponent, softening = _potential(values.text(data.get("denominator", "x"), "its value"))
    with located("Omega"):
        omega = _omega(real(data.get("Omega", 0)), dim)
    name, masses = (
        values.text(data.get("symmetry_name", default_name), "symmetry_name"),
        values.numbers(data["m"], "m"),
    )
    s = None if kind == CYCLIC else generator("ref")
    return require_standard(
        Problem(name, bodies, dim, masses, exponent, softening, omega, kernel, generator("rot"), s)
    )


def _omega(matrix: FloatArray, dim: int) -> float:
    if not matrix.any():
        return 0.0
    if matrix.shape != (dim, dim) or not np.allclose(
        matrix, matrix[1, 0] * rotation_generator(dim), rtol=0, atol=1e-12
    ):
        raise EquiloopError(
            f"only a rotation about the z axis is supported. Give a {dim} by {dim} matrix "
            "whose top left is [[0, -w], [w, 0]], with zeros elsewhere."
        )
    return float(matrix[1, 0])


def _potential(denominator: str) -> tuple[float, float]:
    """The exponent and softening for which the denominator is (x^2 + softening^2)^(exponent / 2)."""
    names = ARITHMETIC | {"abs": lambda value: complex(abs(value))}
    distances = np.array([0.0, 1e-3, 0.1, 0.7, 1.0, 3.0, 50.0, 1e9])
    values = real([evaluate(denominator, names | {"x": complex(x)}) for x in distances])
    if values.shape == distances.shape and values[0] >= 0 and values[-1] > 2:
        exponent = round(float(np.log(values[-1]) / np.log(distances[-1])), 13)
        softening = float(f"{min(values[0], 1e6) ** (1 / exponent):.13g}")
        if softening < 1e9 and np.allclose(
            values, np.hypot(distances, softening) ** exponent, rtol=1e-10, atol=0
        ):
            return exponent, softening
    raise EquiloopError(
        f'{quoted(denominator)} is not supported. Use "x^a" or "(x^2 + e)^a", such as "sqrt(x^2 + 0.001)".'
    )


def result_from(data: dict[str, Any], default_name: str) -> tuple[Problem, FloatArray]:
    """A result file's problem, and its x0, A_1, ..., A_F, x1 as (F + 2, bodies, dim)."""
    data = _without_additions(data)
    problem = problem_from(data, default_name)
    data = values.known_keys(data, _KEYS, ("F", "path"))
    count = values.whole_number(data["F"], "F")
    require_within("F", count, 1, MAX_SINES)
    with located("path"):
        flat, shape = real(data["path"]), (count + 2, problem.bodies - 1, problem.dim)
        if flat.shape != (np.prod(shape),):
            raise EquiloopError(
                f"it has {flat.size} numbers, not dim (NOB - 1) (F + 2) = {np.prod(shape)}. Check F and NOB."
            )
        if not 0 < np.abs(flat).max() < 1e30:
            raise EquiloopError("its numbers are all zero or too large. Give a result of SymOrb.jl.")
    others, masses = flat.reshape(shape), problem.mass_array
    coefficients = np.concatenate([others, -(masses[:-1] @ others / masses[-1])[:, None]], axis=1)
    if problem.r and problem.s:
        # With a time reflection, r and its inverse make the same group, but different domains.
        options = (problem, replace(problem, r=problem.r.inverse()))
        end = coefficients[-1]
        problem = min(
            options, key=lambda p: round(float(np.abs(p.group.mirrors[1].apply(end) - end).max()), 4)
        )
    return problem, coefficients


def result_text(orbit: Orbit) -> str:
    """A result file. An orbit of another period than its group's is rescaled to that."""
    problem, group = orbit.problem, orbit.problem.group
    if 0 in problem.masses:
        raise EquiloopError("SymOrb.jl has no massless bodies. Export the orbit's state or samples instead.")
    time_scale = orbit.period / problem.period
    steps = 8 * EXPORT_SIZES[-1]
    fractions = np.arange(steps + 1) / steps
    path = orbit.positions(fractions * np.pi * time_scale) / time_scale ** (2 / (problem.exponent + 2))
    rest = path - path[0] - np.multiply.outer(fractions, path[-1] - path[0])
    sines = scipy.fft.dst(rest[1:-1], type=1, axis=0) / steps
    tails = np.cumsum(np.abs(sines[::-1]).max(axis=(1, 2)))[::-1] / np.abs(path).max()
    count = next((size for size in EXPORT_SIZES if tails[size] < EXPORT_ACCURACY), EXPORT_SIZES[-1])
    if tails[count] > 10 * EXPORT_ACCURACY:
        raise EquiloopError(
            f"{count} sines do not resolve this orbit's close encounters. "
            "Export its state or samples instead."
        )
    flat = np.concatenate([path[:1], sines[:count], path[-1:]])[:, :-1].ravel()
    softening = problem.softening / time_scale ** (2 / (problem.exponent + 2))
    plain = "x" if problem.exponent == 1 else f"x^{problem.exponent!r}"
    strings = {
        "symmetry_name": problem.name,
        "kern": gap_kernel(group.kernel_generators, problem.dim),
        "denominator": f"(x^2 + {softening**2!r})^{problem.exponent / 2!r}" if softening else plain,
    }
    for prefix, generator in (("rot", group.r), ("ref", group.s)):
        if generator:
            strings |= {f"{prefix}V": gap_matrix(generator.matrix), f"{prefix}S": cycles(generator.sigma)}
    values = {
        "NOB": problem.bodies,
        "dim": problem.dim,
        "m": problem.mass_array.tolist(),
        "action_type": CYCLIC if group.s is None else BRAKE if group.shifts == 1 else DIHEDRAL,
        "Omega": (problem.omega * time_scale * rotation_generator(problem.dim) + 0.0).tolist(),
        "F": count,
        "path": flat.tolist(),
    }
    lines = [f"{key} = {tomlfile.toml_string(value)}" for key, value in strings.items()]
    return "\n".join(lines + [f"{key} = {value}" for key, value in values.items()]) + "\n"
