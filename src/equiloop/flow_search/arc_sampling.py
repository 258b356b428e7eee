"""Drawing the arcs of one generation of a search: random starts, each followed along the flow.

The fundamental domain is the interval of time from which the problem's group gives the whole orbit. There is
one set of arcs for each of its ends, called sides 0 and 1 (see `two_arcs`). A motion is cut at every minimum
of the potential, taken positive, where the bodies are furthest from any encounter. So one start gives several
arcs. The ends on side 1 have their velocities reversed, so that two arcs meet where their ends agree.

Some starts are "offspring": perturbations of the starts of orbits already found, which are their "parents".
Random arcs shadow an orbit the less often the more unstable it is. But orbits share pieces, so offspring
lead on to ever more unstable ones.
"""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.flow_search.arcs import Arcs
from equiloop.flow_search.initial_states import InitialStates
from equiloop.flow_search.orientation import StandardOrientation, transformed
from equiloop.flow_search.two_arcs import TwoArcProblem

# The integrator's step, as a share of the radius of convergence. Arcs are then good to about 1e-4, which is
# far less than the gaps between them.
SAMPLING_STEP_SHARE = 0.25
# Room is kept for one minimum of the potential in this many steps, which is more than an arc can pass.
STEPS_PER_MINIMUM = 4
# The integrator gets one start for this many arcs wanted, so that a generation does not overshoot by much,
ARCS_PER_BATCH_START = 32
# and at most this many starts at a time.
LARGEST_BATCH = 2048
# Offspring make up at most this share of a batch, so that new regions are still explored.
OFFSPRING_SHARE = 0.85
# In a largest batch each parent has at most this many offspring, so that a few orbits do not take over.
OFFSPRING_PER_PARENT = 20
# In `coupled_arcs`, each end gets one more coordinate, its label: the number of its start times this. That is
# further than any two states are apart, in scaled coordinates.
LABEL_SPACING = 1e3
# Ends within this distance of each other have the same label. Those without labels always are.
SAME_LABEL_DISTANCE = LABEL_SPACING / 2


class ArcSampler:
    """Draws arcs that take at most `step_limit` times the steps of one without close encounters.

    The methods take the `parents` as the starts of orbits on both sides, (orbits, 2, size). Each returns
    the arcs of side 0 and those of side 1, drawn in batches until there are about as many as `wanted`.
    """

    def __init__(
        self,
        two_arcs: TwoArcProblem,
        step_limit: float,
        orientation: StandardOrientation,
        rng: np.random.Generator,
    ) -> None:
        self._two_arcs = two_arcs
        self._precision = two_arcs.rough_precision(SAMPLING_STEP_SHARE, step_limit)
        self._orientation = orientation
        self._rng = rng
        self._initial_states = InitialStates(two_arcs, 0), InitialStates(two_arcs, 1)

    def independent_arcs(self, parents: FloatArray, wanted: int) -> tuple[Arcs, Arcs]:
        """Return arcs for a group with a time reflection, where any arc may meet any of the other side.

        Each arc is rotated so that its end has the standard orientation (see `orientation`). Ends that
        differ only by a rotation then agree.
        """
        # The matrix of a symmetry that takes the starts of side 0 to those of side 1, if the group has one.
        side_map = self._two_arcs.side_map
        if side_map is None:
            first = self._batches_of_arcs(0, parents, wanted // 2)
            second = self._batches_of_arcs(1, parents, wanted // 2)
        else:
            # The two sides are congruent, so the images of one side's arcs serve for the other.
            first = self._batches_of_arcs(0, parents, wanted)
            second = [
                Arcs(arcs.starts @ side_map.T, arcs.durations, arcs.ends @ side_map.T) for arcs in first
            ]
        return (
            Arcs.concatenated([self._oriented(arcs) for arcs in first]),
            Arcs.concatenated([self._oriented(self._with_ends_reversed(arcs)) for arcs in second]),
        )

    def coupled_arcs(self, parents: FloatArray, wanted: int) -> tuple[Arcs, Arcs]:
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
            forward, forward_origins = self._follow(starts)
            backward, backward_origins = self._follow(starts @ side_map.T)
            first.append(_labelled(forward, starts_drawn + forward_origins))
            second.append(_labelled(self._with_ends_reversed(backward), starts_drawn + backward_origins))
            starts_drawn += len(starts)
            # A start that gives no arc has cost time too, and even an empty batch must count for something.
            for arcs in (forward, backward):
                remaining -= max(len(arcs), len(starts), 1)
        return Arcs.concatenated(first), Arcs.concatenated(second)

    def _batches_of_arcs(self, side: int, parents: FloatArray, wanted: int) -> list[Arcs]:
        """Return batches of arcs from one side, which together hold at least about the number wanted."""
        batches = []
        remaining = wanted
        while remaining > 0:
            starts = self._batch_of_starts(side, parents, wanted)
            # The minimum of the potential may be at the start itself, so each is an arc of no duration.
            at_start = Arcs(starts, np.zeros(len(starts)), starts)
            followed, _ = self._follow(starts)
            batches.append(Arcs.concatenated([at_start, followed]))
            remaining -= max(len(batches[-1]), 1)  # An empty batch counts too, so that the loop ends.
        return batches

    def _batch_of_starts(self, side: int, parents: FloatArray, arcs_wanted: int) -> FloatArray:
        """Return one batch of starts on a side, (starts, size): offspring, and then random states."""
        count = min(1 + arcs_wanted // ARCS_PER_BATCH_START, LARGEST_BATCH)
        parent_states = self._parent_states(side, parents)
        offspring_allowed = OFFSPRING_PER_PARENT * len(parent_states) * count // LARGEST_BATCH
        offspring_count = min(int(OFFSPRING_SHARE * count), offspring_allowed)

        chosen = self._rng.integers(max(len(parent_states), 1), size=offspring_count)
        offspring = self._initial_states[side].perturbed(parent_states[chosen], self._rng)
        random_states = self._initial_states[side].random(count - offspring_count, self._rng)
        return np.concatenate([offspring, random_states])

    def _parent_states(self, side: int, parents: FloatArray) -> FloatArray:
        """Return the parents' starts on a side. Where the sides are congruent, side 0 gets those of both."""
        side_map = self._two_arcs.side_map
        if side_map is None:
            return parents[:, side]
        return np.concatenate([parents[:, 0], parents[:, 1] @ side_map])

    def _follow(self, starts: FloatArray) -> tuple[Arcs, IntArray]:
        """Return the arcs from the starts to each minimum of the potential, and the row of each start."""
        coordinates = self._two_arcs.coordinates
        durations = np.full(len(starts), self._two_arcs.arc_duration)
        # The most minima that the integrator can record, for all the starts together.
        room = len(starts) * (1 + self._precision.step_limit // STEPS_PER_MINIMUM)
        minima = self._two_arcs.flow.sections(coordinates.states(starts), durations, self._precision, room)
        return Arcs(starts[minima.arcs], minima.times, coordinates.vectors(minima.states)), minima.arcs

    def _with_ends_reversed(self, arcs: Arcs) -> Arcs:
        return Arcs(arcs.starts, arcs.durations, arcs.ends * self._two_arcs.velocity_reversal)

    def _oriented(self, arcs: Arcs) -> Arcs:
        """Return the arcs rotated to give their ends the standard orientation, less any that have none."""
        matrices = self._orientation.matrices(arcs.ends)
        arcs = Arcs(transformed(arcs.starts, matrices), arcs.durations, transformed(arcs.ends, matrices))
        return arcs[np.flatnonzero(np.isfinite(arcs.ends).all(axis=1))]


def _labelled(arcs: Arcs, labels: IntArray) -> Arcs:
    """Return the arcs with one more coordinate of their ends, which keeps different labels far apart."""
    return Arcs(arcs.starts, arcs.durations, np.column_stack([arcs.ends, LABEL_SPACING * labels]))
