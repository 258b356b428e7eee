"""The compiled parts of a product of matrices, against plain NumPy, and the mirror image of an arc."""

import numpy as np
import pytest

from equiloop.stability.floquet.product_kernels import multiply_out
from equiloop.stability.floquet.products import restricted_cycle
from equiloop.stability.linearisation import matrices_over_shift

from support import linearised, lowest


@pytest.mark.parametrize(("nodes", "count", "size"), [(1, 2, 4), (3, 4, 8), (5, 6, 13), (2, 8, 6)])
def test_a_restricted_cycle_is_that_in_lapacks_bases(nodes, count, size):
    rng = np.random.default_rng(size)
    matrices = rng.standard_normal((nodes, size, size))
    removed = rng.standard_normal((nodes, count, size))
    bases = np.linalg.qr(removed.swapaxes(1, 2), mode="complete")[0][..., count:]
    expected = np.roll(bases, -1, axis=0).swapaxes(1, 2) @ matrices @ bases
    assert restricted_cycle(matrices, removed) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("limit", [0.0, 30.0, np.inf])
def test_factors_are_multiplied_out_up_to_the_limit(limit):
    factors = np.random.default_rng(0).standard_normal((12, 5, 5))
    expected = [factors[0]]
    for factor in factors[1:]:
        if np.abs(factor @ expected[-1]).max() > limit:
            expected.append(factor)
        else:
            expected[-1] = factor @ expected[-1]
    groups = np.empty_like(factors)
    count = multiply_out(factors, limit, groups)
    assert groups[:count] == pytest.approx(np.array(expected), rel=1e-11)


@pytest.mark.parametrize("name", ["eight", "spatial4"])
def test_the_mirror_images_of_the_arcs_have_the_matrices_that_integration_gives(name):
    linearisation = linearised(lowest(name))
    half = linearisation.uncorrected()
    assert 2 * len(half.transition_matrices) == len(half.mesh.nodes)
    _, integrated = half.coordinates.propagate(half.mesh.nodes, half.mesh.durations)
    assert np.abs(matrices_over_shift(half) - integrated).max() < 1e-7 * np.abs(integrated).max()
