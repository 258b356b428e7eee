"""What the kernels of the precise flow work on: the equations, the arcs, and a table of numbers.

`precise_kernels.py` explains the method and its terms.
"""

from typing import NamedTuple

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.limb_kernels import address
from equiloop.backend.memory import LANES
from equiloop.backend.program_kernels import Program

# The number of the arc in a lane that has none.
NO_ARC = -1

# The rows that every `programs.Tape` begins with.
ONE = 0
HALF = 1
INTEGRATOR = 2

# The rows that follow those of the programs, counted from there.
FRACTIONS = 0  # 1 / (k + 1), which the caller fills
POWERS = 1  # of the step, from the highest down
SINGLES = 2  # single numbers, at the places below
OWN_ROWS = 3

SPAN = 0
STEP = 1  # as a share of the span
TIME_LEFT = 2  # in the arcs' own units
FACTOR = 3  # of the next multiplication
WORK = 4  # any other intermediate result


class Equations(NamedTuple):
    """The programs, and the rows in which they take and leave their numbers."""

    enter: Program  # from `cartesian_in` to `entered`
    expand: Program  # the next terms of the `variables` and of `elapsed`
    leave: Program  # from the `variables` to `cartesian_out`
    rows: int  # how many the programs use
    masses: IntArray  # the masses, and then the shares of the first two in their sum
    cartesian_in: IntArray  # the positions, the velocities and the softening
    cartesian_out: IntArray
    cartesian_dimensions: IntArray
    entered: IntArray
    variables: IntArray
    dimensions: IntArray  # of the variables
    elapsed: int  # the time since the step's start
    pair_distance: int  # of the regularised pair, or 0
    squares: IntArray  # the squared distances of all other pairs
    watched: IntArray  # the series that show the radius of convergence


class Arcs(NamedTuple):
    """The work to do. A *pairing* is an order of the bodies that has one of the pairs first."""

    states: FloatArray  # (arcs, limbs, 2, bodies, dim), which are carried forward in place
    durations: FloatArray  # (arcs, limbs)
    pairings: IntArray  # (pairs, bodies)
    masses: FloatArray  # (pairs, limbs, bodies + 2): the numbers of `Equations.masses` for each pairing
    softening: float
    bits: int  # the accuracy wanted
    step_limit: int  # for each arc


class Work(NamedTuple):
    """Scratch space. Unless a shape is given, an array has one entry for each lane."""

    table: FloatArray  # (rows, limbs, terms, 8)
    sums: FloatArray  # (limbs + 1, 8): the accumulator
    rough: FloatArray  # (rows, a few terms, 8): series in doubles
    vector: FloatArray  # for whatever is computed lane by lane
    arc: IntArray  # its number, or NO_ARC
    pair: IntArray  # the number of its pairing
    steps: IntArray  # how many it has taken
    scale: FloatArray
    new_scale: FloatArray
    entering: IntArray  # whether it is to enter before the next step
    leaving: IntArray  # whether it is to leave
    ending: IntArray  # whether the step is its arc's last


@inner
def single(equations: Equations, table: FloatArray, place: int) -> int:
    """Return the address of one of the SINGLES."""
    return address(table, equations.rows + SINGLES, place)


@inner
def any_lane(flags: IntArray) -> bool:
    count = 0
    for lane in range(LANES):
        count += flags[lane]
    return count > 0
