"""The number that varies along a family."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import centred
from equiloop.errors import EquiloopError, quoted, suggestion
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.shooting.unknowns import Rotation
from equiloop.symmetry.problem import EXPONENT_RANGE, PHYSICS, Problem

# The step of a second-order difference: the cube root of the rounding unit.
DIFFERENCE = 5e-6
# A mass stays within this factor of the heaviest at the start. Lighter bodies count as passive.
MASS_FACTOR = 1e9
# Below this share of the heaviest mass, a body hardly moves the others, and steps need not shrink with it.
LIGHT = 1e-2
# In units of the closest approach at the start; and in turns of the frame in a period.
MOST_SOFTENING, MOST_TURNS = 1e4, 1000
_MASS = re.compile(r"m(?:ass)?_?([0-9]{1,6})")


@dataclass(frozen=True)
class Parameter:
    """A `shooting.unknowns.Unknown`: "exponent", "softening", "omega", or the mass of some `bodies`.

    Its coordinate is the value over the `unit` for omega, and the inverse sinh of that otherwise: a
    logarithm that also reaches zero. The value stays from `lowest` to `highest`.
    """

    name: str
    unit: float
    lowest: float
    highest: float
    bodies: tuple[int, ...] = ()  # counted from 0

    @staticmethod
    def named(text: str, orbit: Orbit) -> Parameter:
        name, problem = str(text).strip().lower(), orbit.problem
        if name == "exponent":
            return Parameter(name, EXPONENT_RANGE[0], *EXPONENT_RANGE)
        if name == "softening":
            length = math.hypot(orbit.min_distance, problem.softening)
            return Parameter(name, length, 0.0, MOST_SOFTENING * length)
        if name == "omega":
            fastest = max(2 * math.pi * MOST_TURNS / orbit.period, abs(problem.omega))
            return Parameter(name, 1 / orbit.period, -fastest, fastest)
        bodies, heaviest = _bodies(name, problem), max(problem.masses)
        lowest = min(heaviest / MASS_FACTOR, problem.masses[bodies[0]])
        name = ",".join(f"m{body + 1}" for body in bodies)
        return Parameter(name, LIGHT * heaviest, lowest, MASS_FACTOR * heaviest, bodies)

    def require(self, what: str, value: float) -> None:
        if not self.lowest <= value <= self.highest:
            raise EquiloopError(
                f"{what} is {value:g}, out of the range of {self.name}. "
                f"Give a number from {self.lowest:.3g} to {self.highest:.3g}."
            )

    def value(self, problem: Problem) -> float:
        return float(problem.masses[self.bodies[0]] if self.bodies else getattr(problem, self.name))

    def coordinate(self, value: float) -> float:
        return value / self.unit if self.name == "omega" else math.asinh(value / self.unit)

    def value_at(self, coordinate: float) -> float:
        return self.unit * (coordinate if self.name == "omega" else math.sinh(coordinate))

    def problem_at(self, problem: Problem, value: float) -> Problem:
        if not self.bodies:
            changes: dict[str, Any] = {self.name: value}
            return replace(problem, **changes)
        masses = [value if body in self.bodies else mass for body, mass in enumerate(problem.masses)]
        return replace(problem, masses=tuple(masses))

    def at(self, mesh: Mesh, value: float) -> Mesh:
        """The mesh with this value, and the same states at its nodes."""
        problem = self.problem_at(mesh.problem, value)
        return replace(mesh, problem=problem, nodes=centred(problem, mesh.nodes))

    def changed(self, mesh: Mesh, change: float) -> Mesh:
        return self.at(mesh, self._moved(mesh.problem, change)) if change else mesh

    def _moved(self, problem: Problem, change: float) -> float:
        return self.value_at(self.coordinate(self.value(problem)) + change)

    def derivative(
        self, mesh: Mesh, coordinates: ScaledCoordinates, durations: FloatArray, ends: FloatArray
    ) -> FloatArray:
        if self.name == "omega":
            # The mesh's period may have doubled since the unit was chosen.
            return Rotation().derivative(mesh, coordinates, durations, ends) * (self.unit * mesh.period)

        def ends_after(change: float) -> FloatArray:
            problem = self.problem_at(mesh.problem, self._moved(mesh.problem, change))
            return coordinates.flow.for_problem(problem).ends(mesh.nodes[: len(durations)], durations)

        # The coordinates stay those of the present masses: they ignore a shift of all bodies alike.
        below, above = (self._moved(mesh.problem, change) for change in (-DIFFERENCE, DIFFERENCE))
        if self.lowest <= below and above <= self.highest:
            return coordinates.vectors(ends_after(DIFFERENCE) - ends_after(-DIFFERENCE)) / (2 * DIFFERENCE)
        inward = DIFFERENCE if below < self.lowest else -DIFFERENCE
        return coordinates.vectors(4 * ends_after(inward) - ends_after(2 * inward) - 3 * ends) / (2 * inward)


def _bodies(name: str, problem: Problem) -> tuple[int, ...]:
    words = [_MASS.fullmatch(word) for word in re.split(r"[\s,;]+", name.strip(",;"))]
    numbers = sorted({int(word[1]) for word in words if word})
    if not all(words):
        raise EquiloopError(
            f"there is no parameter {quoted(name)}. {suggestion(name, PHYSICS)}"
            f"Vary {', '.join(PHYSICS)}, or masses such as m2 or m2,m3."
        )
    for number in numbers:
        if not 1 <= number <= problem.bodies:
            raise EquiloopError(
                f"the orbit has {problem.bodies} bodies, and so no m{number}. "
                f"Name masses from m1 to m{problem.bodies}."
            )
    first = problem.masses[numbers[0] - 1]
    for number in numbers:
        if (mass := problem.masses[number - 1]) != first:
            raise EquiloopError(
                f"m{numbers[0]} is {first:.16g} and m{number} is {mass:.16g}, but masses that vary together "
                f"share one value. First follow m{number} alone to {first:.16g}."
            )
    return tuple(number - 1 for number in numbers)
