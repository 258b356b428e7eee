"""One suite for the three discretisations, with the compiled kernels checked against plain NumPy."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

import equiloop
from equiloop.backend import cache
from equiloop.formats.problem_file import problem_from
from equiloop.variational.action_kernels import hessian_product
from equiloop.variational.approximation import DISCRETISATIONS, discretise, unfolded
from equiloop.variational.fourier import Fourier

from support import PROBLEMS, plain_accelerations, plain_potential, problem, shell

SYSTEMS = {
    **{name: problem(name) for name in ("eight", "opposite", "pentagons", "spatial3", "pairs4")},
    "unequal and softened": replace(problem("opposite"), masses=(1, 2, 3), exponent=1.5, softening=0.3),
    "turning": problem_from(
        {
            "bodies": 3,
            "dim": 3,
            "omega": 0.3,
            "r": {"rho": "diag(R(2pi/3), -1)", "sigma": "()"},
            "s": {"rho": "diag(1, -1, 1)", "sigma": "()"},
        }
    ),
}


@pytest.fixture(params=SYSTEMS)
def system(request):
    return SYSTEMS[request.param]


@pytest.fixture(params=DISCRETISATIONS)
def basis(request, system):
    return discretise(system, request.param, {"fourier": 40, "sines": 10, "points": 300}[request.param])


def smooth(basis, seed=0):
    z = np.random.default_rng(seed).standard_normal(basis.size) * basis.live
    return 3 * z * np.exp(-(basis.frequencies**2) / 4)


def test_the_action_is_the_kinetic_integral_plus_the_quadrature_of_the_potential(basis):
    system, z = basis.problem, smooth(basis)
    times = np.linspace(0, np.pi, 9001)
    x = basis.path(z)(times)
    velocities = np.diff(x, axis=0) / times[1]
    velocities[..., :2] += system.omega * (x[1:] + x[:-1])[..., 1::-1] / 2 * [-1, 1]
    kinetic = (system.mass_array[:, None] * velocities**2).sum() * times[1] / 2
    values = plain_potential(basis.path(z)(basis.times), system.masses, system.exponent, system.softening)
    assert basis.action(z)[0] - basis.weights @ values == pytest.approx(kinetic, rel=2e-5)


def test_the_gradient_is_the_actions_derivative(basis):
    z, v, h = smooth(basis), smooth(basis, 1), 1e-6
    above, _ = basis.action(z + h * v)
    below, _ = basis.action(z - h * v)
    _, gradient = basis.action(z)
    assert (above - below) / (2 * h) == pytest.approx(gradient @ v, rel=1e-5)


@pytest.mark.slow  # No search calls this kernel on its own, so on a new machine it has to be compiled.
def test_the_hessian_is_the_gradients_derivative(basis):
    z, v, h = smooth(basis), smooth(basis, 1), 1e-6
    _, slope_above = basis.action(z + h * v)
    _, slope_below = basis.action(z - h * v)
    basis.action(z)  # This leaves the positions of z in the model.
    product = np.empty(basis.size)
    hessian_product(basis.model, basis.model.positions, v, product)
    assert np.abs((slope_above - slope_below) / (2 * h) - product).max() < 1e-5 * np.abs(product).max()


def test_paths_have_the_symmetry_and_a_fixed_centre_of_mass(basis):
    system, times = basis.problem, np.array([0.0, 0.4, np.pi - 1e-13, 4.0])
    domain = basis.path(smooth(basis))
    path, group = unfolded(system, domain), system.group
    x = path(times)
    assert np.allclose(system.mass_array @ x, 0, atol=1e-12)
    assert np.allclose(path(times + np.pi - 1e-9), path(times + np.pi + 1e-9), atol=1e-7)
    assert all(np.allclose(k.apply(x), x) for k in group.kernel)
    assert np.allclose(path(times + system.period / group.shifts), group.r.apply(x))
    assert group.s is None or np.allclose(path(-times), group.s.apply(x))


def test_fitting_a_path_gives_back_its_variables(basis):
    z = smooth(basis)
    assert np.allclose(basis.fit(basis.path(z)), z, atol=1e-11)


def test_a_series_passes_through_the_positions_on_the_grid(system):
    basis = Fourier(system, 24)
    z = np.random.default_rng(0).standard_normal(basis.size) * basis.live
    series = basis.series(z)
    assert np.allclose(series.positions(basis.times), basis.positions(z), rtol=0, atol=1e-12)
    assert np.allclose(series.states(np.zeros(1))[0], basis.first_state(z), rtol=0, atol=1e-12)


def test_a_series_on_its_finer_grid_is_the_same_loop_between_the_old_times(system):
    basis = Fourier(system, 24)
    finer = basis.on_finer_grid
    z = np.random.default_rng(0).standard_normal(basis.size) * basis.live
    assert len(finer.times) == 48
    assert np.allclose(finer.positions(z), basis.path(z)(finer.times), rtol=0, atol=1e-12)


def test_the_compiled_defect_is_that_of_newtons_equations():
    system = problem("pentagons")
    basis = discretise(system, "fourier", 40)
    z = smooth(basis)
    path, t, h = basis.path(z), basis.times, 1e-4
    forces = plain_accelerations(path(t), system.masses)
    defects = (path(t + h) - 2 * path(t) + path(t - h)) / h**2 - forces
    expected = np.linalg.norm(defects, axis=-1).max() / np.linalg.norm(forces, axis=-1).max()
    assert basis.defect(z) == pytest.approx(expected, rel=1e-6)


# The action alone takes every step that depends on the processor: wide vectors, fused products and the
# inverse square root. The descents that call it would take several times as long to compile.
ACTION_SCRIPT = """
import json, sys
import numpy as np
import equiloop
from equiloop.backend import cache
from equiloop.variational.fourier import Fourier

z = np.array(json.load(sys.stdin))
action, gradient = Fourier(equiloop.read_problem(sys.argv[1]), 32).action(z)
json.dump({"action": action, "gradient": gradient.tolist(), "cache": cache.CACHE_FOLDER}, sys.stdout)
"""


@pytest.mark.slow
def test_kernels_for_a_processor_without_wide_vectors_agree_and_have_their_own_cache():
    basis = Fourier(problem("spatial3"), 32)
    z = smooth(basis)
    action, gradient = basis.action(z)
    words = [sys.executable, "-c", ACTION_SCRIPT, PROBLEMS / "spatial3.toml"]
    done = shell(words, env={"NUMBA_CPU_NAME": "generic"}, input=json.dumps(z.tolist()))
    generic = json.loads(done.stdout)
    assert generic["action"] == pytest.approx(action, rel=1e-13)
    assert np.abs(generic["gradient"] - gradient).max() < 1e-12 * np.abs(gradient).max()
    assert generic["cache"] != cache.CACHE_FOLDER


@pytest.mark.parametrize(("name", "size", "order"), [("sines", 12, 3), ("points", 40, 2)])
def test_the_papers_discretisations_converge_at_their_order(name, size, order):
    orbit = equiloop.search(problem("eight"), 20)[0]
    coarse, fine = (abs(equiloop.polish(orbit, name, n).action - orbit.action) for n in (size, 2 * size))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.3)
