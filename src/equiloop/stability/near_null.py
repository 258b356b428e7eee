"""Eigenvalues of the second variation that are too near zero for the count to give their signs.

Each belongs to a solution of the variational equation that nearly closes. Multiple shooting finds
it far more accurately than short elements can, and its Rayleigh quotient is the eigenvalue.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from equiloop.action.flow import flow_of
from equiloop.action.mesh import Mesh
from equiloop.arrays import FloatArray
from equiloop.solve.shooting import PARALLEL, Shot
from equiloop.stability import extended
from equiloop.stability.probes import MARGIN, SAFETY, evaluations
from equiloop.symmetry.spaces import free_rotations

# Elements move the time shift's eigenvalue by up to about 15 of the rounding units in `count_noise`.
NOISE = 30 * 2.0**-53
# Inverse iteration keeps a direction whose mismatch is at rounding level from swamping the others.
DAMPING = 1e-12
# Evaluations that differ by more, relative to the squared frequency, have failed to converge.
ROUNDING_SPREAD = 1e-7
# The relative size of a finite difference between two orbits.
NUDGE = 1e-8
# Inverse iteration is left out beyond this many nodes x (phase dimension)^3 x eigenvalues: about a minute.
MOST_WORK = 2e10


def count_noise(mesh: Mesh) -> float:
    """How far rounding in the elements can move an eigenvalue.

    An element's stiffness is about 1 / h. In a close encounter h is tiny, and the time shift, whose
    displacement is the velocity, is large.
    """
    flow = flow_of(mesh.problem)
    stiff = mass = 0.0
    for steps, duration in zip(flow.steps(mesh.nodes, mesh.durations), mesh.durations, strict=True):
        squares = (steps.states[:, 1] ** 2).sum(axis=-1) @ mesh.problem.mass_array
        stiff += squares @ (1 / steps.timescales)
        mass += squares @ np.diff(steps.times, append=duration)
    return NOISE * stiff / mass if mass else 0.0


def small_eigenvalues(mesh: Mesh, scale: float, count: int) -> FloatArray | None:
    """Over the period, the `count` nearest zero that no symmetry forces; None unless each is clear of
    its error. `scale` is the orbit's squared frequency.
    """
    mesh = mesh.over_period()
    nodes, size = len(mesh.nodes), 2 * flow_of(mesh.problem).size
    if nodes * size**3 * count > MOST_WORK or count >= size:
        return None
    shots = evaluations(mesh)
    fields: FloatArray = np.random.default_rng(0).standard_normal((count, nodes, size))
    for _ in range(3):
        fields = _nearer_closed(shots[0], fields)
    gram, values = _gram(shots[0], fields), []
    for shot in shots:
        # Each evaluation iterates once more, so a slow convergence shows as error too.
        fields, gram = _iterated(shot, fields, gram)
        values.append(_quotients(shot, fields, shot.linear_jumps(fields), gram))
    if (
        not _clear(values)
        and np.ptp(values, axis=0).max() < ROUNDING_SPREAD * scale
        and extended.applies_to(mesh)
    ):
        values = _in_thirty_digits(shots[0], fields, gram)
    return values[0] if _clear(values) else None


def _clear(values: list[FloatArray]) -> bool:
    return bool(
        np.all(np.abs(values[0]) > MARGIN * SAFETY * np.abs(np.array(values) - values[0]).max(axis=0))
    )


def _in_thirty_digits(shot: Shot, fields: FloatArray, gram: FloatArray) -> list[FloatArray]:
    """The quotients are stationary, so the fields need only half the digits of their jumps."""
    mesh, phase, values = shot.mesh, shot.phase, []
    orbits = extended.closed_nodes(mesh)
    shot = shot.moved(phase.vectors(orbits[0][0] - mesh.nodes))
    for _ in range(2):
        fields, gram = _iterated(shot, fields, gram)
    for nodes, care in zip(orbits[:2], extended.CARES[:2], strict=True):
        jumps = phase.vectors(np.array([extended.jumps(mesh, nodes, phase.states(z), care) for z in fields]))
        values.append(_quotients(shot, fields, jumps, gram))
        fields = fields + [replace(shot, mismatches=each).newton_step(extended.STIFF) for each in jumps]
    return values[::-1]


def _conjugate(fields: FloatArray) -> FloatArray:
    """(-p, q) for each (q, p)."""
    positions, momenta = np.split(fields, 2, axis=-1)
    return np.concatenate([-momenta, positions], axis=-1)


def _nearer_closed(shot: Shot, fields: FloatArray) -> FloatArray:
    """One inverse iteration on orthonormal `fields`, (count, nodes, 2 * size).

    By symplecticity, the mismatches that are hardest to remove are the conjugates of such fields.
    """
    targets = np.roll(_conjugate(fields), -1, axis=1)
    solved = np.array([replace(shot, mismatches=each).newton_step(DAMPING).ravel() for each in targets])
    return np.linalg.qr(solved.T)[0].T.reshape(fields.shape)


def _iterated(shot: Shot, fields: FloatArray, gram: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The next fields and their products, once the space that they span has nearly settled."""
    later = _nearer_closed(shot, fields)
    mixture = np.einsum("ajk,bjk->ab", later, fields)
    return later, mixture @ gram @ mixture.T


def _quotients(shot: Shot, fields: FloatArray, jumps: FloatArray, gram: FloatArray) -> FloatArray:
    """Only the jumps count in the second variation, since the fields solve the equation between nodes."""
    form = np.einsum("ajk,bjk->ab", _conjugate(np.roll(fields, -1, axis=1)), jumps)
    return scipy.linalg.eigvalsh((form + form.T) / 2 * shot.phase.units[0] * shot.phase.units[-1], gram)


def _gram(shot: Shot, fields: FloatArray) -> FloatArray:
    """The fields' mass-weighted L2 products, once the symmetries' fields are taken out of them."""
    mesh, flow = shot.mesh, shot.phase.flow
    steps = flow.steps(mesh.nodes, mesh.durations)
    segments = np.repeat(np.arange(len(steps)), [len(each.times) for each in steps])
    lengths = np.concatenate(
        [np.diff(each.times, append=end) for each, end in zip(steps, mesh.durations, strict=True)]
    )
    middles = np.concatenate([each.times for each in steps]) + lengths / 2
    symmetries = shot.phase.symmetries(mesh.nodes, free_rotations(mesh.problem))
    axes, sizes, _ = np.linalg.svd(symmetries.reshape(fields[0].size, -1), full_matrices=False)
    known = axes[:, sizes > PARALLEL * sizes[0]].T.reshape(-1, *fields.shape[1:])
    base, curves = flow.sample(mesh.nodes, segments, middles), []
    for field in (*known, *fields):
        change = flow.sample(mesh.nodes + NUDGE * shot.phase.states(field), segments, middles) - base
        curves.append((flow.reduced(change)[:, : flow.size] * np.sqrt(lengths)[:, None]).ravel() / NUDGE)
    triangle = np.asarray(np.linalg.qr(np.transpose(curves), mode="r"))[len(known) :, len(known) :]
    return triangle.T @ triangle
