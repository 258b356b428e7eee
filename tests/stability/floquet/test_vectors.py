"""The monodromy matrix, Floquet vectors and negative directions, against SciPy and a plain action."""

from dataclasses import replace

import numpy as np
import pytest

import equiloop

from support import integrated, lagrange, lowest, plain_monodromy, plain_potential, problem

ORBITS = {
    "eight": lambda: lowest("eight"),
    "unequal masses": lambda: lagrange([1, 0.3, 0.001]),
    "space": lambda: lowest("spatial4"),
    "rotating frame": lambda: equiloop.search(replace(problem("eight"), omega=0.02, s=None), 20)[0],
    "saddle": lambda: equiloop.search(problem("spatial3"), 60, target="saddles")[1],
}


@pytest.mark.parametrize("name", list(ORBITS)[:4])
def test_the_monodromy_matrix_is_scipys_and_has_the_floquet_vectors(name):
    orbit = ORBITS[name]()
    matrix, plain = equiloop.monodromy(orbit), plain_monodromy(orbit)
    assert np.abs(matrix - plain).max() < 1e-7 * np.abs(plain).max()
    multipliers, vectors = equiloop.floquet_vectors(orbit, [0, orbit.period / 3, orbit.period])
    first = vectors[:, 0].reshape(len(multipliers), -1)
    assert np.abs(first @ plain.T - multipliers[:, None] * first).max() < 1e-7 * np.abs(plain).max()
    assert np.linalg.norm(first, axis=1) == pytest.approx(1)
    # The triangle's Kepler ellipses give it a Jordan block, with one vector for two multipliers.
    assert np.linalg.matrix_rank(first, 1e-4) == len(multipliers) - (name == "unequal masses") > 0
    assert vectors[:, 2] == pytest.approx(
        multipliers[:, None, None, None] * vectors[:, 0], rel=1e-8, abs=1e-8
    )
    nudged = np.array([orbit.positions(0), orbit.velocities(0)]) + 1e-30j * vectors[0, 0].real
    later = integrated(orbit.problem, *nudged, [orbit.period / 3])[0].imag * 1e30
    assert later == pytest.approx(vectors[0, 1].real, rel=1e-6, abs=1e-6)


def test_a_multiplier_far_below_rounding_of_the_largest_has_its_vector():
    orbit = lowest("turning12")
    multipliers, vectors = equiloop.floquet_vectors(orbit, [0, orbit.period / 12])
    assert abs(multipliers[0] / multipliers[-1]) > 1e15
    nudged = np.array([orbit.positions(0), orbit.velocities(0)]) + 1e-30j * vectors[-1, 0].real
    later = integrated(orbit.problem, *nudged, [orbit.period / 12])[0].imag * 1e30
    assert later == pytest.approx(vectors[-1, 1].real, abs=1e-8)


def test_out_of_the_plane_the_eight_gains_a_pair():
    orbit = lowest("eight")
    flat, lifted = (equiloop.floquet_vectors(orbit, out_of_plane=each) for each in (False, True))
    assert (flat.vectors.shape, lifted.vectors.shape[1:]) == ((4, 2, 3, 2), (2, 3, 3))
    assert np.trace(equiloop.monodromy(orbit, True)) == pytest.approx(
        equiloop.floquet(orbit, True).multipliers.sum()
    )
    with pytest.raises(equiloop.EquiloopError, match="outside the period"):
        equiloop.floquet_vectors(orbit, -1.0)


def mean_lagrangian(orbit, x):
    system, rates = orbit.problem, 2j * np.pi * np.fft.fftfreq(len(x), orbit.period / len(x))
    v = np.fft.ifft(rates[:, None, None] * np.fft.fft(x, axis=0), axis=0).real
    v[..., :2] += system.omega * x[..., 1::-1] * [-1, 1]
    return ((v**2).sum(-1) @ system.masses / 2 + plain_potential(x, system.masses)).mean()


@pytest.mark.parametrize("name", ["eight", "space", "rotating frame", "saddle"])
@pytest.mark.parametrize("over", ["period", "domain"])
def test_the_action_falls_along_each_negative_direction_by_its_eigenvalue(name, over):
    orbit = ORBITS[name]()
    times, inertia = np.arange(1536) * orbit.period / 1536, getattr(equiloop.morse(orbit), over)
    values, directions = equiloop.negative_directions(orbit, times, over)
    assert len(values) == inertia.index
    assert values[:6] == pytest.approx(inertia.lowest[: len(values)], rel=5e-3)
    products = np.einsum("ktia,i,ltia->kl", directions, orbit.problem.masses, directions) / len(times)
    assert products == pytest.approx(np.eye(len(values)), abs=1e-9)
    x, group = orbit.positions(times), orbit.problem.group
    for value, y in zip(values, directions, strict=True):
        above, level, below = (mean_lagrangian(orbit, x + step * y) for step in (1e-4, 0, -1e-4))
        assert (above - 2 * level + below) / 1e-8 == pytest.approx(value, rel=1e-3, abs=1e-6)
        if over == "domain":
            assert np.roll(y, -1536 // group.shifts, axis=0) == pytest.approx(group.r.apply(y), abs=1e-9)


def test_descent_from_eulers_saddle_ends_on_lagranges_triangle():
    line = equiloop.Problem("line", 3, r={"rho": -np.eye(2), "sigma": "()"})
    # Closed forms of the two actions, for unit masses.
    saddle = next(
        each
        for each in equiloop.search(line, 200, target="all")
        if abs(each.action - 3 * np.pi * (25 / 16) ** (1 / 3)) < 1e-9
    )
    times = np.arange(64) * saddle.period / 64
    direction = equiloop.negative_directions(saddle, times, "domain").directions[0]
    (neighbour,) = equiloop.search(line, 1, start_from=saddle.positions(times) + 0.1 * direction)
    assert neighbour.action == pytest.approx(1.5 * np.pi * 3 ** (2 / 3))
