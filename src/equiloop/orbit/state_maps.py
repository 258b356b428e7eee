"""The rotations, reflections and relabellings of the bodies that take one state to another.

A state is (2, bodies, dim): the positions and the velocities. A map is a `Generator`, which is an orthogonal
matrix rho and a permutation sigma. The search first guesses rho from a few independent vectors of the state,
then reads sigma off the bodies that land on each other, and at last fits rho to all the bodies.

Each body has a "label", a number that it shares with exactly those bodies with which it may be exchanged.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from equiloop.arrays import FloatArray, IntArray
from equiloop.symmetry.elements import Generator, nearest_orthonormal
from equiloop.symmetry.problem import Problem, frame_error

# A distance or a scalar product adds up the errors of several coordinates, so a test on one allows this many
# times the tolerance of a coordinate.
ERROR_MARGIN = 10
# A fitted matrix is a symmetry of the rotating frame if its `frame_error` is below this. One that gives the
# frame the wrong sense of rotation has the error 2.
_FRAME_TOLERANCE = 1e-3
# Two fitted matrices with the same permutation are one map if no entry differs by more than this. Distinct
# ones differ by a reflection.
_SAME_MATRIX = 0.1
# An entry of a fitted matrix is set to 0, 1 or -1 if it is within this share of the tolerance from it.
_ROUNDING_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class AllowedMaps:
    """The maps that count as symmetries of the equations of motion."""

    labels: IntArray  # one for each body, and equal for bodies that may be exchanged
    rotating: bool  # whether a map must also be a symmetry of a frame that rotates about the z axis

    @staticmethod
    def of(problem: Problem, marked_bodies: Collection[int] = (), *, rotating: bool = False) -> AllowedMaps:
        """Return the maps that exchange only equal masses and keep the problem's frame.

        The keywords serve a problem that is about to change. The `marked_bodies`, whose mass will vary, are
        exchanged only with each other. With `rotating`, the frame counts as rotating even if omega is 0.
        """
        kinds = [(mass, body in marked_bodies) for body, mass in enumerate(problem.masses)]
        labels = np.array([kinds.index(kind) for kind in kinds])
        return AllowedMaps(labels, rotating=rotating or problem.omega != 0)

    def permits(self, element: Generator, *, reverses: bool) -> bool:
        """Return whether the map is allowed. `reverses` says whether it comes with a reversal of time."""
        if self.rotating and frame_error(element.matrix, reverses_time=reverses) >= _FRAME_TOLERANCE:
            return False
        return np.array_equal(self.labels[element.images], self.labels)


def maps_between(
    source: FloatArray, image: FloatArray, labels: IntArray, tolerance: float
) -> Iterator[Generator]:
    """Yield each map that takes the state `source` to the state `image`, to within `tolerance`.

    Both states must be scaled to a size of about 1. Only bodies with equal `labels` are exchanged.
    """
    found: list[Generator] = []
    for guess in _candidate_matrices(source, image, labels, tolerance):
        sigma = _matching_permutation(source @ guess.T, image, labels)
        if sigma is None:
            continue
        element = Generator.of(_fitted_matrix(source[:, sigma], image, guess, tolerance), sigma)
        fits = np.abs(element.apply(source) - image).max() < tolerance
        if fits and not any(_are_same_map(element, known) for known in found):
            found.append(element)
            yield element


def _candidate_matrices(
    source: FloatArray, image: FloatArray, labels: IntArray, tolerance: float
) -> Iterator[FloatArray]:
    """Yield the orthogonal matrices that take some of the source's vectors to a basis among the image's."""
    dim = source.shape[-1]
    vectors = image.reshape(-1, dim)
    places = _independent_rows(vectors, tolerance)
    basis = vectors[places]
    for preimage in _preimages(source, basis, places, labels, tolerance):
        # The solution of the orthogonal Procrustes problem.
        left, _, right = np.linalg.svd(basis.T @ preimage)
        yield left @ right
        if len(basis) < dim:
            # The state lies in a plane or on a line, and a reflection across that does not move it.
            flip_last = np.append(np.ones(dim - 1), -1)
            yield left * flip_last @ right


def _independent_rows(vectors: FloatArray, tolerance: float) -> IntArray:
    """Return the numbers of some rows that are a well-conditioned basis of all, by QR with pivoting."""
    _, triangle, order = scipy.linalg.qr(vectors.T, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > np.sqrt(tolerance))
    return np.asarray(order[:rank])


def _preimages(
    source: FloatArray, basis: FloatArray, places: IntArray, labels: IntArray, tolerance: float
) -> list[FloatArray]:
    """Return each choice of the source's vectors, (rank, dim), that has the scalar products of the `basis`.

    `places` says where each vector of the basis stands in the flattened image. A position can come only from
    a position, and a velocity from a velocity, of a body with the same label.
    """
    bodies, dim = source.shape[1:]
    products = basis @ basis.T
    allowance = ERROR_MARGIN * tolerance
    choices: list[FloatArray] = [np.zeros((0, dim))]
    for k, place in enumerate(places):
        half, body = divmod(place, bodies)
        options = source[half, labels == labels[body]]
        options = options[np.abs((options**2).sum(axis=1) - products[k, k]) < allowance]
        longer_choices = []
        for choice in choices:
            errors = np.abs(options @ choice.T - products[k, :k]).max(axis=1, initial=0)
            longer_choices += [np.vstack([choice, option]) for option in options[errors < allowance]]
        choices = longer_choices
    return choices


def _matching_permutation(moved: FloatArray, image: FloatArray, labels: IntArray) -> IntArray | None:
    """Return for each body of the `image` the nearest like body of `moved`, or None if two share one."""
    gaps = np.abs(image[:, :, None] - moved[:, None]).max(axis=(0, 3))
    gaps[labels[:, None] != labels] = np.inf
    sigma = np.asarray(gaps.argmin(axis=1))
    is_permutation = len(set(sigma.tolist())) == len(labels)
    return sigma if is_permutation else None


def _fitted_matrix(source: FloatArray, image: FloatArray, guess: FloatArray, tolerance: float) -> FloatArray:
    """Return the orthogonal matrix that best takes each body of `source` to the same body of `image`.

    The `guess` has a tiny weight, so it decides only the directions that a flat state leaves open.
    """
    rho = nearest_orthonormal(np.einsum("hia,hib->ab", image, source) + tolerance * guess)
    nearly_whole = np.abs(rho - np.rint(rho)) < _ROUNDING_SHARE * tolerance
    return nearest_orthonormal(np.where(nearly_whole, np.rint(rho), rho))


def _are_same_map(first: Generator, second: Generator) -> bool:
    return first.sigma == second.sigma and bool(np.abs(first.matrix - second.matrix).max() < _SAME_MATRIX)
