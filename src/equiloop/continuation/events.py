"""What the indicators' roots mean: folds, branch points, period doublings and Krein collisions."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from equiloop.continuation.curve import Interval, Point
from equiloop.continuation.indicators import Key, Kind, in_quadruplets, traces_at
from equiloop.continuation.roots import Root
from equiloop.continuation.stencil import STANDOFF

FOLD, BRANCH_POINT, DOUBLING, KREIN, END = "fold", "branch point", "period doubling", "krein collision", "end"
# Roots of the Hessian this near along the curve are one event. The multipliers place theirs less exactly.
TOGETHER, ROUGHLY_TOGETHER = 1e-7, 1e-5
# The side of a Krein collision is seen from this far along the curve.
ASIDE = 1e-5


@dataclass(frozen=True, eq=False)
class Event:
    position: float
    point: Point
    name: str
    message: str
    nullity: int = 0  # how many eigenvalues of the Hessian pass zero
    turns: bool = False  # whether the parameter turns back


def events_of(roots: list[Root], interval: Interval) -> list[Event]:
    """In their order along the interval."""
    of = {kind: [root for root in roots if root.key.kind is kind] for kind in Kind}
    explained = [root.position for root in of[Kind.TURN] + of[Kind.PERIODIC]]
    events = []
    for turn in of[Kind.TURN]:
        # A fold takes one eigenvalue through zero, among the loops that have the orbit's symmetry.
        own = [root for root in of[Kind.PERIODIC] if root.key == Key(Kind.PERIODIC)]
        if own:
            nearest = min(own, key=lambda root: abs(root.position - turn.position))
            # At a pitchfork it only touches zero, which rounding can make into two roots.
            twins = [
                root for root in own if abs(root.position - nearest.position) * interval.length < STANDOFF / 5
            ]
            touched = twins if len({root.rising for root in twins}) == 2 else [nearest]
            of[Kind.PERIODIC] = [root for root in of[Kind.PERIODIC] if root not in touched]
        events.append(Event(turn.position, turn.point, FOLD, "the parameter turns back.", 1, turns=True))
    for kind in (Kind.PERIODIC, Kind.ANTIPERIODIC):
        events += filter(None, map(_crossing, _clusters(of[kind], TOGETHER / interval.length)))
    for cluster in _clusters(of[Kind.COLLISION], TOGETHER / interval.length):
        if cluster[0].position and (event := _collision(cluster[0], interval)):
            events.append(event)
    for root in of[Kind.PLUS_ONE]:
        gaps = [abs(root.position - position) * interval.length for position in explained]
        if root.position and min(gaps, default=math.inf) > ROUGHLY_TOGETHER:
            # Such as where the angular momentum peaks. With the rotation held, that is no bifurcation.
            message = "a pair of multipliers passes +1, but the family neither folds nor branches."
            events.append(Event(root.position, root.point, "", message))
    return sorted(events, key=lambda event: event.position)


def _clusters(roots: list[Root], width: float) -> list[list[Root]]:
    clusters: list[list[Root]] = []
    for root in roots:
        if clusters and root.position - clusters[-1][-1].position < width:
            clusters[-1].append(root)
        else:
            clusters.append([root])
    return clusters


def _crossing(cluster: list[Root]) -> Event | None:
    root, nullity = cluster[0], sum(root.key.copies for root in cluster)
    mesh, periodic = root.point.mesh, root.key.kind is Kind.PERIODIC
    if root.point.parameter.name == "omega" and mesh.problem.dim == 3:
        # A tilted copy of the orbit has the trivial multipliers exp(+-i omega T), and is no bifurcation.
        half_turns = mesh.problem.omega * mesh.period / math.pi
        if (
            abs(half_turns - round(half_turns)) < ROUGHLY_TOGETHER
            and (round(half_turns) % 2 == 0) == periodic
        ):
            nullity -= 2
    if nullity <= 0:
        return None
    counted = (
        "an eigenvalue of the Hessian passes"
        if nullity == 1
        else f"{nullity} eigenvalues of the Hessian pass"
    )
    if periodic:
        return Event(root.position, root.point, BRANCH_POINT, f"{counted} zero.", nullity)
    message = f"multipliers pass -1, and over two periods {counted} zero."
    return Event(root.position, root.point, DOUBLING, message, nullity)


def _collision(root: Root, interval: Interval) -> Event | None:
    """None if the pairs meet on the real axis, where the orbit is unstable on both sides."""
    traces, power = traces_at(
        interval.at(root.position + (1 if root.rising else -1) * ASIDE / interval.length)
    )
    quadruplets = traces[in_quadruplets(traces) & (traces.imag > 0)]
    if not len(quadruplets):
        return None
    # Another quadruplet may lie nearer to the real axis, but only the new one is on it at the root.
    on_root = traces_at(root.point)[0]
    before = on_root[np.abs(quadruplets[:, None] - on_root).argmin(axis=1)]
    if abs(trace := before[np.argmin(np.abs(before.imag) / quadruplets.imag)].real) > 2:
        return None
    turns = float(np.arccos(np.cos(power * np.arccos(trace / 2))) / (2 * np.pi))
    message = f"two pairs of multipliers meet on the unit circle, at {turns:.4f} of a turn."
    return Event(root.position, root.point, KREIN, message)
