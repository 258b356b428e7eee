"""The random numbers of each start, which depend on the search's seed and the start's number alone.

A *start* is one numbered attempt of a search to find an orbit.
"""

import numpy as np

from equiloop.variational.seed_kernels import seed_words

# The multiplier of the linear congruential recurrence inside NumPy's PCG64.
PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


class RandomStreams:
    """Gives each start the numbers of `numpy.random.default_rng([seed, start])`.

    Making such a generator takes longer than a small start takes to descend. So one generator is seeded again
    for each start, and a start's numbers are available only until the next start asks for its own.
    """

    def __init__(self, seed: int) -> None:
        # NumPy splits a seed into words of 32 bits, the lowest first, and drops a leading zero.
        high, low = divmod(seed, 2**32)
        self._seed_words = [low, high] if high > 0 else [low]
        self._generator = np.random.Generator(np.random.PCG64(0))
        self._initial_state = self._generator.bit_generator.state

    def of(self, start: int) -> np.random.Generator:
        """Return the generator, at the beginning of the numbers of this start."""
        seed_high, seed_low, stream_high, stream_low = seed_words(np.array([*self._seed_words, start]))
        seed = (seed_high << 64) | seed_low
        stream = (stream_high << 64) | stream_low
        # PCG's own seeding (O'Neill, 2014): two steps of the recurrence, with the seed added between them.
        increment = (2 * stream + 1) % 2**128
        state = ((increment + seed) * PCG_MULTIPLIER + increment) % 2**128
        recurrence = {"state": state, "inc": increment}
        self._generator.bit_generator.state = {**self._initial_state, "state": recurrence}
        return self._generator
