"""States that differ by a symmetry of the problem get one standard orientation."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import equiloop
from equiloop.dynamics.default import default_flow
from equiloop.flow_search.orientation import StandardOrientation
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.symmetry.elements import Generator, rotation

TILT = Rotation.from_rotvec([0.3, -1.1, 2.0]).as_matrix()
# Each problem's s, and an element that commutes with it.
CASES = {
    "free fall": (Generator.identity(3, 2), Generator.of(rotation(2.0, 2) @ np.diag([1, -1]), [1, 2, 0])),
    "a mirror": (Generator.of(np.diag([1, -1]), [0, 2, 1]), Generator.of(np.diag([-1, 1]), [0, 2, 1])),
    "an axis": (Generator.of(np.diag([-1, -1, 1]), [1, 0, 2]), Generator.of(-rotation(0.7, 3), [1, 0, 2])),
    "any axis": (Generator.of(-np.eye(3), [1, 0, 3, 2]), Generator.of(-TILT, [2, 3, 1, 0])),
}


@pytest.mark.parametrize("name", CASES)
def test_copies_of_a_state_get_one_orientation_which_is_itself_a_copy(name):
    s, element = CASES[name]
    system = equiloop.Problem("", len(s.sigma), len(s.rho), s=s)
    two_arcs = TwoArcProblem(default_flow(system), 30)
    rng = np.random.default_rng(0)
    orientation = StandardOrientation(two_arcs.discrete_symmetries, two_arcs.rotations, rng)
    states = rng.standard_normal((50, two_arcs.coordinates.size))
    copies = two_arcs.coordinates.vectors(element.apply(two_arcs.coordinates.states(states)))
    standard = orientation.standard(states)
    assert orientation.standard(copies) == pytest.approx(standard, abs=1e-9)
    assert two_arcs.energies(standard) == pytest.approx(two_arcs.energies(states))


def test_unequal_masses_are_not_exchanged():
    system = equiloop.Problem("", 3, 2, (1, 1, 2), s=Generator.identity(3, 2))
    # Four changes of sign, with and without the exchange of the two equal masses.
    assert len(TwoArcProblem(default_flow(system), 30).discrete_symmetries) == 8
