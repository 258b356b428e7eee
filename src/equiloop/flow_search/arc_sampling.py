"""Drawing the arcs of one generation of a search: random starts, each followed along the flow.

The fundamental domain is the interval of time from which the problem's group gives the whole orbit. There is
one set of arcs for each of its ends, called sides 0 and 1 (see `two_arcs`). A motion is cut at every minimum
of the potential, taken positive, where the bodies are furthest from any encounter. So one start gives several
arcs. The ends on side 1 have their velocities reversed, so that two arcs meet where their ends agree.

Some starts are *offspring*: perturbations of the starts of orbits already found (see `breeding`).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.flow_search.arcs import Arcs
from equiloop.flow_search.breeding import Parents
from equiloop.flow_search.grid import RandomGrid, first_in_each_cell
from equiloop.flow_search.initial_states import InitialStates
from equiloop.flow_search.orientation import StandardOrientation
from equiloop.flow_search.regimes import Regime
from equiloop.flow_search.two_arcs import TwoArcProblem

# In time units (a typical size over a typical speed), how far an arc runs past the place where it should meet
# its partner, to reach a minimum of the potential.
ARC_OVERLAP = 2.5
# The integrator gets one start for this many arcs wanted, so that a generation does not overshoot by much,
ARCS_PER_BATCH_START = 64
# and at most this many starts at a time.
LARGEST_BATCH = 2048
# In a largest batch each parent has at most this many offspring, so that a few orbits do not take over.
OFFSPRING_PER_PARENT = 20
# Without a time reflection, each end gets one more coordinate, its label: the number of its start times this.
# That is further than any two states are apart, in scaled coordinates.
LABEL_SPACING = 1e3


class ArcSampler:
    """Draws the arcs of a walk in some `regime`."""

    def __init__(self, two_arcs: TwoArcProblem, regime: Regime, rng: np.random.Generator) -> None:
        self._two_arcs = two_arcs
        self._regime = regime
        self._rng = rng
        precision = two_arcs.rough_precision(regime.step_share, regime.pace, regime.closeness)
        self._precision = replace(precision, variation_limit=regime.growth_limit)
        self._initial_states = InitialStates(two_arcs, 0), InitialStates(two_arcs, 1)
        self._grid = RandomGrid(two_arcs.coordinates.size + 1, rng)

        self._start_orientation = StandardOrientation(two_arcs.discrete_symmetries, two_arcs.rotations, rng)
        if two_arcs.reversible:
            self._end_orientation = StandardOrientation(
                two_arcs.discrete_symmetries, two_arcs.meeting_rotations, rng
            )
        else:
            # Both arcs of a pair come from one start, so only a free rotation may lie between their ends.
            identity = two_arcs.discrete_symmetries[:1]
            self._end_orientation = StandardOrientation(identity, two_arcs.frame_generators, rng)

        # With a softening, large orbits are slow, and may have no minimum of the potential near the middle.
        covers_domain = regime.one_sided or two_arcs.softened
        meeting_time = two_arcs.longest_domain if covers_domain else two_arcs.longest_domain / 2
        self._duration = min(two_arcs.longest_domain, meeting_time + ARC_OVERLAP * two_arcs.time_unit)

    def places(self, starts: FloatArray) -> FloatArray:
        """Return the copies of some starts that have the standard orientation."""
        return np.nan_to_num(self._start_orientation.standard(starts))

    def arcs(self, parents: tuple[Parents, Parents], wanted: int, cell_width: float) -> tuple[Arcs, Arcs]:
        """Return the arcs of both sides, after following about as many as are `wanted` in all.

        Of those whose ends and durations fall in one cell of a grid, only one is kept. Otherwise the orbits
        that many arcs shadow would have all of the nearest pairs.
        """
        if not self._two_arcs.reversible:
            return self._coupled_arcs(parents[0], wanted)
        first, second = self._independent_arcs(parents, wanted, cell_width)
        if self._regime.one_sided:
            second = second[np.flatnonzero(second.durations < ARC_OVERLAP * self._two_arcs.time_unit)]
        return first, self._oriented(self._with_ends_reversed(second))

    def _independent_arcs(
        self, parents: tuple[Parents, Parents], wanted: int, cell_width: float
    ) -> tuple[Arcs, Arcs]:
        """Return arcs for a group with a time reflection, where any arc may meet any of the other side."""
        side_map = self._two_arcs.side_map
        if side_map is None:
            first = self._arcs_of_side(0, parents[0], wanted // 2, cell_width)
            return first, self._arcs_of_side(1, parents[1], wanted // 2, cell_width)
        # The two sides are congruent, so the images of one side's arcs serve for the other.
        first = self._arcs_of_side(0, parents[0], wanted, cell_width)
        return first, replace(first, starts=first.starts @ side_map.T, ends=first.ends @ side_map.T)

    def _arcs_of_side(self, side: int, parents: Parents, wanted: int, cell_width: float) -> Arcs:
        """Return oriented arcs from one side, with only one for each cell of their ends and durations."""
        batches = []
        remaining = wanted
        while remaining > 0:
            starts = self._batch_of_starts(side, parents, wanted)
            # The minimum of the potential may be at the start itself, so each is an arc of no duration.
            at_start = Arcs(starts, starts, np.zeros(len(starts)), starts)
            followed, _ = self._follow(side, starts, starts)
            batches.append(self._oriented(Arcs.concatenated([at_start, followed])))
            remaining -= max(len(batches[-1]), 1)  # An empty batch counts too, so that the loop ends.
        arcs = Arcs.concatenated(batches)
        points = np.column_stack([arcs.ends, arcs.durations / self._two_arcs.time_unit])
        return arcs[first_in_each_cell(self._grid.cells(points / cell_width))]

    def _coupled_arcs(self, parents: Parents, wanted: int) -> tuple[Arcs, Arcs]:
        """Return arcs for a group without a time reflection, where a start on side 0 fixes that on side 1.

        Only arcs from the same start may meet. So each end gets one more coordinate, a label of its start,
        which keeps it far from the ends of all other starts.
        """
        side_map = self._two_arcs.side_map
        assert side_map is not None, "without a time reflection, r maps one side to the other"
        first: list[Arcs] = []
        second: list[Arcs] = []
        starts_drawn = 0
        remaining = wanted
        while remaining > 0:
            starts = self._batch_of_starts(0, parents, wanted)
            forward, forward_origins = self._follow(0, starts, starts)
            backward, backward_origins = self._follow(1, starts @ side_map.T, starts)
            first.append(self._labelled(forward, starts_drawn + forward_origins))
            second.append(self._labelled(self._with_ends_reversed(backward), starts_drawn + backward_origins))
            starts_drawn += len(starts)
            # A start that gives no arc has cost time too, and even an empty batch must count for something.
            for arcs in (forward, backward):
                remaining -= max(len(arcs), len(starts), 1)
        return Arcs.concatenated(first), Arcs.concatenated(second)

    def _batch_of_starts(self, side: int, parents: Parents, arcs_wanted: int) -> FloatArray:
        """Return one batch of starts on a side, (starts, size), in the standard orientation."""
        count = min(1 + arcs_wanted // ARCS_PER_BATCH_START, LARGEST_BATCH)
        offspring_allowed = OFFSPRING_PER_PARENT * len(parents) * count // LARGEST_BATCH
        offspring_count = min(int(self._regime.offspring_share * count), offspring_allowed)

        initial_states = self._initial_states[side]
        chosen = parents.draw(offspring_count, self._rng)
        offspring = initial_states.perturbed(chosen, self._regime.perturbations, self._rng)
        random_states = initial_states.random(count - offspring_count, self._rng)
        return self.places(np.concatenate([offspring, random_states]))

    def _follow(self, side: int, starts: FloatArray, places: FloatArray) -> tuple[Arcs, IntArray]:
        """Return the arcs from the starts to each minimum of the potential, and the row of each start."""
        coordinates = self._two_arcs.coordinates
        states = coordinates.states(starts)
        durations = np.full(len(starts), self._duration)
        variations = self._probes(side, len(starts))
        minima = self._two_arcs.flow.sections(states, durations, variations, self._precision)
        rows = minima.arcs
        return Arcs(starts[rows], places[rows], minima.times, coordinates.vectors(minima.states)), rows

    def _probes(self, side: int, count: int) -> FloatArray:
        """Return a variation of about the size 1 for each arc if their growth is limited, or else none."""
        coordinates = self._two_arcs.coordinates
        if np.isinf(self._regime.growth_limit):
            return coordinates.states(np.zeros((0, coordinates.size)))
        directions = self._initial_states[side].normal_deviates(count, self._rng)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return coordinates.states(directions)[:, None] / self._two_arcs.body_distance

    def _with_ends_reversed(self, arcs: Arcs) -> Arcs:
        return replace(arcs, ends=arcs.ends * self._two_arcs.velocity_reversal)

    def _oriented(self, arcs: Arcs) -> Arcs:
        """Return the arcs with their ends in the standard orientation, less any that have none.

        Ends that differ only by a symmetry then agree. A free rotation is no symmetry of the starts.
        """
        orientation = self._end_orientation
        turns = orientation.turns(arcs.ends)
        starts = orientation.turned(arcs.starts, turns, rotate=not self._two_arcs.rotates_freely)
        arcs = replace(arcs, starts=starts, ends=orientation.turned(arcs.ends, turns))
        is_finite = np.isfinite(arcs.ends.sum(axis=1))
        return arcs if is_finite.all() else arcs[np.flatnonzero(is_finite)]

    def _labelled(self, arcs: Arcs, labels: IntArray) -> Arcs:
        """Return the arcs with one more coordinate of their ends, which keeps different labels far apart."""
        ends = self._end_orientation.standard(arcs.ends)
        return replace(arcs, ends=np.column_stack([ends, LABEL_SPACING * labels]))
