"""Eigenvalues of the second variation that are too near zero for the count to give their signs.

Each belongs to a solution of the variational equation that nearly closes. Multiple shooting finds
it far more accurately than short elements can, and its Rayleigh quotient is the eigenvalue
(theory.md, eq. 23).
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import FloatArray
from equiloop.dynamics.extended_flow import has_extended_flow
from equiloop.dynamics.precise_flow import has_precise_flow
from equiloop.shooting.boundary_value import Shot, Step
from equiloop.shooting.coordinates import independent_directions
from equiloop.shooting.extended import THIRTY_DIGITS
from equiloop.stability.floquet.precise_monodromy import extended_jumps
from equiloop.stability.linearisation import MARGIN, SAFETY, Linearisation
from equiloop.stability.morse.resonant_torus import jumps_along
from equiloop.symmetry.spaces import free_rotations

# Inverse iteration keeps a direction whose mismatch is at rounding level from swamping the others.
DAMPING = 1e-12
# Evaluations that differ by more, relative to the squared frequency, have failed to converge.
ROUNDING_SPREAD = 1e-5
# The relative size of a finite difference between two orbits.
NUDGE = 1e-8
# Inverse iteration is left out beyond this many nodes x (phase dimension)^3 x eigenvalues: about a minute.
MOST_WORK = 2e10


def small_eigenvalues(linearisation: Linearisation, scale: float, count: int) -> FloatArray | None:
    """Over the period, the `count` nearest zero that are not trivial; None unless each is clear of
    its error. `scale` is the orbit's squared frequency.
    """
    linearisation = linearisation.over_period()
    mesh = linearisation.mesh
    nodes, size = len(mesh.nodes), 2 * linearisation.flow.jacobi.size
    if nodes * size**3 * count > MOST_WORK or count >= size:
        return None
    shots = linearisation.shots()
    fields: FloatArray = np.random.default_rng(0).standard_normal((count, nodes, size))
    for _ in range(3):
        fields = _nearer_closed(shots[0], fields)
    gram, values = _gram(shots[0], fields), []
    for shot in shots:
        # Each evaluation iterates once more, so a slow convergence shows as error too.
        fields, gram = _iterated(shot, fields, gram)
        jumps = np.array([shot.jacobian.times(field, np.zeros(0)) for field in fields])
        values.append(_quotients(shot, fields, jumps, gram))
    if _clear(values).all():
        return values[0]
    if np.ptp(values, axis=0).max() < ROUNDING_SPREAD * scale and has_extended_flow(mesh.problem):
        finer = _in_thirty_digits(linearisation, fields, gram)
        if _clear(finer).all():
            return finer[0]
    unclear = np.flatnonzero(~_clear(values))
    if len(unclear) > 1 or not has_precise_flow(mesh.problem):
        return None
    mixture = scipy.linalg.eigh(_form(shots[-1], fields, jumps), gram)[1][:, unclear[0]]
    field = _nearer_closed(shots[0], np.tensordot(mixture, fields, 1)[None])
    precise = jumps_along(shots[0], field[0])
    if precise is None:
        return None
    values[0][unclear] = _quotients(shots[0], field, precise[None], _gram(shots[0], field))
    return values[0]


def _clear(values: list[FloatArray]) -> NDArray[np.bool_]:
    return np.abs(values[0]) > MARGIN * SAFETY * np.abs(np.array(values) - values[0]).max(axis=0)


def _in_thirty_digits(linearisation: Linearisation, fields: FloatArray, gram: FloatArray) -> list[FloatArray]:
    """The quotients are stationary, so the fields need only half the digits of their jumps."""
    shot, orbits = linearisation.extended()
    coordinates, values = shot.coordinates, []
    high_parts = orbits[0, 0]
    shot = shot.moved(Step(coordinates.vectors(high_parts - shot.mesh.nodes)))
    for _ in range(2):
        fields, gram = _iterated(shot, fields, gram)
    # The first round only refines the fields.
    for along in (0, 0, 1):
        jumps = np.array([extended_jumps(linearisation, coordinates.states(z), along) for z in fields])
        jumps = coordinates.vectors(jumps)
        values.append(_quotients(shot, fields, jumps, gram))
        fields = fields + [shot.jacobian.solve(-each, THIRTY_DIGITS.stiff_damping)[0] for each in jumps]
    return values[:0:-1]


def _nearer_closed(shot: Shot, fields: FloatArray) -> FloatArray:
    """One inverse iteration on orthonormal `fields`, (count, nodes, 2 * size).

    By symplecticity, the mismatches that are hardest to remove are the conjugates of such fields.
    """
    targets = np.roll(shot.coordinates.flow.jacobi.conjugate(fields), -1, axis=1)
    solved = np.array([shot.jacobian.solve(-each, DAMPING)[0].ravel() for each in targets])
    return np.linalg.qr(solved.T)[0].T.reshape(fields.shape)


def _iterated(shot: Shot, fields: FloatArray, gram: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The next fields and their products, once the space that they span has nearly settled."""
    later = _nearer_closed(shot, fields)
    mixture = np.einsum("ajk,bjk->ab", later, fields)
    return later, mixture @ gram @ mixture.T


def _form(shot: Shot, fields: FloatArray, jumps: FloatArray) -> FloatArray:
    """Only the jumps count in the second variation, since the fields solve the equation between nodes."""
    coordinates = shot.coordinates
    form = np.einsum("ajk,bjk->ab", coordinates.flow.jacobi.conjugate(np.roll(fields, -1, axis=1)), jumps)
    return (form + form.T) / 2 * coordinates.length * coordinates.speed


def _quotients(shot: Shot, fields: FloatArray, jumps: FloatArray, gram: FloatArray) -> FloatArray:
    return scipy.linalg.eigvalsh(_form(shot, fields, jumps), gram)


def _gram(shot: Shot, fields: FloatArray) -> FloatArray:
    """The fields' mass-weighted L2 products, once the symmetries' fields are taken out of them."""
    mesh, flow = shot.mesh, shot.coordinates.flow
    steps = flow.steps(mesh.nodes, mesh.durations)
    arcs = np.repeat(np.arange(len(steps)), [len(each.times) for each in steps])
    lengths = np.concatenate(
        [np.diff(each.times, append=end) for each, end in zip(steps, mesh.durations, strict=True)]
    )
    middles = np.concatenate([each.times for each in steps]) + lengths / 2
    symmetries = shot.coordinates.symmetry_fields(mesh.nodes, free_rotations(mesh.problem))
    known = independent_directions(symmetries).T.reshape(-1, *fields.shape[1:])
    base, curves = flow.sample(mesh.nodes, arcs, middles), []
    roots = np.sqrt(np.outer(lengths, mesh.problem.mass_array))[..., None]
    for field in (*known, *fields):
        change = flow.sample(mesh.nodes + NUDGE * shot.coordinates.states(field), arcs, middles) - base
        curves.append((change[:, 0] * roots).ravel() / NUDGE)
    triangle = np.asarray(np.linalg.qr(np.transpose(curves), mode="r"))[len(known) :, len(known) :]
    return triangle.T @ triangle
