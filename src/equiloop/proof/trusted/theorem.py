"""The theorem: from the bounds at the centre to an orbit, its action and its Morse indices."""

from __future__ import annotations

from flint import arb, ctx

from equiloop.proof.trusted.balls import Balls, above, least
from equiloop.proof.trusted.conditions import Condition, require
from equiloop.proof.trusted.guesses import Spectrum, check_spectrum
from equiloop.proof.trusted.hessian import Count, Hessian, Tides
from equiloop.proof.trusted.loop import Field
from equiloop.proof.trusted.symmetry import Symmetry

# Any precision is rigorous. Counting needs few digits, and this many bits make it fast.
COUNTING_BITS = 64
RADIUS_DIGITS, ACTION_DIGITS = 2, 14


def symmetry_fields(symmetry: Symmetry, equivariant: bool) -> list[Field]:
    """Those that carry solutions to solutions, among the equivariant loops or among all."""
    if not equivariant:
        return [None, *symmetry.rotations]
    return [*([] if symmetry.s else [None]), *symmetry.free]


def gap_on_slice(gap: arb, leak: arb) -> arb:
    """If the Hessian takes unit vectors across the slice to `leak` at most (P20)."""
    return gap - 2 * leak


def action_error(gradient: arb, radius: arb, lipschitz: arb) -> arb:
    """How far the action at a critical point is from that at a point within `radius` (P24)."""
    return gradient * radius / 2 + lipschitz * radius * radius * radius / 12


class Existence:
    """A collision-free orbit within `radius` of the centre. Making one proves it, or raises `Unproved`."""

    def __init__(self, tides: Tides, guess: Spectrum) -> None:
        self._tides, self._loop = tides, (loop := tides.loop)
        fields = symmetry_fields(loop.symmetry, True)
        check_spectrum(guess, len(fields), loop.symmetry.shifts)
        chosen = [fields[place] for place in guess.fields]
        count = self._count(guess, True)
        require(count.nonpositive - count.negative <= len(chosen), Condition.SPECTRAL_GAP)

        independence = loop.nu * loop.independence(chosen)
        require(independence > 0, Condition.INDEPENDENT_FIELDS)
        residual, width = loop.residual_norm(), arb(len(chosen)).sqrt()
        self._gap = gap_on_slice(arb(guess.gap), width * residual / independence)
        require(self._gap > 0, Condition.CONTRACTION)
        gradient = residual / loop.nu
        self.radius = (2 * gradient / self._gap).upper()  # (P21)
        self._lipschitz = loop.lipschitz(self.radius)
        require(self._lipschitz * self.radius < self._gap, Condition.CONTRACTION)
        fastest = ((len(loop.series) - 1) * loop.frequency + abs(loop.omega)).max(loop.nu)
        require(width * fastest * self.radius < independence, Condition.INDEPENDENT_FIELDS)  # (P22)
        require(loop.keeps_apart(self.radius), Condition.BODIES_APART)

        self.index = count.negative
        self._mean_action = loop.action() + arb(0, action_error(gradient, self.radius, self._lipschitz))
        # The null space is too small for the fields to be independent, so the orbit turns rigidly.
        self._rigid = not loop.symmetry.s and len(chosen) < len(fields)

    def _count(self, guess: Spectrum, equivariant: bool) -> Count:
        with ctx.workprec(COUNTING_BITS):
            return Hessian(self._tides, guess.top, equivariant).count(arb(guess.gap), guess.vectors)

    def unit_length(self) -> arb:
        """The most that any body moves at any time, in a loop of norm 1."""
        return self._loop.peak() / least(self._loop.symmetry.masses).sqrt()

    def radius_about(self, given: Balls) -> float:
        """The orbit is within this length of the loop `given`, and no other orbit is (P23)."""
        distance = self._loop.distance(given)
        radius = above((distance + self.radius) * self.unit_length(), RADIUS_DIGITS)
        # The factor covers the decimal that the double is printed as.
        reach = arb(radius) * (1 + arb(2) ** -52) / self.unit_length() + distance
        require(self._loop.lipschitz(reach) * (reach + self.radius) < 2 * self._gap, Condition.UNIQUENESS)
        return radius

    def action(self) -> tuple[float, float]:
        """Bounds on that over the fundamental domain."""
        problem = self._loop.symmetry.problem
        action = self._mean_action * self._loop.period / problem.group.domains / arb(problem.G)
        return -above(-action, ACTION_DIGITS), above(action, ACTION_DIGITS)

    def kepler_nullity(self) -> int:
        """Under Newton's potential, a rigid rotation lies in a family of Kepler ellipses."""
        problem = self._loop.symmetry.problem
        return 2 if self._rigid and (problem.exponent, problem.softening, problem.omega) == (1, 0, 0) else 0

    def index_over_period(self, guess: Spectrum) -> int:
        """(P25)"""
        fields = symmetry_fields(self._loop.symmetry, False)
        check_spectrum(guess, len(fields), self._loop.symmetry.shifts)
        chosen = [fields[place] for place in guess.fields]
        require(
            arb(len(chosen)).sqrt() * self.radius < self._loop.independence(chosen),
            Condition.INDEPENDENT_FIELDS,
        )
        require(self._lipschitz * self.radius < guess.gap, Condition.CONTRACTION)
        count = self._count(guess, False)
        require(
            count.nonpositive - count.negative <= len(chosen) + self.kepler_nullity(), Condition.SPECTRAL_GAP
        )
        return count.negative
