"""The regularised Taylor flow in up to 100 digits: the arrays that `precise_kernels` works on.

States are in the format of `MultiplePrecision`, (LIMBS, arcs, 2, bodies, dim): each number is a sum of
doubles, its *limbs*. An *arc* is a piece of a solution.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cache, lru_cache
from itertools import combinations

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.memory import LANES, aligned_zeros
from equiloop.dynamics.flow_kernels import MAX_STEPS
from equiloop.dynamics.precise_kernels import advance_precisely
from equiloop.dynamics.precise_step_kernels import ROUGH_ORDER, STEP_BITS
from equiloop.dynamics.precise_work_kernels import FRACTIONS, OWN_ROWS, Arcs, Work
from equiloop.dynamics.precision import LIMB_UNITS, MOST_BITS, MultiplePrecision, limbs_for, split
from equiloop.dynamics.regularised import equations_of
from equiloop.errors import CollisionError
from equiloop.symmetry.problem import Problem

# A matrix of this flow takes a time that grows as the cube of the number of bodies.
MOST_BODIES = 6
# The series always go as far as those in doubles that choose the step.
LEAST_BITS = math.ceil(STEP_BITS * (ROUGH_ORDER + 1))


def can_follow(problem: Problem) -> bool:
    """Say whether the kernel serves the problem: a few bodies with masses, Newton's exponent, no frame."""
    has_few_bodies = problem.bodies <= MOST_BODIES
    return has_few_bodies and min(problem.masses) > 0 and problem.exponent == 1 and problem.omega == 0


def ends(
    problem: Problem, starts: FloatArray, durations: FloatArray, precision: MultiplePrecision
) -> FloatArray:
    """Return the states at the ends of the arcs, to about `precision.bits` after the point.

    Only the differences between bodies are meaningful, since the origin may have moved. A light and tight
    pair loses bits: about 20, with masses of 1e-10 at a distance of 1e-5.
    """
    if not can_follow(problem):
        raise NotImplementedError("this problem cannot be followed in multiple precision")
    results = np.zeros_like(starts)
    if len(durations) == 0:
        return results
    bits = max(precision.bits, LEAST_BITS)
    limbs = limbs_for(bits)
    equations = equations_of(problem.bodies, problem.dim, softened=problem.softening > 0)
    masses = problem.mass_array * precision.time**2 / precision.length**3
    arcs = Arcs(
        states=starts[:limbs].swapaxes(0, 1).copy(),
        durations=split(durations / precision.time)[:limbs].T.copy(),
        pairings=_pairings(problem.bodies),
        masses=_masses_by_pairing(tuple(masses.tolist()))[:, :limbs].copy(),
        softening=problem.softening / precision.length,
        bits=bits,
        step_limit=MAX_STEPS,
    )
    work = _new_work(equations.rows, limbs, terms=_terms_for(bits))
    if not advance_precisely(equations, arcs, work):
        raise CollisionError("several bodies come too close to follow in high precision.")
    results[:limbs] = arcs.states.swapaxes(0, 1)
    return results


def _terms_for(bits: int) -> int:
    """Return how many terms the series need. The first that is left out counts for less than these bits."""
    terms = math.ceil(bits / STEP_BITS)
    # An odd length keeps the table's rows from competing for the same lines of the processor's cache.
    return terms if terms % 2 == 1 else terms + 1


def _pairings(bodies: int) -> IntArray:
    """Return, for each pair, the order of the bodies that has this pair first."""
    everyone = range(bodies)
    return np.array([[*pair, *(k for k in everyone if k not in pair)] for pair in combinations(everyone, 2)])


@lru_cache(maxsize=16)
def _masses_by_pairing(masses: tuple[float, ...]) -> FloatArray:
    """Return each pairing's masses, and the shares of the first two in their sum: (pairs, LIMBS, numbers)."""
    result = []
    for pairing in _pairings(len(masses)):
        ordered = [Fraction(masses[body]) for body in pairing]
        shares = [mass / sum(ordered[:2]) for mass in ordered[:2]]
        result.append(_split_fractions([*ordered, *shares]))
    return np.array(result)


def _new_work(program_rows: int, limbs: int, terms: int) -> Work:
    """Return the kernel's scratch space, with its row of fractions filled."""
    table = aligned_zeros(program_rows + OWN_ROWS, limbs, terms, LANES)
    table[program_rows + FRACTIONS] = _fractions()[:limbs, :terms, None]
    arc, pair, steps, entering, leaving, ending = np.zeros((6, LANES), dtype=np.int64)
    vector, scale, new_scale = aligned_zeros(3, LANES)
    return Work(
        table=table,
        sums=aligned_zeros(limbs + 1, LANES),
        rough=aligned_zeros(program_rows, ROUGH_ORDER + 2, LANES),
        vector=vector,
        arc=arc,
        pair=pair,
        steps=steps,
        scale=scale,
        new_scale=new_scale,
        entering=entering,
        leaving=leaving,
        ending=ending,
    )


@cache
def _fractions() -> FloatArray:
    """Return 1 / (k + 1) for every order k that `MOST_BITS` needs, as (LIMBS, orders)."""
    return _split_fractions(Fraction(1, k + 1) for k in range(_terms_for(MOST_BITS)))


def _split_fractions(values: Iterable[Fraction]) -> FloatArray:
    """Return some fractions as (LIMBS, fractions), rounded after the last limb."""
    columns = []
    for value in values:
        limbs = []
        for unit in LIMB_UNITS.tolist():
            limbs.append(round(value / Fraction(unit)) * unit)
            value -= Fraction(limbs[-1])
        columns.append(limbs)
    return np.transpose(columns)
