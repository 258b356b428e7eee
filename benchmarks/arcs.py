"""Arcs per second: the search's integrator against heyoka's batch mode, in turns, at equal accuracy.

Usage: python benchmarks/arcs.py
It needs `pip install --only-binary heyoka heyoka`. The arcs are those of a search for choreographies of
three bodies, less those that fail. heyoka gets its best batch size, and looks for no events.
"""

from functools import partial

from timing import compare, per_call

# isort: split
import heyoka
import numpy as np

from equiloop.dynamics.default import default_flow
from equiloop.dynamics.endings import ArcEnding
from equiloop.flow_search.arc_sampling import ARC_OVERLAP
from equiloop.flow_search.initial_states import InitialStates
from equiloop.flow_search.regimes import GENERAL
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.flow_search.walk import ROUGH_STEP_FACTOR
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem

r, s = Generator.of(np.eye(2), [1, 2, 0]), Generator.of(np.diag([1, -1]), [0, 2, 1])
two_arcs = TwoArcProblem(default_flow(Problem("", 3, 2, r=r, s=s)), 110)
flow, coordinates = two_arcs.flow, two_arcs.coordinates
states = coordinates.states(InitialStates(two_arcs, 0).random(4000, np.random.default_rng(0)))
directions = coordinates.states(two_arcs.bases[0].T)
duration = two_arcs.longest_domain / 2 + ARC_OVERLAP * two_arcs.time_unit
arrived = flow.scan(
    states,
    np.full(len(states), duration),
    directions[:0],
    two_arcs.rough_precision(GENERAL.step_share, GENERAL.pace, 1e6),
)
states = states[arrived.endings == ArcEnding.ARRIVED][:1024]
durations = np.full(len(states), duration)
truth = flow.ends(states, durations)


def error(ends):
    return np.median(np.abs(ends - truth).max(axis=(1, 2, 3)))


def integrator(width, tolerance, varied):
    names = heyoka.make_vars(*(f"u{k}" for k in range(12)))
    x, v = np.array(names).reshape(2, 3, 2)
    pulls = {}
    for i, j in ((0, 1), (0, 2), (1, 2)):
        pulls[i, j] = (x[j] - x[i]) * heyoka.sum(list((x[j] - x[i]) ** 2)) ** -1.5
    forces = [pulls[0, 1] + pulls[0, 2], pulls[1, 2] - pulls[0, 1], -(pulls[0, 2] + pulls[1, 2])]
    system = list(zip(names, [*v.ravel(), *np.ravel(forces)], strict=True))
    if varied:
        system = heyoka.var_ode_sys(system, names[: len(directions)])
    first = np.tile(states[0].reshape(12, 1), width)
    return heyoka.taylor_adaptive_batch(system, first, tol=tolerance, fast_math=True)


def theirs(batch):
    ends, fresh, width = np.empty((len(states), 12)), batch.state.copy(), batch.batch_size
    for first in range(0, len(states), width):
        batch.state[:] = fresh
        batch.state[:12] = states[first : first + width].reshape(width, 12).T
        batch.set_time(0.0)
        batch.propagate_until(duration)
        ends[first : first + width] = batch.state[:12].T
    batch.state[:] = fresh
    return ends.reshape(states.shape)


print("| arcs | equiloop, µs | heyoka, µs | ratio |\n|---|---|---|---|")
for varied, share in ((False, GENERAL.step_share), (True, ROUGH_STEP_FACTOR * GENERAL.step_share)):
    precision = two_arcs.rough_precision(share, 100.0, 1e9)
    ours = partial(flow.scan, states, durations, directions[: len(directions) * varied], precision)
    our_error = error(ours().states)
    if not varied:
        ours = partial(flow.sections, states, durations, directions[:0], precision)
    # The tightest tolerance at which heyoka is still less accurate, which favours it.
    errors = {10.0**-k: error(theirs(integrator(4, 10.0**-k, False))) for k in range(4, 11)}
    tolerance = min(each for each in errors if errors[each] >= our_error)
    batches = [integrator(width, tolerance, varied) for width in (4, 8, 16)]
    best = min(batches, key=lambda batch: per_call(partial(theirs, batch)))
    rounds = [(per_call(ours, 0.3), per_call(partial(theirs, best), 0.3)) for _ in range(7)]
    title = (
        f"{'with 4 variations' if varied else 'alone'}: errors {our_error:.0e} and {errors[tolerance]:.0e}"
    )
    compare(f"{title}, batches of {best.batch_size}", *zip(*rounds, strict=True), 1e-6 * len(states))
