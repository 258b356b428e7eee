"""The compiled parts of a step along a family, against plain NumPy and SciPy."""

import numpy as np
import pytest
import scipy

from equiloop.continuation.block_kernels import blocks_without_trivial
from equiloop.continuation.metric_kernels import inner_product
from equiloop.dynamics.frames import JacobiCoordinates, body_weights
from equiloop.symmetry.problem import Problem


@pytest.mark.parametrize("dim", [2, 3])
def test_the_metric_is_that_of_scaled_jacobi_coordinates(dim):
    problem, rng = Problem("", 4, dim, (1.0, 2.0, 1e-3, 0.0)), np.random.default_rng(dim)
    jacobi = JacobiCoordinates(problem, body_weights(problem))
    node_weights, units = rng.random(3), np.repeat([2.0, 0.5], jacobi.size)
    first, second = changes = rng.standard_normal((2, 3 * 8 * dim + 1))
    scaled = jacobi.reduced(changes[:, :-1].reshape(2, 3, 2, 4, dim)) / units * node_weights[:, None]
    product = inner_product(first, second, problem.mass_array, jacobi.weights, node_weights, 2.0, 0.5)
    assert product == pytest.approx(np.vdot(*scaled) + first[-1] * second[-1], rel=1e-12)


def test_each_block_keeps_the_eigenvalues_across_its_trivial_variations():
    rng, size, shifts = np.random.default_rng(0), 6, 3
    half, coupling = rng.standard_normal((2, size, size))
    plain = rng.standard_normal((5, size)) + 1j * rng.standard_normal((5, size))
    plain[4] = plain[0] - 2j * plain[3]  # Block 0 has three variations, of which two are independent.
    weighted, homes = plain * np.geomspace(1, 1e-3, size), np.array([0, 2, 2, 0, 0])

    blocks, ranks = np.empty((shifts + 1, size, size), complex), np.empty(shifts + 1, int)
    noise = blocks_without_trivial(
        half + half.T, coupling, 100.0, plain.copy(), weighted.copy(), homes, 1e-6, blocks, ranks
    )
    assert list(ranks) == [2, 0, 2, 0]
    images = []
    for number, rank in enumerate(ranks):
        character = np.exp(1j * np.pi * number / shifts)
        block = half + half.T + character * coupling + character.conjugate() * coupling.T
        trivial = weighted[homes == number]
        others = scipy.linalg.null_space(trivial.conj(), rcond=1e-10) if rank else np.eye(size)
        expected = [*np.linalg.eigvalsh(others.conj().T @ block @ others), *[100.0] * rank]
        assert np.linalg.eigvalsh(blocks[number]) == pytest.approx(expected, abs=1e-11)
        if rank:
            images.append(np.abs(block @ trivial.T).max() / np.linalg.norm(trivial, axis=1).max())
    assert noise == pytest.approx(max(images))
