"""The hash by which NumPy's `SeedSequence` turns a seed into a generator's state (O'Neill's seed_seq_fe).

NumPy promises never to change it, and a test compares the two.
"""

import numpy as np

from equiloop.arrays import IntArray
from equiloop.backend.compiled import inner, kernel

WORD = 2**32 - 1


@inner
def _hashed(value: int, factor: int, growth: int) -> tuple[int, int]:
    """The hash, and the next factor."""
    following = factor * growth & WORD
    value = (value ^ factor) * following & WORD
    return value ^ value >> 16, following


@kernel
def seed_words(entropy: IntArray) -> tuple[int, int, int, int]:
    """`SeedSequence(entropy).generate_state(4, uint64)`, for up to four words of 32 bits."""
    pool, factor = np.zeros(4, dtype=np.int64), 0x43B0D7E5
    for i in range(4):
        pool[i], factor = _hashed(entropy[i] if i < len(entropy) else 0, factor, 0x931E8875)
    for source in range(4):
        for target in range(4):
            if source != target:
                value, factor = _hashed(pool[source], factor, 0x931E8875)
                mixed = (0xCA01F9DD * pool[target] - 0x4973F715 * value) & WORD
                pool[target] = mixed ^ mixed >> 16
    words, factor = np.zeros(4, dtype=np.uint64), 0x8B51F9DD
    for i in range(8):
        value, factor = _hashed(pool[i % 4], factor, 0x58F38DED)
        words[i // 2] |= np.uint64(value) << np.uint64(32 * (i % 2))
    return words[0], words[1], words[2], words[3]
