"""Reading and writing the files of SymOrb.jl (github.com/DipMathUniTO/SymOrb.jl).

An input file gives a problem. Its group has the kernel `kern`, the time shift `rotV` and `rotS` (a matrix
and a permutation), and perhaps the time reflection `refV` and `refS`, all in the language GAP. A result file
adds a `path` over the fundamental domain, from time 0 to pi: the straight line between its ends, plus a
series of `F` sines. The last body is left out of the path, since the centre of mass is at the origin.

`NOB` is the number of bodies, and `m` their masses. A pair's potential is the product of its masses over the
`denominator`, an expression in the distance x. In a `Problem`, the time shift is called r and the time
reflection s; the kernel is the subgroup that leaves time alone.
"""

import difflib
import warnings
from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
import scipy

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, InputWarning, listed, located, quoted
from equiloop.formats import tomlfile
from equiloop.formats.gap import EXACT_FORM_TOLERANCE, gap_generator, gap_kernel, gap_matrix, read_gap
from equiloop.limits import MAX_KERNEL_GENERATORS, MAX_SINES, require_within
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry import values
from equiloop.symmetry.elements import Generator, cycles
from equiloop.symmetry.expressions import ARITHMETIC, evaluate, real
from equiloop.symmetry.problem import Problem, require_size, require_standard, rotation_generator

_REQUIRED_KEYS = ("NOB", "dim", "m", "action_type", "kern", "rotV", "rotS")
_OPTIONAL_KEYS = ("refV", "refS", "symmetry_name", "Omega", "denominator", "F", "path")
# These only say how SymOrb.jl found its path; equiloop refines until the orbit is exact.
_IGNORED_KEYS = ("steps", "starting_path", "method")
_KEYS = (*_REQUIRED_KEYS, *_OPTIONAL_KEYS, *_IGNORED_KEYS)

# A key that shares this much of its letters with a known one is taken for a misspelling of it.
MISSPELLING_LIKENESS = 0.78
# Only so many letters are compared, since the cost is quadratic in them.
LETTERS_COMPARED = 50
# Larger numbers in a path would overflow the powers in the force.
LARGEST_PATH_NUMBER = 1e30
# A path's end is compared with its image under a time reflection to this many decimals, which a result
# always has right.
MIRROR_DECIMALS = 4

# A potential's denominator is recognised by its values at these distances. The first gives the softening,
# and the last, at which any softening is negligible, gives the exponent.
PROBE_DISTANCES = (0.0, 1e-3, 0.1, 0.7, 1.0, 3.0, 50.0, 1e9)
# The denominator must have grown past this at the last distance, or it is no power of it.
LEAST_FAR_DENOMINATOR = 2
# Its value at 0 is capped at this, so that no root of it overflows.
LARGEST_NEAR_DENOMINATOR = 1e6
# The exponent and the softening are rounded to this many digits, which undoes the rounding of logarithms.
POTENTIAL_DIGITS = 13
# With them, the values at all the distances must come out right to this share.
POTENTIAL_TOLERANCE = 1e-10

# The numbers of sines that an exported path may have.
EXPORT_SINE_COUNTS = (24, 48, 96, 192, 384)
# It gets the fewest with which it follows the orbit to this share of its size.
EXPORT_ACCURACY = 1e-3
# If even the most sines miss by more than this, the export is refused.
WORST_EXPORT_ACCURACY = 10 * EXPORT_ACCURACY
# The sines come from a grid of this many steps, which leaves room to measure the terms that are dropped.
EXPORT_GRID_STEPS = 8 * EXPORT_SINE_COUNTS[-1]


class ActionType(IntEnum):
    """How a group acts on time, as the key `action_type` gives it."""

    CYCLIC = 0  # by shifts alone
    DIHEDRAL = 1  # by shifts and reflections
    BRAKE = 2  # by one reflection alone


def recognises(data: dict[str, Any]) -> bool:
    """Return whether the keys of a TOML file show that it is SymOrb.jl's."""
    return any(key.lower() in ("nob", "rotv", "kern", "action_type") for key in data)


def has_path(data: dict[str, Any]) -> bool:
    """Return whether a file of SymOrb.jl is a result, and not just an input."""
    return any(key.lower() == "path" for key in data)


def problem_from(data: dict[str, Any], default_name: str) -> Problem:
    """Return the problem that the keys and values of an input or a result file describe."""
    data = values.known_keys(_without_added_keys(data), _KEYS, _REQUIRED_KEYS)
    bodies = values.whole_number(data["NOB"], "NOB")
    dim = values.whole_number(data["dim"], "dim")
    action_number = values.whole_number(data["action_type"], "action_type")
    require_size(bodies, dim)
    if action_number not in list(ActionType):
        raise EquiloopError(
            f"action_type is {action_number}. Give 0 for cyclic, 1 for dihedral or 2 for brake."
        )

    def gap_value(key: str) -> Any:
        if key not in data:
            raise EquiloopError(
                f"the key {key!r} is missing, and action_type = {action_number} needs it. Add it."
            )
        if not isinstance(data[key], str):
            return data[key]
        with located(key):
            return read_gap(data[key], bodies, dim)

    def generator(matrix_key: str, permutation_key: str) -> Generator:
        matrix = gap_value(matrix_key)
        permutation = gap_value(permutation_key)
        with located(f"{matrix_key} and {permutation_key}"):
            return gap_generator(matrix, permutation, bodies)

    kernel_pairs = gap_value("kern")
    with located("kern"):
        kernel = _kernel(kernel_pairs, bodies)
    with located("denominator"):
        exponent, softening = _potential(values.text(data.get("denominator", "x"), "its value"))
    with located("Omega"):
        omega = _omega(real(data.get("Omega", 0)), dim)
    name = values.text(data.get("symmetry_name", default_name), "symmetry_name")
    masses = values.numbers(data["m"], "m")
    s = None if action_number == ActionType.CYCLIC else generator("refV", "refS")
    r = generator("rotV", "rotS")
    return require_standard(Problem(name, bodies, dim, masses, exponent, softening, omega, kernel, r, s))


def _without_added_keys(data: dict[str, Any]) -> dict[str, Any]:
    """Drop, with a warning, the unknown keys that a later SymOrb.jl may have written into a result.

    A key that looks like a misspelling of a known one is kept, so that it is refused with a suggestion.
    """
    if not has_path(data):
        return data
    known = [key.lower() for key in _KEYS]

    def resembles_known(key: str) -> bool:
        letters = key.strip().lower()[:LETTERS_COMPARED]
        return bool(difflib.get_close_matches(letters, known, n=1, cutoff=MISSPELLING_LIKENESS))

    added = [key for key in data if not resembles_known(key)]
    if added:
        warnings.warn(
            f"the result's keys {listed(added)} are unknown, and were not used.", InputWarning, stacklevel=1
        )
    return {key: value for key, value in data.items() if key not in added}


def _kernel(pairs: Any, bodies: int) -> tuple[Generator, ...]:
    """Return the kernel's generators, from what should be a list of pairs of a matrix and a permutation."""
    if not isinstance(pairs, list) or not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
        raise EquiloopError("this is no group. Write GroupWithGenerators([Tuple([matrix, permutation])]).")
    require_within("the number of generators", len(pairs), 0, MAX_KERNEL_GENERATORS)
    return tuple(gap_generator(matrix, permutation, bodies) for matrix, permutation in pairs)


def _omega(matrix: FloatArray, dim: int) -> float:
    """Return the angular velocity about the z axis, from the antisymmetric matrix `Omega` of the frame."""
    if not matrix.any():
        return 0.0
    if matrix.shape == (dim, dim):
        omega = float(matrix[1, 0])
        if np.allclose(matrix, omega * rotation_generator(dim), rtol=0, atol=EXACT_FORM_TOLERANCE):
            return omega
    raise EquiloopError(
        f"only a rotation about the z axis is supported. Give a {dim} by {dim} matrix "
        "whose top left is [[0, -w], [w, 0]], with zeros elsewhere."
    )


def _potential(denominator: str) -> tuple[float, float]:
    """Return the exponent and softening for which the expression is (x^2 + softening^2)^(exponent / 2)."""
    unsupported = EquiloopError(
        f'{quoted(denominator)} is not supported. Use "x^a" or "(x^2 + e)^a", such as "sqrt(x^2 + 0.001)".'
    )
    names = ARITHMETIC | {"abs": lambda value: complex(abs(value))}
    distances = np.array(PROBE_DISTANCES)
    probed = real([evaluate(denominator, names | {"x": complex(x)}) for x in distances])
    if probed.shape != distances.shape or not (probed[0] >= 0 and probed[-1] > LEAST_FAR_DENOMINATOR):
        raise unsupported

    exponent = round(float(np.log(probed[-1]) / np.log(distances[-1])), POTENTIAL_DIGITS)
    softening = min(probed[0], LARGEST_NEAR_DENOMINATOR) ** (1 / exponent)
    softening = float(f"{softening:.{POTENTIAL_DIGITS}g}")
    if softening >= distances[-1]:
        raise unsupported
    if not np.allclose(probed, np.hypot(distances, softening) ** exponent, rtol=POTENTIAL_TOLERANCE, atol=0):
        raise unsupported
    return exponent, softening


def result_from(data: dict[str, Any], default_name: str) -> tuple[Problem, FloatArray]:
    """Return a result file's problem, and its path as (F + 2, bodies, dim): one end, the sines, the other."""
    data = _without_added_keys(data)
    problem = problem_from(data, default_name)
    data = values.known_keys(data, _KEYS, ("F", "path"))
    sine_count = values.whole_number(data["F"], "F")
    require_within("F", sine_count, 1, MAX_SINES)
    with located("path"):
        coefficients = _path_coefficients(problem, real(data["path"]), sine_count)
    return _with_domain_ending_at(problem, coefficients[-1]), coefficients


def _path_coefficients(problem: Problem, numbers: FloatArray, sine_count: int) -> FloatArray:
    """Return the coefficients of all bodies, from the flat list of numbers that leaves the last body out."""
    shape = (sine_count + 2, problem.bodies - 1, problem.dim)
    if numbers.shape != (np.prod(shape),):
        raise EquiloopError(
            f"it has {numbers.size} numbers, not dim (NOB - 1) (F + 2) = {np.prod(shape)}. Check F and NOB."
        )
    if not 0 < np.abs(numbers).max() < LARGEST_PATH_NUMBER:
        raise EquiloopError("its numbers are all zero or too large. Give a result of SymOrb.jl.")
    other_bodies = numbers.reshape(shape)
    masses = problem.mass_array
    last_body = -(masses[:-1] @ other_bodies / masses[-1])
    return np.concatenate([other_bodies, last_body[:, None]], axis=1)


def _with_domain_ending_at(problem: Problem, end: FloatArray) -> Problem:
    """Return the problem with r or with its inverse, whichever has a domain that ends on this configuration.

    With a time reflection s, both generate the same group. But the configuration at the end of the
    fundamental domain is fixed by r s, its *mirror*, and that element changes if r is inverted.
    """
    if problem.r is None or problem.s is None:
        return problem

    def distance_from_mirror(candidate: Problem) -> float:
        mirror_image = candidate.group.mirrors[1].apply(end)
        return round(float(np.abs(mirror_image - end).max()), MIRROR_DECIMALS)

    return min(problem, replace(problem, r=problem.r.inverse()), key=distance_from_mirror)


def result_text(orbit: Orbit) -> str:
    """Return the text of a result file. An orbit with another period than its group's is rescaled to that."""
    problem = orbit.problem
    group = problem.group
    if 0 in problem.masses:
        raise EquiloopError("SymOrb.jl has no massless bodies. Export the orbit's state or samples instead.")
    time_unit = orbit.period / problem.period
    # Kepler's third law, for a potential of any exponent.
    length_unit = time_unit ** (2 / (problem.exponent + 2))
    coefficients = _sine_coefficients(orbit, time_unit, length_unit)

    strings = {
        "symmetry_name": problem.name,
        "kern": gap_kernel(group.kernel_generators, problem.dim),
        "denominator": _denominator(problem.exponent, problem.softening / length_unit),
        "rotV": gap_matrix(group.r.matrix),
        "rotS": cycles(group.r.sigma),
    }
    if group.s is not None:
        strings["refV"] = gap_matrix(group.s.matrix)
        strings["refS"] = cycles(group.s.sigma)
    frame = problem.omega * time_unit * rotation_generator(problem.dim) + 0.0  # Adding 0 turns -0.0 into 0.0.
    numbers = {
        "NOB": problem.bodies,
        "dim": problem.dim,
        "m": problem.mass_array.tolist(),
        "action_type": _action_type(problem).value,
        "Omega": frame.tolist(),
        "F": len(coefficients) - 2,
        "path": coefficients[:, :-1].ravel().tolist(),
    }
    lines = [f"{key} = {tomlfile.toml_string(value)}" for key, value in strings.items()]
    lines += [f"{key} = {value}" for key, value in numbers.items()]
    return "\n".join(lines) + "\n"


def _sine_coefficients(orbit: Orbit, time_unit: float, length_unit: float) -> FloatArray:
    """Return an orbit's path in the given units, as (F + 2, bodies, dim): one end, the sines, the other."""
    fractions = np.arange(EXPORT_GRID_STEPS + 1) / EXPORT_GRID_STEPS
    path = orbit.positions(fractions * np.pi * time_unit) / length_unit
    beyond_line = path - path[0] - np.multiply.outer(fractions, path[-1] - path[0])
    sines = scipy.fft.dst(beyond_line[1:-1], type=1, axis=0) / EXPORT_GRID_STEPS

    # errors[k] bounds what is lost by keeping only the first k sines, relative to the path's size.
    errors = np.cumsum(np.abs(sines[::-1]).max(axis=(1, 2)))[::-1] / np.abs(path).max()
    sufficient = [count for count in EXPORT_SINE_COUNTS if errors[count] < EXPORT_ACCURACY]
    count = min(sufficient, default=EXPORT_SINE_COUNTS[-1])
    if errors[count] > WORST_EXPORT_ACCURACY:
        raise EquiloopError(
            f"{count} sines do not resolve this orbit's close encounters. "
            "Export its state or samples instead."
        )
    return np.concatenate([path[:1], sines[:count], path[-1:]])


def _denominator(exponent: float, softening: float) -> str:
    """Return the denominator of the pair potential, as an expression in the distance x."""
    if softening != 0:
        return f"(x^2 + {softening**2!r})^{exponent / 2!r}"
    return "x" if exponent == 1 else f"x^{exponent!r}"


def _action_type(problem: Problem) -> ActionType:
    if problem.group.s is None:
        return ActionType.CYCLIC
    return ActionType.BRAKE if problem.group.shifts == 1 else ActionType.DIHEDRAL
