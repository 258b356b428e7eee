"""What the tests share: problems, commands, and physics written independently of the package."""

import contextlib
import io
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import ortho_group

import equiloop
from equiloop.cli.main import main
from equiloop.closing.state import close_state
from equiloop.stability.linearisation import Linearisation
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem

ROOT = Path(__file__).resolve().parents[1]
PROBLEMS = ROOT / "config" / "problems"
REFERENCE = ROOT.parent / "shared" / "reference"
BIN = Path(sys.executable).parent
NASTY_NAMES = ["<script>alert(1)</script>", r"50% a_b & \input{x}", "=1+1", "Hénon 轨道; $(x)"]
# Chenciner and Montgomery's orbit, with Simó's initial values.
EIGHT_HEADER = "name,m1,m2,m3,x1,y1,x2,y2,x3,y3,vx1,vy1,vx2,vy2,vx3,vy3,period"
EIGHT_ROW = (
    "eight,1,1,1,0.97000436,-0.24308753,-0.97000436,0.24308753,0,0,"
    "0.466203685,0.43236573,0.466203685,0.43236573,-0.93240737,-0.86473146,6.32591398"
)
# Bodies 1 and 2 start at (-1, 0, 0) and (1, 0, 0). The third's mass and height, the first's velocity and the
# period are those of Xiaoming Li, Shijun Liao and co-authors (github.com/sjtu-liao/three-body).
PUBLISHED = {
    "eight": (1.0, 0.0, (0.3471168881, 0.5327249454), 6.3259139829),
    "butterfly": (1.0, 0.0, (0.3068934205, 0.1255065670), 6.2346748391),
    "O49(0.6)": (
        0.6,
        0.104205609361572,
        (0.334768850547421, 0.0267299632452465, -0.020678169412044),
        27.4546315562803,
    ),
}


def published_state(name):
    """The problem, positions, velocities and period."""
    mass, height, velocity, period = PUBLISHED[name]
    dim = len(velocity)
    x = np.array([[-1, 0, 0], [1, 0, 0], [0, 0, height]])[:, :dim]
    v = np.array([[1, 1, 1], [1, 1, -1], [-2 / mass, -2 / mass, 0]])[:, :dim] * velocity
    return Problem(name, 3, dim, (1.0, 1.0, mass)), x, v, period


def run(*arguments, ok=True):
    """The command line, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
    assert (code == 0) == ok, err.getvalue()
    return SimpleNamespace(out=out.getvalue(), err=err.getvalue())


def refusal(*arguments):
    """The one line with which a command fails."""
    lines = run(*arguments, ok=False).err.strip().split("\n")
    assert len(lines) == 1, lines
    return lines[0]


def run_json(*arguments):
    return json.loads(run(*arguments).out)


def command(*arguments, ranks=None):
    return [*([BIN / "mpiexec", "-n", str(ranks)] if ranks else []), BIN / "equiloop", *map(str, arguments)]


def shell(words, ok=True, timeout=1400, env=None, **options):
    done = subprocess.run(
        words, capture_output=True, text=True, timeout=timeout, env=os.environ | (env or {}), **options
    )
    assert (done.returncode == 0) == ok, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def isosceles():
    """The choreographies of three bodies that a mirror reverses, as Simó sought them."""
    r, s = Generator.of(np.eye(2), [1, 2, 0]), Generator.of(np.diag([1, -1]), [0, 2, 1])
    return Problem("isosceles", 3, 2, r=r, s=s)


def problem(name):
    return equiloop.read_problem(PROBLEMS / f"{name}.toml")


@cache
def lowest(name):
    return equiloop.search(problem(name), starts=60)[0]


def write_eight(folder, name):
    """The eight's problem file under another name."""
    path = folder / f"problem {len(list(folder.glob('*.toml')))}.toml"
    text = (PROBLEMS / "eight.toml").read_text().replace('"figure eight"', json.dumps(name))
    path.write_text(text)
    return path


def conjugated(original, seed):
    """The same group, with other axes and labels."""
    rng = np.random.default_rng(seed)
    change = Generator.of(ortho_group.rvs(original.dim, random_state=rng), rng.permutation(original.bodies))

    def moved(generator):
        return generator and change @ generator @ change.inverse()

    kernel = tuple(map(moved, original.kernel))
    return Problem(
        original.name, original.bodies, original.dim, kernel=kernel, r=moved(original.r), s=moved(original.s)
    )


def plain_potential(x, masses, exponent=1.0, softening=0.0):
    """`x` is (..., bodies, dim); it may be complex, for derivatives by the complex step."""
    return sum(
        masses[i]
        * masses[j]
        * (((x[..., i, :] - x[..., j, :]) ** 2).sum(-1) + softening**2) ** (-exponent / 2)
        for i in range(len(masses))
        for j in range(i)
    )


def plain_accelerations(x, masses, exponent=1.0, softening=0.0):
    result = np.zeros_like(x)
    for i in range(len(masses)):
        for j in range(len(masses)):
            if i != j:
                gap = x[..., j, :] - x[..., i, :]
                square = (gap**2).sum(-1, keepdims=True) + softening**2
                result[..., i, :] += exponent * masses[j] * gap * square ** (-exponent / 2 - 1)
    return result


def integrated(system, positions, velocities, times):
    """SciPy's solution in the problem's frame, (times, 2, ..., bodies, dim). It may be of several states."""
    turn = np.zeros((system.dim, system.dim))
    turn[0, 1], turn[1, 0] = system.omega, -system.omega

    def slope(_, flat):
        x, v = flat.reshape(2, *np.shape(positions))
        pull = plain_accelerations(x, system.masses, system.exponent, system.softening)
        return np.concatenate([v, pull - 2 * v @ turn - x @ turn @ turn]).ravel()

    start = np.ravel([positions, velocities])
    solution = solve_ivp(slope, (0, times[-1]), start, "DOP853", t_eval=times, rtol=1e-13, atol=1e-13)
    return solution.y.T.reshape(len(times), 2, *np.shape(positions))


def worst_miss(orbit, pieces=32):
    """How far SciPy ends from the orbit, relative to its size, on any piece of a whole time shift.

    Most orbits are too unstable to follow in one go. The last piece ends on r's image of the start.
    """
    step = orbit.period / orbit.problem.group.shifts / pieces
    times = step * (np.arange(pieces + 1) + 0.37)
    x, v = orbit.positions(times), orbit.velocities(times)
    ends = np.array(
        [integrated(orbit.problem, *state, [step])[0] for state in zip(x[:-1], v[:-1], strict=True)]
    )
    return max(np.abs(ends[:, k] - y[1:]).max() / np.abs(y).max() for k, y in enumerate((x, v)))


def plain_monodromy(orbit):
    """By the complex step through SciPy's integrator."""
    start = np.array([orbit.positions(0.0), orbit.velocities(0.0)])
    nudged = start + 1e-30j * np.eye(start.size).reshape(-1, *start.shape)
    ends = integrated(orbit.problem, nudged[:, 0], nudged[:, 1], [orbit.period])[0].swapaxes(0, 1)
    return ends.imag.reshape(start.size, -1).T * 1e30


def linearised(orbit):
    return Linearisation(orbit.trajectory.mesh())


def lagrange(masses, dim=2):
    """The circular triangle of period 2 pi."""
    masses = np.array(masses, dtype=float)
    corners = masses.sum() ** (1 / 3) * np.exp(2j * np.pi * np.arange(3) / 3) / np.sqrt(3)
    corners -= masses @ corners / masses.sum()
    x, v = (np.column_stack([z.real, z.imag, np.zeros(3)])[:, :dim] for z in (corners, 1j * corners))
    return close_state(Problem("Lagrange", 3, dim, tuple(masses)), x, v, 2 * np.pi)
