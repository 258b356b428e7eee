"""equiloop against choreo, in alternation on one core.

Usage: python benchmarks/peer.py PYTHON_WITH_CHOREO [SECONDS_OF_THE_RACE]
"""

from timing import compare, per_call, spread  # isort: skip

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import equiloop
from equiloop.backend.compiled import kernel
from equiloop.dynamics import pair_kernels
from equiloop.dynamics.default import default_flow
from equiloop.symmetry.families import family
from equiloop.variational import action_kernels
from equiloop.variational.fourier import Fourier
from equiloop.variational.search import Searcher, Settings

HERE = Path(__file__).resolve().parent
ROUNDS = 5
# Each problem, with the seconds of a round and the number of rounds. With twelve bodies choreo manages only
# some forty starts in a round, and their times vary widely, so that takes more rounds.
PROBLEMS = {"eight": (4, 5), "opposite": (4, 5), "choreography12": (8, 15)}
CHOICES = [{"nint_fac_init": size, "coeff_ampl_o": start} for size in (16, 32) for start in (0.3, 0.5)]


def problem(name):
    return equiloop.read_problem(HERE.parent / f"config/problems/{name}.toml")


def generators(system):
    """In choreo's terms: x_sigma(i)(t) = rho^T x_i(t + T/c)."""
    group = system.group
    roles = [(group.r, 1, group.shifts - 1, group.shifts)] + [(group.s, -1, 0, 1)] * bool(group.s)
    return [(g.matrix.T.tolist(), g.sigma, *timing) for g, *timing in roles]


class Peer:
    def __init__(self, python):
        started, pipe = time.perf_counter(), subprocess.PIPE
        self.process = subprocess.Popen(
            [python, HERE / "choreo_worker.py"], stdin=pipe, stdout=pipe, text=True
        )
        self.process.stdout.readline()
        self.startup = time.perf_counter() - started

    def ask(self, name, *arguments):
        print(json.dumps([name, arguments]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def search(self, system, seconds, seed, settings):
        return self.ask("search", system.bodies, generators(system), seconds, seed, settings)


def search(system, seconds, seed):
    started, verified, distinct = time.process_time(), 0, set()
    for result in Searcher(system, Settings(seed)).run(0, 10**9):
        verified += result.outcome == "converged"
        if result.orbit:
            distinct.add((round(result.signature[0], 8), result.multiple))
        if time.process_time() - started > seconds:
            return {"verified": verified, "distinct": len(distinct), "seconds": time.process_time() - started}


def cost(*runs):
    """Seconds for each verified start, over all these runs together."""
    return sum(run["seconds"] for run in runs) / max(sum(run["verified"] for run in runs), 1)


def pooled_ratio(pairs):
    ours, theirs = zip(*pairs, strict=True)
    return cost(*theirs) / cost(*ours)


def standard_error(pairs):
    """That of the pooled ratio, by the jackknife: leave out each round in turn."""
    without_one = [pooled_ratio(pairs[:k] + pairs[k + 1 :]) for k in range(len(pairs))]
    return statistics.pstdev(without_one) * (len(pairs) - 1) ** 0.5


def race(peer, seconds):
    ratios = []
    for name, (length, rounds) in PROBLEMS.items():
        system = problem(name)
        best = min(CHOICES, key=lambda choice, s=system, t=length: cost(peer.search(s, 3 * t, 99, choice)))
        # Each side gets the same time, and starts each round with no known orbits.
        pairs = [
            (search(system, length, seed), peer.search(system, length, seed, best)) for seed in range(rounds)
        ]
        ours, theirs = (1e3 * cost(*side) for side in zip(*pairs, strict=True))
        ratios.append(pooled_ratio(pairs))
        print(
            f"| {name}, ms per verified start, choreo at {list(best.values())} | {ours:.3g} | {theirs:.3g} "
            f"| {ratios[-1]:.3g} ± {standard_error(pairs):.2g} |",
            flush=True,
        )
    print(f"| geometric mean | | | {statistics.geometric_mean(ratios):.3g} |")
    ours, theirs = search(system, seconds, 7)["distinct"], peer.search(system, seconds, 7, best)["distinct"]
    print(
        f"| distinct choreographies of 12 in {seconds:g} s | {ours} | {theirs} | {ours / theirs:.3g} |",
        flush=True,
    )


@kernel
def pair_loop(model, repeats):
    for _ in range(repeats):
        pair_kernels.attract(model.pairs, model.positions, 0, model.force)


@kernel
def gradient_loop(model, z, slope, repeats):
    """As a descent calls it. A call from Python would spend some microseconds on its arguments."""
    for _ in range(repeats):
        action_kernels.evaluate(model, z, slope)


def gradients(peer):
    rates = {}
    for bodies, steps in ((3, 128), (12, 32), (48, 32)):
        system = family("choreography", bodies, 2)[0]
        # choreo keeps as many coefficients as it has samples, so we do too.
        basis = Fourier(system, steps, band=1.0)
        z, slope, model = (
            np.random.default_rng(0).standard_normal(basis.size) * basis.live,
            np.empty(basis.size),
            basis.model,
        )
        pairs = [
            (
                per_call(lambda a=(model, z, slope): gradient_loop(*a, 200)) / 200,
                peer.ask("gradient", bodies, generators(system), bodies * steps),
            )
            for _ in range(ROUNDS)
        ]
        ours, theirs = zip(*pairs, strict=True)
        compare(f"gradient, {bodies} bodies at {bodies * steps} samples, microseconds", ours, theirs, 1e-6)
        rates[bodies] = steps * bodies * (bodies - 1) / 2 / statistics.median(ours)
    peak = max(8 * 48 * 47 / 2 * 200 / per_call(lambda: pair_loop(model, 200)) for _ in range(ROUNDS))
    shares = ", ".join(f"{rate / peak:.0%} at {bodies} bodies" for bodies, rate in rates.items())
    return (
        f"The pair loop alone, in the first cache, does {peak:.2e} pairs a second. "
        f"A whole gradient reaches {shares}."
    )


def monodromy(peer):
    system = problem("eight")
    orbit, flow = equiloop.search(system, 20)[0], default_flow(system)
    shift = np.kron(np.eye(2), flow.jacobi.restricted(system.group.r.operator()))
    mirror = np.kron(np.diag([1, -1]), flow.jacobi.restricted(system.group.mirrors[1].operator()))
    form = np.kron([[0, 1], [-1, 0]], np.eye(flow.jacobi.size))
    origin = np.kron(np.diag([1, -1]), flow.jacobi.restricted(system.group.s.operator()))

    def ours():
        """Like choreo: from the coefficients, over one fundamental domain, and then by the symmetry."""
        half = flow.propagate(orbit.trajectory.states(np.zeros(1)), np.array([np.pi]))[1][0]
        return np.linalg.matrix_power(origin @ form.T @ half.T @ form @ mirror @ half, 3)

    assert np.allclose(shift @ origin, mirror)
    exact = equiloop.floquet(orbit).multipliers.sum().real
    error = max(abs(np.trace(ours()) + 4 - exact), 1e-9)
    # choreo's period is 1, and its potential twice ours.
    positions = (
        orbit.positions(np.arange(384) * orbit.period / 384) * (2 / orbit.period**2) ** (1 / 3)
    ).tolist()

    def theirs(stages, steps):
        return peer.ask("monodromy", generators(system), positions, stages, steps)

    # For each Gauss method, the fewest steps that are as accurate; then the fastest of those.
    trials = {}
    for stages in (4, 6, 8, 10, 12, 16):
        for steps in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48):
            if abs((trial := theirs(stages, steps))["trace"] - exact) <= error:
                trials[stages, steps] = trial["seconds"]
                break
    best = min(trials, key=trials.get)
    pairs = [(per_call(ours), theirs(*best)["seconds"]) for _ in range(ROUNDS)]
    compare(
        f"the eight's monodromy, trace to {error:.0e}, ms, choreo at {list(best)}",
        *zip(*pairs, strict=True),
        1e-3,
    )


def start_up(peer):
    script = (
        "import equiloop; "
        f"equiloop.search(equiloop.read_problem({str(HERE.parent / 'config/problems/eight.toml')!r}), 1)"
    )

    def seconds(words, **environment):
        started = time.perf_counter()
        subprocess.run(words, check=True, env=os.environ | environment, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started

    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (seconds([sys.executable, "-c", script], NUMBA_CACHE_DIR=cache) for _ in range(2))
    helps = [seconds([Path(sys.executable).with_name("equiloop"), "--help"]) for _ in range(ROUNDS)]
    print(
        f"Start-up: equiloop {warm:.1f} s, and {cold - warm:.0f} s once to compile the search; "
        f"choreo {peer.startup:.1f} s."
    )
    print(f"choreo compiles when it is installed. equiloop --help takes {spread(helps)} s.")


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    peer = Peer(sys.argv[1])
    search(problem("eight"), 0.0, 0)
    print("| measure | equiloop | choreo | ratio |\n|---|---|---|---|")
    note = gradients(peer)
    monodromy(peer)
    race(peer, float(sys.argv[2]) if sys.argv[2:] else 60)
    print(f"\n{note}")
    start_up(peer)
