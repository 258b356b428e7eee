"""Hunt for the orbit of the paper's figure 10, taking turns between three kinds of start.

Usage: python benchmarks/figure10.py MINUTES [SEED]
"""

import timing  # noqa: F401  # isort: skip

import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

import equiloop
from equiloop.action.sines import Sines, gauss_rule
from equiloop.report.paper_match import read_printed
from equiloop.solve import starts
from equiloop.solve.descent_kernels import descend
from equiloop.solve.refine import Ladder, Loop, minimise

CONFIG = Path(__file__).resolve().parents[1] / "config"
PRINTED = read_printed(CONFIG / "paper.csv")[9]
problem = equiloop.read_problem(CONFIG / "problems/turning12.toml")
ladder, sines = Ladder(problem), Sines(problem, 24, gauss_rule(56))
coarse, rng = ladder.basis(0), np.random.default_rng(int(sys.argv[2]) if sys.argv[2:] else 0)
near, parents, hits, tried, spent = {}, [], Counter(), Counter(), Counter()


def random_start():
    return starts.balanced(coarse, starts.noise(coarse, rng))


def perturbed_start():
    """Near any minimum so far whose action is within 4 of the printed one."""
    return (
        starts.kicked(coarse, parents[rng.integers(len(parents))], rng, rng.uniform(0.25, 0.8))
        if parents
        else random_start()
    )


def papers_start():
    """Descent in the paper's discretisation, from coefficients that are all of one size."""
    z = (
        rng.uniform(-0.5, 0.5, sines.size)
        * np.sqrt(sines.frequencies**2 + 0.1)
        * sines.live
        / rng.choice([1, 3, 10])
    )
    minimise(sines, descend, z, 1e-3)
    return coarse.fit(sines.path(z))


seen = set()
while spent.total() < 60 * float(sys.argv[1]):
    kind = min(
        (random_start, perturbed_start, papers_start),
        key=lambda each: spent[each.__name__] * (1 + (each is not perturbed_start)),
    )
    started, z = time.process_time(), kind()
    if abs(minimise(coarse, descend, z, 1e-4)[0] - PRINTED["action"]) < 4 and isinstance(
        loop := ladder.resolve(z, 0, descend), Loop
    ):
        action = round(loop.action, 5)
        hits[action] += 1
        if action not in seen:
            seen.add(action)
            parents.append(loop.z[: coarse.size].copy())
            if abs(action - PRINTED["action"]) < 0.012 and (finished := ladder.finish(loop)):
                near[action] = finished[0]
    tried[kind.__name__] += 1
    spent[kind.__name__] += time.process_time() - started

within = [count for action, count in hits.items() if abs(action - PRINTED["action"]) < 1]
print(
    f"{dict(tried)}; {len(within)} minima within 1 of the printed action, {within.count(1)} of them hit once"
)
for action, orbit in sorted(near.items()):
    truncated = equiloop.polish(orbit).action
    print(
        f"{action:.5f} (24 sines {truncated:.5f}), multiplier {equiloop.floquet(orbit).max:.4e}, "
        f"index {equiloop.morse(orbit).period.index}, {hits[action]} hits"
    )
