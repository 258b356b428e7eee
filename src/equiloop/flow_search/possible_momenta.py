"""The angular momenta that a search may be asked for.

The *scaled* angular momentum is that of an orbit's copy at a standard energy (theory.md, eq. 27).
"""

import math

from equiloop.errors import EquiloopError
from equiloop.flow_search.scales import energy_per_potential, typical_potential
from equiloop.limits import MOST_ANGULAR_MOMENTUM
from equiloop.orbit.scaling import scaled_angular_momentum
from equiloop.symmetry.elements import TYPED_TOLERANCE
from equiloop.symmetry.problem import Problem, frame_error


def typical_angular_momentum(problem: Problem) -> float:
    """Return the scaled angular momentum of a typical configuration that rotates rigidly."""
    return _of_rigid_rotation(problem, typical_potential(problem))


def _of_rigid_rotation(problem: Problem, unit_potential: float) -> float:
    """Return the scaled angular momentum of a rotating configuration with this potential at inertia 1."""
    alpha = problem.exponent
    angular_momentum = math.sqrt(alpha * unit_potential)  # by the virial theorem
    energy = energy_per_potential(alpha) * unit_potential
    return float(scaled_angular_momentum(alpha, angular_momentum, energy))


def require_possible_momentum(problem: Problem, wanted: float) -> None:
    """Refuse a scaled angular momentum that the problem's orbits cannot have, or that is past the limit."""
    if problem.omega != 0:
        raise EquiloopError(
            "the problem has an omega, which fixes the rotation of its orbits. Drop --angular-momentum, or "
            "remove omega from the problem so that the search finds the rotation."
        )
    _require_free_rotation(problem)
    bound, reason = _greatest_momentum(problem)
    if wanted > bound:
        raise EquiloopError(
            f"the scaled angular momentum (--angular-momentum) is {wanted:g}, but {reason}. "
            f"Give a number from 0 to {_rounded_down(bound):.4g}."
        )


def _require_free_rotation(problem: Problem) -> None:
    """Refuse a group with an element that would change the angular momentum about the z axis."""
    for role, generator in problem.roles():
        if frame_error(generator.matrix, reverses_time=role == "s") > TYPED_TOLERANCE:
            raise EquiloopError(
                f"the group's {role} reverses or tilts an angular momentum about the z axis, so it allows no "
                "rotation about that axis. Drop --angular-momentum, or choose a group that does."
            )


def _greatest_momentum(problem: Problem) -> tuple[float, str]:
    """Return the greatest scaled angular momentum to look for, and the reason why there is no greater.

    By Sundman's inequality, each configuration that an orbit passes has at least the orbit's scaled angular
    momentum when it rotates rigidly. This bounds the orbits that must pass certain shapes.
    """
    masses = problem.masses
    alpha = problem.exponent
    obeys_sundman = alpha < 2 and problem.softening == 0
    if obeys_sundman and problem.bodies == 2:
        reduced_mass = masses[0] * masses[1] / sum(masses)
        circle = _of_rigid_rotation(problem, masses[0] * masses[1] * reduced_mass ** (alpha / 2))
        return circle, "no bound orbit of two bodies has more than the circle"
    if obeys_sundman and problem.bodies == 3 and _permutes_three_bodies(problem):
        # The closest pair changes, so at some time the two shortest sides are equal. Euler's line, with
        # the distances d, d and 2 d, has the greatest potential of those shapes.
        distance = (2 * masses[0]) ** -0.5
        line = _of_rigid_rotation(problem, masses[0] ** 2 * (2 + 2**-alpha) / distance**alpha)
        return line, "three bodies that exchange places cannot have more than Euler's line"
    limit = MOST_ANGULAR_MOMENTUM * typical_angular_momentum(problem)
    return limit, "that is past the limit for this problem: its orbits would be too wide for the search"


def _permutes_three_bodies(problem: Problem) -> bool:
    """Return whether the group of three bodies leaves none of them in its place."""
    moved = {body for each in problem.group.generators for body in range(3) if each.sigma[body] != body}
    return len(moved) == 3


def _rounded_down(number: float) -> float:
    """Return a positive number cut to four digits, so that the bound in a message is accepted as printed."""
    unit = 10.0 ** (math.floor(math.log10(number)) - 3)
    return math.floor(number / unit) * unit
