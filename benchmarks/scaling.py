"""The Morse index against a dense solve, and how the cost of a gradient grows with bodies and modes."""

from timing import compare, per_call  # isort: skip

import time
from pathlib import Path

import numpy as np
import scipy

import equiloop
from equiloop.dynamics.frames import JacobiCoordinates
from equiloop.dynamics.potential import weighted_hessian
from equiloop.symmetry.families import family
from equiloop.variational.action_kernels import evaluate
from equiloop.variational.fourier import Fourier
from equiloop.variational.search import Searcher, Settings

# The paper's figure 5, and the fewest harmonics at which its Fourier Hessian has the right inertia, or about.
FIGURE_5, HARMONICS = 72.62115609, 144


def dense_hessian(orbit):
    """Over the period, with no use of symmetry."""
    jacobi, count = JacobiCoordinates(orbit.problem), 2048
    times = np.arange(count) * orbit.period / count
    local = jacobi.restricted(weighted_hessian(orbit.problem, orbit.positions(times)))
    rates = 2 * np.pi / orbit.period * np.arange(1, HARMONICS + 1)
    basis = np.vstack(
        [np.full(count, 0.5**0.5), np.cos(np.outer(rates, times)), np.sin(np.outer(rates, times))]
    )
    matrix = np.einsum(
        "kt,lt,tab->kalb", basis, 2 / count * basis, local, optimize=["einsum_path", (0, 1), (0, 1)]
    )
    return matrix.reshape(len(basis) * jacobi.size, -1) + np.diag(
        np.repeat([0, *rates**2, *rates**2], jacobi.size)
    )


def morse_against_dense():
    system = equiloop.read_problem(Path(__file__).parents[1] / "config/problems/choreography12.toml")
    results = Searcher(system, Settings()).run(0, 10**6)
    orbit = next(r.orbit for r in results if r.orbit and abs(r.orbit.action - FIGURE_5) < 1e-7)
    matrix, times = dense_hessian(orbit), {"dense": [], "segments": [], "fourier": []}
    for _ in range(2):
        started = time.process_time()
        values = scipy.linalg.eigvalsh(matrix, driver="evd")
        times["dense"].append(time.process_time() - started)
        times["segments"].append(per_call(lambda: equiloop.morse(orbit)))
        times["fourier"].append(per_call(lambda: equiloop.morse(orbit, "fourier", HARMONICS)))
    print(
        f"Figure 5: index {equiloop.morse(orbit).period.index}; "
        f"the dense {len(matrix)} rows give {(values < -1e-4).sum()}."
    )
    print("| seconds | equiloop | dense | ratio |\n|---|---|---|---|")
    compare("by segments, the default", times["segments"], times["dense"], 1)
    compare("by the blocks of the same Fourier Hessian, with its check", times["fourier"], times["dense"], 1)


def gradient_seconds(bodies, steps):
    basis = Fourier(family("choreography", bodies, 2)[0], steps)
    arguments = (
        basis.model,
        np.random.default_rng(0).standard_normal(basis.size) * basis.live,
        np.empty(basis.size),
    )
    return basis.modes, min(per_call(lambda: evaluate(*arguments)) for _ in range(3))


def growth():
    print("\n| bodies | modes | microseconds per gradient | ns per pair and time step |\n|---|---|---|---|")
    for bodies, steps in [
        *((n, 32) for n in (10, 20, 50, 100)),
        *((12, steps) for steps in (24, 48, 96, 256)),
    ]:
        modes, seconds = gradient_seconds(bodies, steps)
        print(
            f"| {bodies} | {modes} | {seconds * 1e6:.1f} | "
            f"{seconds * 2e9 / (steps * bodies * (bodies - 1)):.2f} |"
        )


if __name__ == "__main__":
    morse_against_dense()
    growth()
