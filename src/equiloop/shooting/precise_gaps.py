"""Measuring a shot's mismatches in more digits, where its bodies pass too closely for double precision.

A *shot* is a set of states along an orbit, its nodes, with the arc from each to the next integrated. Its
*mismatches* are the gaps at the arcs' ends.

A pair that passes within 1e-9 of the orbit's size has a billion times the usual energy there, so rounding
leaves an error of about 1e-8 at the end of its arc. Newton's method then stalls just above its tolerance. The
nodes lie outside such encounters, and doubles still serve for them and for the Jacobian. So only the
mismatches are measured in more digits, as in iterative refinement (Wilkinson, 1963).
"""

from equiloop.arrays import FloatArray
from equiloop.dynamics.flow import Flow, Propagation
from equiloop.dynamics.frames import centred
from equiloop.dynamics.precision import MultiplePrecision
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import Shot

# If rounding leaves a greater mismatch than this, it has spoilt the Jacobian too.
LARGEST_NOISY_DEFECT = 1e-4


def precise_ends(flow: Flow, states: FloatArray, durations: FloatArray, bits: int) -> FloatArray:
    """Return the ends of some arcs as doubles, after following them in so many bits."""
    precision = MultiplePrecision.fitting(flow.problem, states, bits)
    ends = flow.ends(precision.from_doubles(states), durations, precision)
    return centred(flow.problem, precision.rounded(ends))


def shot_in_more_bits(mesh: Mesh, like: Shot, bits: int) -> Shot:
    """Return a mesh's shot with its arcs followed in so many bits, and the derivatives of one `like` it."""
    arcs = len(like.mismatches)
    ends = precise_ends(like.flow, mesh.nodes[:arcs], mesh.durations[:arcs], bits)
    return like.equations.shoot(mesh, like.coordinates, arcs=Propagation(ends, like.transition_matrices))
