from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import equiloop
from equiloop.continuation.parameter import Parameter
from equiloop.formats.problem_file import problem_from
from equiloop.orbit.invariants import orbit_on
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import BoundaryValueProblem, Step
from equiloop.shooting.corrector import Status, correct
from equiloop.shooting.unknowns import Period, Rotation
from equiloop.symmetry.problem import Problem

from support import integrated, lagrange, lowest, problem

MIRRORED = {"r": {"rho": "Id", "sigma": "(1,2,3)"}, "s": {"rho": "diag(1,-1)", "sigma": "(2,3)"}}
SYSTEMS = {
    **{name: problem(name) for name in ("eight", "opposite", "pentagons", "spatial3", "spatial4")},
    "rotating with a mirror": problem_from({"bodies": 3, "dim": 2, "omega": 0.45, **MIRRORED}),
    "kernel and mirror": problem_from(
        {
            "bodies": 4,
            "dim": 2,
            "kernel": [{"rho": "-Id", "sigma": "(1,2)(3,4)"}],
            "r": {"rho": "-Id", "sigma": "()"},
            "s": {"rho": "diag(1,-1)", "sigma": "(3,4)"},
        }
    ),
}
SOFT = replace(SYSTEMS["rotating with a mirror"], softening=0.2)


def shaken(mesh, size=1e-3):
    noise = size * np.random.default_rng(0).standard_normal(mesh.nodes.shape)
    masses = mesh.problem.mass_array
    return replace(mesh, nodes=mesh.nodes + noise - (masses @ noise / masses.sum())[..., None, :])


def solved(mesh, *free):
    correction = correct(BoundaryValueProblem(free).first_shot(mesh, mesh.new_flow()))
    assert correction.status is Status.CONVERGED
    return orbit_on(correction.shot.mesh, correction.shot.flow, correction.shot.defect)


def assert_periodic_under_scipy(orbit):
    """In pieces, since the orbit may be very unstable."""
    times = np.linspace(0, orbit.period, 13)
    states = np.stack([orbit.positions(times), orbit.velocities(times)], axis=1)
    for start, end in pairwise(states):
        assert integrated(orbit.problem, *start, times[1:2])[0] == pytest.approx(end, abs=1e-8)


@pytest.mark.parametrize("name", SYSTEMS)
def test_shooting_over_one_domain_returns_to_the_orbit_that_descent_found(name):
    series = equiloop.search(SYSTEMS[name], 60)[0]
    mesh, group = shaken(series.trajectory.mesh()), series.problem.group
    assert (
        len(BoundaryValueProblem().first_shot(mesh, mesh.new_flow()).mismatches)
        == (mesh.times < np.pi - 1e-9).sum()
    )
    orbit, times = solved(mesh), np.array([0.3, 2.0, 4.5])
    assert orbit.action == pytest.approx(series.action, rel=1e-10)
    assert_periodic_under_scipy(orbit)
    x = orbit.positions(times)
    assert all(element.apply(x) == pytest.approx(x, abs=1e-9) for element in group.kernel)
    assert group.s is None or orbit.positions(-times) == pytest.approx(group.s.apply(x), abs=1e-9)
    assert equiloop.morse(orbit).period.index == equiloop.morse(series).period.index
    assert equiloop.floquet(orbit).max == pytest.approx(equiloop.floquet(series).max, rel=1e-7)


def test_the_phase_conditions_stop_a_drift_along_the_rotation_and_the_time_shift():
    eight = lowest("eight")
    orbit = solved(shaken(eight.trajectory.mesh().over_period(), 1e-6))
    assert orbit.positions(0.0) == pytest.approx(eight.positions(0.0), abs=1e-5)


def test_a_free_period_shares_the_correction_with_the_nodes_and_does_not_slide_along_the_family():
    eight = lowest("eight").trajectory.mesh()
    wrong = replace(eight, period=1.02 * eight.period, times=1.02 * eight.times)
    held, free = solved(wrong), solved(wrong, Period())
    assert held.period == wrong.period
    assert 1.002 < free.period / eight.period < 1.018
    # Simo's period and energy.
    assert free.period * (-free.energy) ** 1.5 == pytest.approx(6.32591398 * 1.28714199**1.5, rel=3e-8)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_free_rotation_finds_the_precession_of_an_ellipse(dim):
    """Under 1 / r^(1 + d), the apsides advance by 2 pi d / (1 + sqrt(1 - e^2)) a turn, to first order."""
    state = np.array([[[0.75, 0, 0], [-0.75, 0, 0]], [[0, 0.29, 0], [0, -0.29, 0]]])[..., :dim]
    system = Problem("", 2, dim, (0.5, 0.5), exponent=1.01)
    orbit = solved(Mesh(system, 6.3, np.zeros(1), state[None]), Period(), Rotation())
    eccentricity = (1.5 - orbit.min_distance) / (1.5 + orbit.min_distance)
    assert eccentricity == pytest.approx(0.5, abs=0.02)
    advance = 2 * np.pi * 0.01 / (1 + np.sqrt(1 - eccentricity**2))
    assert orbit.problem.omega * orbit.period == pytest.approx(advance, rel=0.02)
    assert_periodic_under_scipy(orbit)


def test_a_free_mass_moves_towards_the_one_that_the_nodes_belong_to():
    start = lagrange([1.0, 2.0, 3.0])
    mass = Parameter.named("m2", start)
    orbit = solved(mass.changed(start.trajectory, 0.01), mass)
    assert orbit.problem.masses[::2] == (1.0, 3.0)
    assert 1.99 < orbit.problem.masses[1] < 2.0199
    # Every Kepler orbit of Lagrange's triangle with period 2 pi has this action.
    a, b, c = orbit.problem.masses
    assert orbit.action == pytest.approx(
        3 * np.pi * (a * b + b * c + c * a) / (a + b + c) ** (1 / 3), rel=1e-10
    )


@pytest.fixture(scope="module")
def softened():
    return equiloop.search(SOFT, 30)[0]


@pytest.mark.parametrize("equivariant", [True, False])
@pytest.mark.parametrize("unknown", [Period(), Rotation(), "exponent", "softening", "m1,m2,m3"], ids=str)
def test_the_jacobian_is_the_derivative_of_the_mismatches(softened, unknown, equivariant):
    unknown = Parameter.named(unknown, softened) if isinstance(unknown, str) else unknown
    mesh = softened.trajectory.mesh()
    shot = BoundaryValueProblem((unknown,), equivariant=equivariant).first_shot(mesh, mesh.new_flow())
    change = np.random.default_rng(0).standard_normal(shot.mismatches.shape)
    change[0] = 0  # The first node may not leave its subspace.
    step = Step(change, np.ones(1))
    difference = (shot.moved(step * 1e-6).mismatches - shot.moved(step * -1e-6).mismatches) / 2e-6
    assert shot.jacobian.times(step.nodes, step.scalars) == pytest.approx(difference, abs=1e-6)
