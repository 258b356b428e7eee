"""The Hessian of the action over one time shift, condensed to one node or two (theory.md, eq. 20 and 36).

The orbit's *mesh* holds its states at some times, the *nodes*. It spans one *time shift*: the part of the
period after which the orbit repeats, up to a symmetry.

To condense a quadratic form is to eliminate the variations between the nodes, which leaves a small matrix on
the nodes: a Schur complement. The whole form's number of negative eigenvalues is that of the small matrix
plus that of the eliminated part (Wittrick and Williams, 1971).
"""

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

# A condensed form is near a pole if an entry is this many times the orbit's frequency.
POLE_RATIO = 1e6
# A second node has removed the pole if the largest entry falls by this factor.
POLE_REMOVED = math.sqrt(POLE_RATIO)
# The shares of the time shift at which a second node is tried. None is near a simple fraction.
SECOND_NODE_SHARES = (0.2929, 0.4142, 0.618)


class CondensedHessian(NamedTuple):
    """The Hessian on the segments into which the nodes that are kept cut one time shift."""

    states: FloatArray  # (segments, 2, bodies, dim): at each segment's start, in the inertial frame
    hidden_negatives: int  # the negative eigenvalues of the eliminated part
    forms: list[FloatArray]  # for each segment, (2 * size, 2 * size), on the variations of its two ends
    largest_entry: float  # of those

    def closed_up(self, first_to_last: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the terms of eq. 36 that have no character chi, and the one that chi multiplies.

        The variation at the last end is chi times the matrix `first_to_last` times that at the first node.
        Here chi is a root of unity, which picks one block of the Hessian.
        """
        size = len(first_to_last)
        free_size = size * len(self.forms)
        chain = np.zeros((free_size + size, free_size + size))
        for segment, form in enumerate(self.forms):
            ends = slice(segment * size, (segment + 2) * size)
            chain[ends, ends] += form

        free = slice(None, free_size)
        last = slice(free_size, None)
        constant = chain[free, free].copy()
        constant[:size, :size] += first_to_last.T @ chain[last, last] @ first_to_last
        coupling = np.zeros((free_size, free_size))
        coupling[:, :size] = chain[free, last] @ first_to_last
        return constant, coupling


def condense(mesh: Mesh, squared_frequency: float, size: int) -> CondensedHessian:
    """Return the Hessian condensed to the first node, whose variations have `size` coordinates.

    That form has a pole where the node is conjugate to its own return, as it is all along a family of Kepler
    ellipses. A second node is then kept too.

    `squared_frequency` is the orbit's typical one, which sets the scale of the form's entries.
    """
    on_one_node = _condense_to(mesh, [0], squared_frequency, size)
    frequency = max(math.sqrt(squared_frequency), 1 / mesh.span)
    is_near_pole = on_one_node.largest_entry > POLE_RATIO * frequency
    if not is_near_pole:
        return on_one_node
    for share in SECOND_NODE_SHARES:
        finer, second = _with_node_at(mesh, mesh.times[0] + mesh.span * share)
        on_two_nodes = _condense_to(finer, [0, second], squared_frequency, size)
        if on_two_nodes.largest_entry < on_one_node.largest_entry / POLE_REMOVED:
            return on_two_nodes
    return on_one_node


def _with_node_at(mesh: Mesh, time: float) -> tuple[Mesh, int]:
    """Return the mesh with one more node, and that node's index."""
    index = int(np.searchsorted(mesh.times, time))
    times = np.insert(mesh.times, index, time)
    nodes = np.insert(mesh.nodes, index, mesh.states(np.array([time])), axis=0)
    return replace(mesh, times=times, nodes=nodes), index


def _condense_to(mesh: Mesh, kept: list[int], squared_frequency: float, size: int) -> CondensedHessian:
    """Return the Hessian condensed to the nodes with the indices `kept`."""
    all_variations = np.eye(size)
    no_shift = np.zeros(1)  # The elements give the Hessian less lambda, for a list of values of lambda.
    hidden_negatives = 0
    forms = []
    for first, last in pairwise([*kept, None]):
        # Elements are short arcs on which the variational equation is solved exactly. Eliminating their
        # joints gives the number of negative eigenvalues eliminated, and the form on the two ends.
        elements = exact_elements(mesh, squared_frequency, slice(first, last))
        counts, matrices, _ = elements.fine(all_variations)(no_shift)
        hidden_negatives += int(counts[0])
        forms.append(matrices[0])
    states = in_frame(mesh.problem, mesh.nodes.take(kept, axis=0), mesh.times[0] - mesh.times.take(kept))
    largest_entry = max(float(np.abs(form).max()) for form in forms)
    return CondensedHessian(states, hidden_negatives, forms, largest_entry)
