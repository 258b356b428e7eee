"""The regimes of a search: which kind of orbit each of its walks spends its starts on.

A walk is a run of starts that learn from each other, and an arc is a piece of the flow. Orbits are far too
many to find them all, and those of one kind would crowd out the others. So walks take turns among a few
regimes. No regime depends on the problem. Lengths are in units of a typical orbit's size.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

DEFAULT_STEP_SHARE = 0.6
DEFAULT_CELL_WIDTH = 0.16


@dataclass(frozen=True)
class Regime:
    """The limits and the scales of one walk."""

    # The longest period that the walk looks for, as a share of the search's.
    period_share: float = 1.0
    # An arc is given up where its potential would pass this multiple of the mean.
    closeness: float = 1e7
    # It is also given up if its fastest pair turns by more than this many radians in a dynamical time, on
    # average. Most orbits of three bodies have from 1.5 to 3. A tight binary has far more.
    pace: float = 3.5
    # And it is given up once a small change of its start has grown by this factor.
    growth_limit: float = math.inf
    # Whether one arc of each pair covers nearly the whole domain. That suits nearly stable orbits: two of
    # their arcs run side by side for long, so that ends which are close in the middle tell nothing.
    one_sided: bool = False
    # Whether an orbit that runs several times through a known one is verified and listed. If not, its start
    # counts for the known orbit.
    lists_repeats: bool = False

    # The integrator's step, in radians of the fastest pair. An arc's growth magnifies its error.
    step_share: float = DEFAULT_STEP_SHARE
    # Two arcs, or two pairs, count as the same if they fall in one cell of a grid with this width.
    cell_width: float = DEFAULT_CELL_WIDTH
    # Successive generations narrow the cells by these factors in turn, to tell close neighbours apart.
    zooms: tuple[float, ...] = (1,)
    # The least and the greatest size of a perturbation of a known orbit's start. Its logarithm is uniform,
    # since the distance to the next orbit depends on how unstable that is.
    perturbations: tuple[float, float] = (0.003, 0.12)
    # The share of the arcs that begin on such perturbations. The others begin at random.
    offspring_share: float = 0.85
    # An orbit's chance of being perturbed falls as this power of its instability.
    stability_preference: float = 0.5


# A plain walk, which suits a brief search of any problem.
GENERAL = Regime(lists_repeats=True, cell_width=0.2, stability_preference=0.1)
# The same for the short orbits alone, so that a longer range of periods does not cost them.
SHORT = replace(GENERAL, period_share=1 / 3, pace=7, cell_width=0.1, zooms=(1, 2.5))
# Long orbits that are stable or only mildly unstable.
NEARLY_STABLE = Regime(
    closeness=1e6, growth_limit=1000, one_sided=True, cell_width=0.12, zooms=(1, 1, 3), offspring_share=0.65
)
# Orbits without close encounters, however unstable.
SMOOTH = Regime(
    closeness=12,
    pace=3,
    one_sided=True,
    step_share=0.8,
    perturbations=(3e-4, 0.1),
    offspring_share=0.9,
    stability_preference=0.3,
)
# Orbits that come near a collision of two or three bodies. They often have close twins.
NEAR_COLLISION = Regime(
    closeness=1e9,
    pace=4.5,
    step_share=0.35,
    cell_width=0.12,
    zooms=(1, 5),
    perturbations=(1e-5, 0.1),
    stability_preference=0,
)
# Stable orbits, and their satellites, which lie close together around them.
STABLE = replace(NEARLY_STABLE, closeness=1e8, pace=4, cell_width=0.1, zooms=(1, 2.5, 6), offspring_share=0.7)
SHORT_STABLE = replace(STABLE, period_share=1 / 3, pace=10)

# The regimes of the first walks, in order. They are brief, and grow to the full length.
FIRST_WALKS = (
    GENERAL,
    GENERAL,
    GENERAL,
    GENERAL,
    NEAR_COLLISION,
    NEARLY_STABLE,
    SHORT,
    SMOOTH,
    NEARLY_STABLE,
)
# The walks of full length that follow go round this cycle.
LATER_WALKS = (
    NEAR_COLLISION,
    SMOOTH,
    NEARLY_STABLE,
    NEAR_COLLISION,
    NEARLY_STABLE,
    SMOOTH,
    SHORT,
    NEAR_COLLISION,
    SMOOTH,
    NEARLY_STABLE,
    GENERAL,
)
# In a search for stable orbits, all walks go round this cycle.
STABLE_WALKS = (STABLE, STABLE, SHORT_STABLE)


def regime_of_walk(number: int, *, stable_only: bool) -> Regime:
    """Return the regime of the walk with this number."""
    if stable_only:
        return STABLE_WALKS[number % len(STABLE_WALKS)]
    if number < len(FIRST_WALKS):
        return FIRST_WALKS[number]
    return LATER_WALKS[(number - len(FIRST_WALKS)) % len(LATER_WALKS)]
