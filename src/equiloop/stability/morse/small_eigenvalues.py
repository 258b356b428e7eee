"""Eigenvalues of the second variation that are too near zero for the count to give their signs.

Each belongs to a solution of the variational equation that nearly closes. Multiple shooting finds it far more
accurately than short elements can, and its Rayleigh quotient is the eigenvalue (theory.md, eq. 23).

A *shot* gives the orbit by its states at some times, the *nodes*, and the integrated *arcs* between them. A
*variation* is given at those nodes, as (nodes, size), where the size is the dimension of the phase space. Its
*jumps* are each arc's end less the next node's value. Several variations are iterated together. Their *Gram
matrix* holds their mass-weighted L2 products.

The *trivial* eigenvalues, which rotations and shifts in time make zero, are left out. The others are computed
on several *evaluations*, shots of the same orbit with different errors, to see whether their signs are sure.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.precision import MultiplePrecision
from equiloop.errors import CollisionError
from equiloop.shooting.boundary_value import Shot
from equiloop.shooting.coordinates import independent_directions
from equiloop.shooting.precise import PreciseShot
from equiloop.stability.error_estimate import ERROR_PER_CHANGE, SIGNIFICANCE_MARGIN
from equiloop.stability.linearisation import Linearisation
from equiloop.stability.morse.resonant_torus import Failure, jumps_along_torus
from equiloop.symmetry.spaces import free_rotations

# This damping keeps a variation whose jumps are at the level of rounding from swamping the others.
INVERSE_ITERATION_DAMPING = 1e-12
# From random variations, so many inverse iterations nearly settle the space that they span.
FIRST_ITERATIONS = 3
# They adapt to a slightly changed orbit in so many.
ADAPTING_ITERATIONS = 2
# Evaluations that differ by more than this share of the squared frequency have failed to converge. A smaller
# spread is rounding, which more digits can remove.
ROUNDING_SPREAD = 1e-5
# In more digits, the orbit is closed to this defect, and the jumps have so many bits.
PRECISE_DEFECT = 1e-21
JUMP_BITS = 72
# The dampings of the two corrections that remove those jumps. A correction stalls along singular values below
# its damping, so with one damping for both, two evaluations could agree on a wrong value.
CORRECTION_DAMPINGS = (1e-8, 1e-10)
# A variation between the nodes is the finite difference of two orbits that are this far apart.
VARIATION_STEP = 1e-8
# Inverse iteration is left out beyond this many nodes x (phase dimension)^3 x eigenvalues: about a minute.
MOST_ITERATION_WORK = 2e10


class _Subspace(NamedTuple):
    """Some variations, (count, nodes, size), near the wanted eigenfunctions, and their Gram matrix."""

    variations: FloatArray
    gram: FloatArray


def small_eigenvalues(linearisation: Linearisation, scale: float, count: int) -> FloatArray | None:
    """Return the `count` non-trivial eigenvalues over the period that are nearest zero, lowest first.

    Returns None unless the sign of each is sure. `scale` is the orbit's squared frequency.
    """
    linearisation = linearisation.over_period()
    flow = linearisation.flow
    nodes = len(linearisation.mesh.nodes)
    size = 2 * flow.jacobi.size
    if count >= size or nodes * size**3 * count > MOST_ITERATION_WORK:
        return None

    # First, in double precision. Each evaluation iterates once more, so slow convergence shows as error too.
    shots = linearisation.shots()
    subspace = _first_subspace(shots[0], count)
    evaluations = []
    for shot in shots:
        subspace = _iterated(shot, subspace)
        evaluations.append(_eigenvalues(shot, subspace, _jumps(shot, subspace.variations)))
    sure = _have_sure_signs(evaluations)
    if sure.all():
        return evaluations[0]

    if not flow.supports(MultiplePrecision):
        return None

    # A single eigenvalue that is smaller than that usually belongs to a resonant torus.
    unsure = np.flatnonzero(~sure)
    if len(unsure) == 1:
        on_torus = _along_torus(shots[0], _eigenfunction(shots[-1], subspace, unsure[0]))
        if on_torus is Failure.TOO_SMALL:
            return None
        if not isinstance(on_torus, Failure):
            eigenvalues = evaluations[0]
            eigenvalues[unsure[0]] = on_torus
            return eigenvalues

    # Otherwise, if only rounding hides the signs, the same quotients in more digits may show them.
    converged = np.ptp(evaluations, axis=0).max() < ROUNDING_SPREAD * scale
    if converged:
        with suppress(CollisionError):
            finer = _in_more_digits(linearisation.precise(PRECISE_DEFECT), subspace)
            if _have_sure_signs(finer).all():
                return finer[0]
    return None


def _have_sure_signs(evaluations: list[FloatArray]) -> NDArray[np.bool_]:
    """Say for each eigenvalue of the first evaluation whether the others show it to be clear of zero."""
    best = evaluations[0]
    largest_changes = np.abs(np.array(evaluations) - best).max(axis=0)
    return np.abs(best) > SIGNIFICANCE_MARGIN * ERROR_PER_CHANGE * largest_changes


def _in_more_digits(closed: PreciseShot, subspace: _Subspace) -> list[FloatArray]:
    """Return two evaluations of the eigenvalues from precise jumps, the more refined first.

    The quotients are stationary, so the variations themselves need only the digits of a double.
    """
    shot = closed.rounded()
    for _ in range(ADAPTING_ITERATIONS):
        subspace = _iterated(shot, subspace)

    def jumps_along(orbit: PreciseShot, variations: FloatArray) -> FloatArray:
        states = shot.coordinates.states(variations)[None]
        return orbit.jumps(states, np.roll(states, -1, axis=2), JUMP_BITS)

    evaluations = []
    jumps = jumps_along(closed, subspace.variations)
    for orbit, damping in zip((closed, closed.neighbour()), CORRECTION_DAMPINGS, strict=True):
        # Remove what can be removed of the last jumps, and measure them again.
        corrections = np.array([shot.jacobian.solve(-each, damping)[0] for each in jumps])
        # A correction within the subspace would only shrink the variations.
        overlaps = np.einsum("ajk,bjk->ab", corrections, subspace.variations)
        corrections -= np.tensordot(overlaps, subspace.variations, 1)
        subspace = subspace._replace(variations=subspace.variations + corrections)
        jumps = jumps_along(orbit, subspace.variations)
        evaluations.append(_eigenvalues(shot, subspace, jumps))
    return evaluations[::-1]


def _along_torus(shot: Shot, variation: FloatArray) -> float | Failure:
    """Return the eigenvalue of a variation that leads along a resonant torus."""
    variations = _inverse_iteration(shot, variation[None])
    jumps = jumps_along_torus(shot, variations[0])
    if isinstance(jumps, Failure):
        return jumps
    line = _Subspace(variations, _gram_matrix(shot, variations))
    return float(_eigenvalues(shot, line, jumps[None])[0])


def _first_subspace(shot: Shot, count: int) -> _Subspace:
    """Return about the `count` variations that close best, by inverse iteration from random ones."""
    variations: FloatArray = np.random.default_rng(0).standard_normal((count, *shot.mismatches.shape))
    for _ in range(FIRST_ITERATIONS):
        variations = _inverse_iteration(shot, variations)
    return _Subspace(variations, _gram_matrix(shot, variations))


def _inverse_iteration(shot: Shot, variations: FloatArray) -> FloatArray:
    """Return orthonormal variations that close better than the given ones.

    By symplecticity, the jumps that are hardest to remove are the conjugates of the variations that close
    best. So solving for such jumps magnifies those variations.
    """
    jumps = np.roll(shot.flow.jacobi.conjugate(variations), -1, axis=1)
    solved = np.array([shot.jacobian.solve(-each, INVERSE_ITERATION_DAMPING)[0].ravel() for each in jumps])
    orthonormal, _ = np.linalg.qr(solved.T)
    return orthonormal.T.reshape(variations.shape)


def _iterated(shot: Shot, subspace: _Subspace) -> _Subspace:
    """Return the subspace after one more inverse iteration.

    It has nearly settled, so the new variations are mixtures of the old, and the Gram matrix follows from
    that.
    """
    variations = _inverse_iteration(shot, subspace.variations)
    mixture = np.einsum("ajk,bjk->ab", variations, subspace.variations)
    return _Subspace(variations, mixture @ subspace.gram @ mixture.T)


def _jumps(shot: Shot, variations: FloatArray) -> FloatArray:
    """Return the jumps of each variation along the shot's arcs, in double precision."""
    no_scalars = np.zeros(0)
    return np.array([shot.jacobian.times(variation, no_scalars) for variation in variations])


def _second_variation(shot: Shot, variations: FloatArray, jumps: FloatArray) -> FloatArray:
    """Return the second variation as a matrix on the variations: the numerator of eq. 23.

    Between the nodes they solve the variational equation, so only their jumps count.
    """
    conjugates = shot.flow.jacobi.conjugate(np.roll(variations, -1, axis=1))
    form = np.einsum("ajk,bjk->ab", conjugates, jumps)
    return (form + form.T) / 2 * shot.coordinates.length * shot.coordinates.speed


def _eigenvalues(shot: Shot, subspace: _Subspace, jumps: FloatArray) -> FloatArray:
    """Return the eigenvalues of the second variation on a subspace whose variations have these `jumps`."""
    return scipy.linalg.eigvalsh(_second_variation(shot, subspace.variations, jumps), subspace.gram)


def _eigenfunction(shot: Shot, subspace: _Subspace, rank: int) -> FloatArray:
    """Return the variation in a subspace that belongs to its eigenvalue of this `rank`, counted from 0."""
    form = _second_variation(shot, subspace.variations, _jumps(shot, subspace.variations))
    _, mixtures = scipy.linalg.eigh(form, subspace.gram)
    return np.tensordot(mixtures[:, rank], subspace.variations, 1)


def _gram_matrix(shot: Shot, variations: FloatArray) -> FloatArray:
    """Return the variations' mass-weighted L2 products, modulo the rotations and the time shift."""
    mesh = shot.mesh
    symmetry_fields = shot.coordinates.symmetry_fields(mesh.nodes, free_rotations(mesh.problem))
    trivial = independent_directions(symmetry_fields).T.reshape(-1, *variations.shape[1:])

    arcs, times, lengths = _midpoint_rule(shot)
    root_weights = np.sqrt(np.outer(lengths, mesh.problem.mass_array))[..., None]
    orbit = shot.flow.sample(mesh.nodes, arcs, times)
    curves = []
    for variation in (*trivial, *variations):
        nearby_nodes = mesh.nodes + VARIATION_STEP * shot.coordinates.states(variation)
        displacements = (shot.flow.sample(nearby_nodes, arcs, times) - orbit)[:, 0]
        curves.append((displacements * root_weights).ravel() / VARIATION_STEP)

    # The triangle's last block belongs to what is orthogonal to the trivial variations.
    triangle = np.asarray(np.linalg.qr(np.transpose(curves), mode="r"))
    remainder = triangle[len(trivial) :, len(trivial) :]
    return remainder.T @ remainder


def _midpoint_rule(shot: Shot) -> tuple[IntArray, FloatArray, FloatArray]:
    """Return, for each integration step, its arc, the time of its middle in that arc, and its length."""
    durations = shot.mesh.durations
    steps = shot.flow.steps(shot.mesh.nodes, durations)
    arcs = np.repeat(np.arange(len(steps)), [len(arc.times) for arc in steps])
    starts = np.concatenate([arc.times for arc in steps])
    lengths = np.concatenate(
        [np.diff(arc.times, append=end) for arc, end in zip(steps, durations, strict=True)]
    )
    return arcs, starts + lengths / 2, lengths
