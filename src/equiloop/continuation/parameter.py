"""The number that varies along a family: the exponent, the softening, omega, or the mass of some bodies.

Users see its *value*. Steps are measured in its *coordinate*, in which a change of 1 is large. For omega that
is the angle through which the frame turns in a period. For the others it is the inverse sinh of the value
over a small unit: a logarithm that can also reach zero.

Omega is the angular velocity of the frame. A *mesh* holds an orbit's states at the *nodes* of multiple
shooting, and an *arc* is the solution from one node to the next.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import centred
from equiloop.errors import EquiloopError, quoted, suggestion
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.state_maps import AllowedMaps
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.shooting.unknowns import Rotation
from equiloop.symmetry.problem import EXPONENT_RANGE, PHYSICS, Problem

# The step of a second-order finite difference in the coordinate: the cube root of the rounding unit.
DIFFERENCE_STEP = 5e-6
# A mass stays within this factor of the heaviest at the start. Lighter bodies count as passive.
LARGEST_MASS_RATIO = 1e9
# Below this share of the heaviest mass a body hardly moves the others, so steps need not shrink with it.
LIGHT_MASS_SHARE = 1e-2
# The softening stays below this many times the closest approach at the start.
LARGEST_SOFTENING_RATIO = 1e4
# The frame makes at most this many turns in a period, unless it makes more at the start.
MOST_FRAME_TURNS = 1000

# Such as m2, m_2 or mass2.
_NAME_OF_MASS = re.compile(r"m(?:ass)?_?([0-9]{1,6})")


@dataclass(frozen=True)
class Parameter:
    """A family's parameter. It is a `shooting.unknowns.Unknown`, so the corrector can solve for it."""

    name: str  # a field of `Problem`, or masses such as "m2,m3"
    unit: float  # the value is divided by this on the way to its coordinate
    lowest: float
    highest: float
    bodies: tuple[int, ...] = ()  # those whose common mass varies, counted from 0

    @staticmethod
    def named(text: str, orbit: Orbit) -> Parameter:
        """Return the parameter that a user names, with a unit and a range that suit the orbit."""
        name = str(text).strip().lower()
        if name == "exponent":
            lowest, highest = EXPONENT_RANGE
            return Parameter(name, unit=lowest, lowest=lowest, highest=highest)
        if name == "softening":
            closest = closest_approach(orbit)
            return Parameter(name, unit=closest, lowest=0.0, highest=LARGEST_SOFTENING_RATIO * closest)
        if name == "omega":
            fastest = max(2 * math.pi * MOST_FRAME_TURNS / orbit.period, abs(orbit.problem.omega))
            return Parameter(name, unit=1 / orbit.period, lowest=-fastest, highest=fastest)
        return _mass_parameter(name, orbit.problem)

    @property
    def is_omega(self) -> bool:
        """Whether it is the frame's angular velocity."""
        return self.name == "omega"

    def require(self, what: str, value: float) -> None:
        """Raise an error, which names `what` the value is, unless it lies in the parameter's range."""
        if not self.lowest <= value <= self.highest:
            raise EquiloopError(
                f"{what} is {value:g}, out of the range of {self.name}. "
                f"Give a number from {self.lowest:.3g} to {self.highest:.3g}."
            )

    def allowed_maps(self, problem: Problem) -> AllowedMaps:
        """Return the maps that are symmetries of a problem's equations at every value of the parameter."""
        return AllowedMaps.of(problem, marked_bodies=self.bodies, rotating=self.is_omega)

    def value(self, problem: Problem) -> float:
        """Return the value that a problem has."""
        if self.bodies:
            return float(problem.masses[self.bodies[0]])
        return float(getattr(problem, self.name))

    def coordinate(self, value: float) -> float:
        """Return the coordinate of a value."""
        if self.is_omega:
            return value / self.unit
        return math.asinh(value / self.unit)

    def value_at(self, coordinate: float) -> float:
        """Return the value at a coordinate."""
        if self.is_omega:
            return self.unit * coordinate
        return self.unit * math.sinh(coordinate)

    def problem_at(self, problem: Problem, value: float) -> Problem:
        """Return the problem with this value."""
        if self.bodies:
            masses = [value if body in self.bodies else mass for body, mass in enumerate(problem.masses)]
            return replace(problem, masses=tuple(masses))
        return problem.with_number(self.name, value)

    def mesh_at(self, mesh: Mesh, value: float, nodes: FloatArray | None = None) -> Mesh:
        """Return the mesh with this value, and with other `nodes` if they are given.

        The nodes move only to keep the centre of mass at the origin.
        """
        problem = self.problem_at(mesh.problem, value)
        nodes = centred(problem, mesh.nodes if nodes is None else nodes)
        return Mesh(problem, mesh.period, mesh.times, nodes, mesh.flow_factory)

    def changed(self, mesh: Mesh, change: float) -> Mesh:
        """Return the mesh after a `change` of the coordinate. No change leaves the value exactly as it is."""
        if change == 0:
            return mesh
        return self.mesh_at(mesh, self._value_after(mesh.problem, change))

    def _value_after(self, problem: Problem, change: float) -> float:
        return self.value_at(self.coordinate(self.value(problem)) + change)

    def derivative(
        self, mesh: Mesh, coordinates: ScaledCoordinates, durations: FloatArray, ends: FloatArray
    ) -> FloatArray:
        """Return the derivative by the coordinate of the `ends` of the mesh's first arcs, (arcs, size).

        That by omega is exact. The others are finite differences, one-sided at an end of the range.
        """
        if self.is_omega:
            # The mesh's period may have doubled since the unit was chosen.
            return Rotation().derivative(mesh, coordinates, durations, ends) * (self.unit * mesh.period)

        def ends_after(change: float) -> FloatArray:
            problem = self.problem_at(mesh.problem, self._value_after(mesh.problem, change))
            return coordinates.flow.for_problem(problem).ends(mesh.nodes[: len(durations)], durations)

        has_room_below = self.lowest <= self._value_after(mesh.problem, -DIFFERENCE_STEP)
        has_room_above = self._value_after(mesh.problem, DIFFERENCE_STEP) <= self.highest
        if has_room_below and has_room_above:
            step = DIFFERENCE_STEP
            difference = ends_after(step) - ends_after(-step)
        else:
            step = -DIFFERENCE_STEP if has_room_below else DIFFERENCE_STEP
            # The one-sided difference of second order.
            difference = 4 * ends_after(step) - ends_after(2 * step) - 3 * ends
        # The scaled coordinates stay those of the present masses, since they ignore a shift of all bodies.
        return coordinates.vectors(difference) / (2 * step)


def closest_approach(orbit: Orbit) -> float:
    """Return the least distance between two bodies as the potential sees it, that is, with the softening."""
    return math.hypot(orbit.min_distance, orbit.problem.softening)


def _mass_parameter(name: str, problem: Problem) -> Parameter:
    """Return the common mass of the bodies that a user lists, as in "m2" or "m2,m3"."""
    numbers = _body_numbers(name, problem)
    _require_equal_masses(numbers, problem)
    heaviest = max(problem.masses)
    return Parameter(
        name=",".join(f"m{number}" for number in numbers),
        unit=LIGHT_MASS_SHARE * heaviest,
        lowest=min(heaviest / LARGEST_MASS_RATIO, problem.masses[numbers[0] - 1]),
        highest=LARGEST_MASS_RATIO * heaviest,
        bodies=tuple(number - 1 for number in numbers),
    )


def _body_numbers(name: str, problem: Problem) -> list[int]:
    """Return the bodies in a list of masses, counted from 1, in rising order."""
    numbers = set()
    for word in re.split(r"[\s,;]+", name.strip(",;")):
        match = _NAME_OF_MASS.fullmatch(word)
        if match is None:
            raise EquiloopError(
                f"there is no parameter {quoted(name)}. {suggestion(name, PHYSICS)}"
                f"Vary {', '.join(PHYSICS)}, or masses such as m2 or m2,m3."
            )
        numbers.add(int(match[1]))
    for number in sorted(numbers):
        if not 1 <= number <= problem.bodies:
            raise EquiloopError(
                f"the orbit has {problem.bodies} bodies, and so no m{number}. "
                f"Name masses from m1 to m{problem.bodies}."
            )
    return sorted(numbers)


def _require_equal_masses(numbers: list[int], problem: Problem) -> None:
    """Raise an error unless these bodies, counted from 1, have one mass."""
    first_mass = problem.masses[numbers[0] - 1]
    for number in numbers:
        mass = problem.masses[number - 1]
        if mass != first_mass:
            raise EquiloopError(
                f"m{numbers[0]} is {first_mass:.16g} and m{number} is {mass:.16g}, but masses that vary "
                f"together share one value. First follow m{number} alone to {first_mass:.16g}."
            )
