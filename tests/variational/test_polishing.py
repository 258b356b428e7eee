"""The last digits of an orbit, and the numbers that are read from it."""

from dataclasses import replace

import numpy as np
import pytest

import equiloop
from equiloop.symmetry.families import family
from equiloop.variational import polishing
from equiloop.variational.descent_kernels import newton
from equiloop.variational.fourier import Fourier
from equiloop.variational.series_kernels import least_distance

from support import lowest, plain_potential, problem

TOLERANCE = 3e-13


def near_critical_point(name, steps):
    """A series, the least minimum in it by plain Newton steps, and that loop with an error of about 1e-6."""
    basis = Fourier(problem(name), steps)
    exact = basis.fit(lowest(name).positions)
    basis.iterate(newton, exact, 1e-14)
    # A gradient has no part along the turns and time shifts, which lead to other copies of the orbit.
    _, error = basis.action(exact + 1e-6 * np.random.default_rng(0).standard_normal(basis.size) * basis.live)
    return basis, exact, exact + error


@pytest.mark.parametrize("name", ["eight", "pentagons", "spatial4"])
def test_a_coarse_hessian_alone_leads_to_the_critical_point_of_the_fine_series(name, monkeypatch):
    fine, exact, z = near_critical_point(name, 128)
    monkeypatch.setattr(polishing, "newton", None)
    action, error = polishing.polish(fine, [Fourier(problem(name), 32)], z, TOLERANCE)
    _, gradient = fine.action(z)
    assert error == pytest.approx(np.linalg.norm(gradient) / np.linalg.norm(z), rel=1e-5, abs=0)
    assert error <= TOLERANCE
    assert action == pytest.approx(lowest(name).action, rel=1e-13)
    assert fine.time_averages(z) == pytest.approx(fine.time_averages(exact), rel=1e-10)


def test_a_useless_coarse_hessian_does_no_harm():
    fine, exact, z = near_critical_point("eight", 64)
    # The coarse series has the same variables, but its forces are far too strong.
    wrong = Fourier(replace(problem("eight"), masses=(100.0,) * 3), 16)
    _, error = polishing.polish(fine, [wrong], z, TOLERANCE)
    assert error <= TOLERANCE
    assert np.abs(z - exact).max() < 1e-10


def test_the_least_distance_is_that_of_a_dense_sampling():
    rng = np.random.default_rng(1)
    curves = rng.standard_normal((4, 2, 3)) + 1j * rng.standard_normal((4, 2, 3))
    turn = np.ascontiguousarray(np.linalg.qr(rng.standard_normal((3, 3))).Q)
    bodies = (0, np.eye(3), 0.0), (1, turn, 0.7)
    angles = np.linspace(0, 2 * np.pi, 100_000)
    first, second = (
        (np.exp(1j * np.outer(angles + lead, np.arange(4))) @ curves[:, curve]).real @ matrix.T
        for curve, matrix, lead in bodies
    )
    distances = np.linalg.norm(first - second, axis=1)
    nearby = angles[distances.argmin()] + 0.02
    assert least_distance(curves, *bodies, nearby, 0.05) == pytest.approx(distances.min(), rel=1e-6)


@pytest.mark.parametrize(
    "system",
    [
        replace(problem("opposite"), masses=(1, 2, 3), exponent=1.5, softening=0.3),
        replace(family("choreography", 4, 2)[0], omega=0.3),
        problem("spatial4"),
    ],
    ids=["softened", "turning", "spatial"],
)
def test_the_energy_and_the_angular_momentum_are_those_of_a_state_on_the_orbit(system):
    orbit = equiloop.search(system, 10)[0]
    positions, velocities = orbit.trajectory.states(np.array([0.37]))[0]
    masses = system.mass_array
    kinetic = masses @ (velocities**2).sum(axis=1) / 2
    energy = kinetic - plain_potential(positions, masses, system.exponent, system.softening)
    in_space = [np.pad(vectors, ((0, 0), (0, 3 - system.dim))) for vectors in (positions, velocities)]
    angular_momentum = np.linalg.norm(masses @ np.cross(*in_space))
    assert orbit.energy == pytest.approx(energy, rel=1e-9)
    assert orbit.angular_momentum == pytest.approx(angular_momentum, abs=1e-9)
