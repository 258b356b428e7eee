"""The Hessian over a time shift, condensed to one node or two (theory.md, eq. 36)."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import in_frame
from equiloop.orbit.mesh import Mesh
from equiloop.stability.morse.elements import exact_elements

# A form that is this many times its natural size is near a pole. A second node, at one of these shares of
# the way, removes that.
POLE, CUTS = 1e6, (0.2929, 0.4142, 0.618)


class Condensed(NamedTuple):
    """The Hessian over a time shift, as `forms` on the ends of parts that begin at some inertial `states`."""

    states: FloatArray
    hidden: int
    forms: list[FloatArray]

    @property
    def largest(self) -> float:
        return max(float(np.abs(form).max()) for form in self.forms)

    def cycle(self, end: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The terms without a character, and those with one. The last end is `end` times the first node."""
        size = len(end)
        whole = size * len(self.forms)
        chain = np.zeros((whole + size, whole + size))
        for first, form in zip(range(0, whole, size), self.forms, strict=True):
            chain[first : first + 2 * size, first : first + 2 * size] += form
        last = np.eye(whole, size) @ end.T
        return chain[:whole, :whole] + last @ chain[whole:, whole:] @ last.T, chain[:whole, whole:] @ last.T


def condense(mesh: Mesh, scale: float, size: int) -> Condensed:
    """On the first node, unless that is conjugate to its own return, as all along a Kepler ellipse."""

    def on(mesh: Mesh, nodes: list[int]) -> Condensed:
        parts = [exact_elements(mesh, scale, slice(*ends)) for ends in pairwise([*nodes, None])]
        hidden, forms = zip(*(part.fine(np.eye(size))(np.zeros(1)) for part in parts), strict=True)
        states = in_frame(mesh.problem, mesh.nodes[nodes], mesh.times[0] - mesh.times[nodes])
        return Condensed(states, int(np.sum(hidden)), [form[0] for form in forms])

    single = on(mesh, [0])
    if single.largest > POLE * max(math.sqrt(scale), 1 / mesh.span):
        for time in mesh.times[0] + mesh.span * np.array(CUTS):
            cut = int(np.searchsorted(mesh.times, time))
            nodes = np.insert(mesh.nodes, cut, mesh.states(np.array([time])), axis=0)
            double = on(replace(mesh, times=np.insert(mesh.times, cut, time), nodes=nodes), [0, cut])
            if double.largest < single.largest / math.sqrt(POLE):
                return double
    return single
