"""The short pieces of a fundamental domain, which the multipliers and the indices share."""

import numpy as np
import pytest

from equiloop.stability.linearisation import Linearisation
from equiloop.stability.morse.element_kernels import short_stiffness

from support import linearised, lowest

NAMES = ["eight", "opposite", "pentagons", "spatial4"]


@pytest.mark.parametrize("name", NAMES)
def test_a_balanced_mesh_has_the_states_of_its_series(name):
    orbit = lowest(name)
    mesh = orbit.trajectory.balanced_mesh()
    assert mesh.nodes[:, 0] == pytest.approx(orbit.positions(mesh.times), abs=1e-12)
    assert mesh.nodes[:, 1] == pytest.approx(orbit.velocities(mesh.times), abs=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_the_products_of_the_pieces_are_the_matrices_of_whole_arcs(name):
    shot = Linearisation.of(lowest(name).trajectory).uncorrected()
    arcs = len(shot.transition_matrices)
    _, integrated = shot.coordinates.propagate(shot.mesh.nodes[:arcs], shot.mesh.durations[:arcs])
    assert np.abs(shot.transition_matrices - integrated).max() < 1e-11 * np.abs(integrated).max()


@pytest.mark.parametrize("name", NAMES)
def test_the_compiled_stiffness_is_that_of_numpy(name):
    matrices = np.ascontiguousarray(linearised(lowest(name)).domain().pieces.matrices)
    m = matrices.shape[1] // 2
    inverse = np.linalg.inv(matrices[:, :m, m:])
    expected = np.block(
        [[inverse @ matrices[:, :m, :m], -inverse], [-inverse.swapaxes(1, 2), matrices[:, m:, m:] @ inverse]]
    )
    assert np.abs(short_stiffness(matrices) - expected).max() < 1e-11 * np.abs(expected).max()


@pytest.mark.parametrize("name", NAMES)
def test_the_pieces_end_where_whole_arcs_do(name):
    linearisation = Linearisation.of(lowest(name).trajectory)
    domain = linearisation.domain()
    starts = linearisation.mesh.nodes[: len(domain.durations)]
    assert domain.pieces.ends == pytest.approx(linearisation.flow.ends(starts, domain.durations), abs=1e-13)
