"""The hash by which NumPy's `SeedSequence` turns a seed into a generator's state (O'Neill's seed_seq_fe).

NumPy promises never to change it, and a test compares the two. The constants are NumPy's.
"""

import numpy as np

from equiloop.arrays import IntArray
from equiloop.backend.compiled import inner, kernel

WORD_MASK = 2**32 - 1
POOL_WORDS = 4
# The hash multiplies by a factor that changes at each use. One series of factors fills the pool, and
# another reads it out.
FILLING_FACTOR = 0x43B0D7E5
FILLING_GROWTH = 0x931E8875
READING_FACTOR = 0x8B51F9DD
READING_GROWTH = 0x58F38DED
# The weights with which one word of the pool is mixed into another.
TARGET_WEIGHT = 0xCA01F9DD
SOURCE_WEIGHT = 0x4973F715


@inner
def _hashed(word: int, factor: int, growth: int) -> tuple[int, int]:
    """Return the hash of a 32-bit word, and the factor for the next hash."""
    next_factor = (factor * growth) & WORD_MASK
    word = ((word ^ factor) * next_factor) & WORD_MASK
    return word ^ (word >> 16), next_factor


@kernel
def seed_words(entropy: IntArray) -> tuple[int, int, int, int]:
    """Return `SeedSequence(entropy).generate_state(4, uint64)`, for up to four words of 32 bits."""
    # Hash the entropy, padded with zeros, into the pool.
    pool = np.zeros(POOL_WORDS, dtype=np.int64)
    factor = FILLING_FACTOR
    for i in range(POOL_WORDS):
        word = entropy[i] if i < len(entropy) else 0
        pool[i], factor = _hashed(word, factor, FILLING_GROWTH)

    # Mix each word of the pool into every other.
    for source in range(POOL_WORDS):
        for target in range(POOL_WORDS):
            if source != target:
                value, factor = _hashed(pool[source], factor, FILLING_GROWTH)
                mixed = (TARGET_WEIGHT * pool[target] - SOURCE_WEIGHT * value) & WORD_MASK
                pool[target] = mixed ^ (mixed >> 16)

    # Read out eight words of 32 bits, and pair them, the low half first.
    state = np.zeros(4, dtype=np.uint64)
    factor = READING_FACTOR
    for i in range(8):
        value, factor = _hashed(pool[i % POOL_WORDS], factor, READING_GROWTH)
        state[i // 2] |= np.uint64(value) << np.uint64(32 * (i % 2))
    return state[0], state[1], state[2], state[3]
