"""Taylor steps in any number of digits, along eight arcs at a time (theory.md, eq. 33).

`regularised.py` supplies the equations, as three programs for `program_kernels`. The numbers are those of
`limb_kernels`, in one `table` whose rows are series. An *arc* is a piece of a solution, and each of the eight
*lanes* of a vector follows a different arc.

Fixed point needs numbers near 1, which takes two scalings at each step:

- Each lane has a *scale* w. Its variables are in units of w^2 for lengths and w^3 for times, so a variable
  is in the unit w to the power of its *dimension*. The arcs' own states are in the units with w = 1.
- The series are in the fictitious time divided by a *span*, which is about their radius of convergence. A
  step is a fixed share of the span, so each term counts for STEP_BITS less than the one before, and is
  computed with that many fewer. A short expansion in doubles, in the table `rough`, finds the span.

A lane *enters* the variables of its closest pair from an arc's Cartesian state, and *leaves* them when the
arc ends. When another pair comes closer, it leaves and enters again.
"""

from equiloop.backend.compiled import kernel
from equiloop.backend.limb_kernels import address, put_double
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import splat, store
from equiloop.dynamics.precise_lane_kernels import begin_arc, enter, leave
from equiloop.dynamics.precise_step_kernels import expand, take_step
from equiloop.dynamics.precise_work_kernels import HALF, NO_ARC, ONE, Arcs, Equations, Work


@kernel
def advance_precisely(equations: Equations, arcs: Arcs, work: Work) -> bool:
    """Carry the arcs' states to their ends, and say whether that succeeded.

    It fails if some numbers grow too large for fixed point, or if an arc takes too many steps.
    """
    count = len(arcs.states)
    put_double(work.table, address(work.table, ONE, 0), splat(1.0))
    put_double(work.table, address(work.table, HALF, 0), splat(0.5))
    store(work.rough, ONE * work.rough.shape[1], 1.0)
    store(work.rough, HALF * work.rough.shape[1], 0.5)
    for lane in range(LANES):
        # A spare lane follows a copy of some arc, so that its series stay finite.
        begin_arc(equations, arcs, work, lane, lane % count)
    enter(equations, arcs, work)
    for lane in range(count, LANES):
        work.arc[lane] = NO_ARC

    begun = min(count, LANES)
    ended = 0
    while ended < count:
        if not (expand(equations, arcs, work) and take_step(equations, arcs, work)):
            return False
        leave(equations, arcs, work)
        for lane in range(LANES):
            work.entering[lane] = work.leaving[lane] and not work.ending[lane]
            if work.ending[lane]:
                ended += 1
                work.arc[lane] = NO_ARC
                if begun < count:
                    begin_arc(equations, arcs, work, lane, begun)
                    begun += 1
        enter(equations, arcs, work)
    return True
