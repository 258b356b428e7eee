"""The Hermitian blocks of the condensed Hessian, with their trivial variations set aside (theory.md, eq. 36).

`hessian_indicators.py` explains the blocks. A trivial variation is null, and its eigenvalue must not be taken
for an event. So a block B becomes P B P + lift (1 - P), where P projects on the other variations. The *lift*
is above all the eigenvalues of B, and so the trivial ones come last. The others stay as they are.

A variation is held as one row: the change of the bodies' positions at each node that is kept. It is *plain*
as it stands, or *weighted* by the masses in Jacobi coordinates, which are those of the blocks.
"""

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel


@inner
def _length(vector: ComplexArray) -> float:
    square = 0.0
    for k in range(len(vector)):
        square += vector[k].real ** 2 + vector[k].imag ** 2
    return np.sqrt(square)


@inner
def _remove_part_along(axis: ComplexArray, vector: ComplexArray) -> None:
    """Make a vector orthogonal to an `axis` of any length."""
    overlap = 0j
    for k in range(len(axis)):
        overlap += axis[k].conjugate() * vector[k]
    overlap *= 1 / _length(axis) ** 2
    for k in range(len(axis)):
        vector[k] -= overlap * axis[k]


@inner
def _multiply(block: ComplexArray, vector: ComplexArray, image: ComplexArray) -> None:
    for i in range(len(vector)):
        image[i] = 0.0
        for j in range(len(vector)):
            image[i] += block[i, j] * vector[j]


@inner
def _set_aside(block: ComplexArray, axis: ComplexArray, lift: float, image: ComplexArray) -> None:
    """Make an `axis` an eigenvector with the eigenvalue `lift`, and keep the block's form across it."""
    scale = 1 / _length(axis) ** 2
    _multiply(block, axis, image)
    value = 0.0
    for k in range(len(axis)):
        value += scale * (axis[k].conjugate() * image[k]).real
    for i in range(len(axis)):
        for j in range(len(axis)):
            along = ((value + lift) * axis[i] - image[i]) * axis[j].conjugate()
            block[i, j] += scale * (along - axis[i] * image[j].conjugate())


@kernel
def blocks_without_trivial(
    constant: FloatArray,
    coupling: FloatArray,
    lift: float,
    plain: ComplexArray,
    weighted: ComplexArray,
    homes: IntArray,
    negligible: float,
    blocks: ComplexArray,
    ranks: IntArray,
) -> float:
    """Fill the `blocks`, and count in `ranks` how many variations each sets aside. Return the blocks' noise.

    Block k of c + 1 is constant + chi coupling + conj(chi) coupling^T, with chi = exp(i pi k / c).

    The trivial variations are the rows of `plain` and of `weighted`, which are overwritten, and `homes` has
    each one's block. A variation depends on the others if its plain part across them is `negligible`. That is
    not judged with the weights, or a light body's own time shift would pass for a rotation.

    The trivial variations are null, so the noise is the most that a block makes of them.
    """
    size = len(constant)
    image = np.empty(size, dtype=np.complex128)
    noise = 0.0
    for number in range(len(blocks)):
        block = blocks[number]
        angle = np.pi * number / (len(blocks) - 1)
        cosine = np.cos(angle)
        sine = np.sin(angle)
        for i in range(size):
            for j in range(size):
                real = constant[i, j] + cosine * (coupling[i, j] + coupling[j, i])
                block[i, j] = complex(real, sine * (coupling[i, j] - coupling[j, i]))

        longest = 0.0
        largest_image = 0.0
        for row in range(len(homes)):
            if homes[row] == number and _length(plain[row]) > negligible:
                longest = max(longest, _length(weighted[row]))
                _multiply(block, weighted[row], image)
                for k in range(size):
                    largest_image = max(largest_image, abs(image[k]))
        if longest > 0:
            noise = max(noise, largest_image / longest)

        # Gram and Schmidt's method, which takes the longest variation that is left each time.
        ranks[number] = 0
        while True:
            chosen = -1
            length = negligible
            for row in range(len(homes)):
                if homes[row] == number and _length(plain[row]) > length:
                    chosen = row
                    length = _length(plain[row])
            if chosen < 0:
                break
            _set_aside(block, weighted[chosen], lift, image)
            ranks[number] += 1
            for row in range(len(homes)):
                if homes[row] == number and row != chosen:
                    _remove_part_along(plain[chosen], plain[row])
                    # The second pass removes what rounding has left of a nearly parallel variation.
                    for _ in range(2):
                        _remove_part_along(weighted[chosen], weighted[row])
            for k in range(plain.shape[1]):
                plain[chosen, k] = 0.0
    return noise
