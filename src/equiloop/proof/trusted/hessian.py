"""The action's Hessian at the centre: how many of its eigenvalues lie below zero, and how many near it.

The *centre*, a `Loop`, is the approximate orbit about which the proof works. Eigenvalues are taken in the
norm (P2), the root of the mean of |velocity|^2 + nu^2 |position|^2. (P2) and the like are equations of
docs/how/derivation.md. Numbers are *balls*, each a midpoint and a radius that enclose the true value.

A variation of the centre is a sum of *terms* b exp(2 pi i k t / T), where k is a harmonic and b is an *axis*:
one of an orthonormal basis of configurations that suits the group (`symmetry.Axes`). The group's generator r
shifts time by T / shifts. It sorts the terms into *classes*, one for each *character* p: those with
y(t + T / shifts) = exp(2 pi i p / order of r) r y(t). The Hessian couples no two classes. Within a class its
quadratic form is diag(weights) - X, where the weights are the terms' squared norms, X = nu^2 - W, and W is
the tidal tensor (P15).

The terms with |k| <= top make the *finite part*, and the others the *tail*. The Hessian is positive on the
tail. Eliminating the tail lowers the weights a little (P16), and leaves a matrix whose eigenvalues can be
counted.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from equiloop.arrays import IntArray
from equiloop.proof.trusted.balls import (
    Balls,
    balls,
    fast_length,
    identity,
    product,
    real,
    squares,
    transform,
)
from equiloop.proof.trusted.conditions import Condition, require
from equiloop.proof.trusted.counting import Trial, negative_at_least, places_reaching_one
from equiloop.proof.trusted.guesses import Vectors, check_vectors
from equiloop.proof.trusted.loop import Loop, padded

# The finite part's harmonics are split into this many bands, each with its own bound on its coupling to the
# tail. Low harmonics couple far more weakly than high ones.
BANDS = 6
# The widest gap about zero that can be claimed. The spectrum accumulates at 1.
WIDEST_GAP = 0.125


class Count(NamedTuple):
    """At least `negative` eigenvalues lie below -gap, and at most `nonpositive` are gap or less."""

    negative: int
    nonpositive: int


class Terms(NamedTuple):
    """The terms of one class's finite part. The first four arrays have an entry for each term.

    A *block* is `shifts` consecutive harmonics. Each axis of the class occurs once in each block, and an
    entry of X depends only on the two axes and on how many blocks lie between them. So X is block Toeplitz.
    """

    harmonics: IntArray
    axes: IntArray
    blocks: IntArray
    places: IntArray  # within the block
    # Indices into `Hessian._table` that pick out the blocks of X, (blocks apart, places, places). Negative
    # numbers of blocks count from the end, as in a discrete Fourier transform.
    entries: tuple[IntArray, IntArray, IntArray]


def toeplitz_product(blocks: Balls, terms: Terms, vectors: Balls) -> Balls:
    """Return a block Toeplitz matrix times some columns, (terms, count), by discrete Fourier transforms.

    The matrix's `blocks` are in the order of `terms.entries`.
    """
    signals = np.full((*blocks.shape[:2], vectors.shape[1]), acb(0))
    signals[terms.blocks, terms.places] = vectors
    spectra = [
        product(left, right) for left, right in zip(transform(blocks), transform(signals), strict=True)
    ]
    return transform(np.array(spectra), inverse=True)[terms.blocks, terms.places]


class TidalTensor:
    """Bounds on W(t), the Hessian of the potential along the centre. `size` bounds its norm at all times."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        self._expansions = {bodies: pair.tidal_tensor() for bodies, pair in loop.pairs.items()}
        pair_sizes = {bodies: pair.derivative_bound(2, arb(0)) for bodies, pair in loop.pairs.items()}
        self.size = loop.norm_of_pair_sum(pair_sizes)
        self._remainders = {bodies: each.remainders() for bodies, each in self._expansions.items()}

    def beyond(self, degree: int) -> arb:
        """Return a bound on how far W is from some trigonometric polynomial of that degree."""
        remainders = {bodies: each[min(degree, len(each) - 1)] for bodies, each in self._remainders.items()}
        return self.loop.norm_of_pair_sum(remainders).upper().min(self.size)

    def coefficients(self, top: int) -> Balls:
        """Return enclosures of the pairs' Fourier coefficients for the harmonics -top ... top.

        The shape is (harmonics, entries), where the entries are those of each pair's tensor in turn.
        """
        columns = []
        for tensors, error in self._expansions.values():
            # Each coefficient, even one beyond those computed, is widened by the whole series' error (P6).
            from_zero = padded(tensors, top + 1)[: top + 1] + acb(arb(0, error), arb(0, error))
            both_signs = np.concatenate([from_zero[:0:-1].conj(), from_zero])
            columns.append(both_signs.reshape(2 * top + 1, -1))
        return np.hstack(columns)


class Hessian:
    """The Hessian on the `equivariant` loops, or else on all, with the finite part |k| <= top."""

    def __init__(self, tidal: TidalTensor, top: int, *, equivariant: bool) -> None:
        self.tidal = tidal
        self.top = top
        self.loop = tidal.loop
        symmetry = self.loop.symmetry
        if equivariant:
            self.axes = symmetry.equivariant_axes
            self.time_reversal = symmetry.s
            classes = 1
        else:
            self.axes = symmetry.all_axes
            self.time_reversal = None
            classes = len(symmetry.powers)  # the order of r

        # Each character that must be counted, and how many classes have its spectrum: p and -p have the same.
        self.characters: dict[int, int] = {}
        for character in range(classes // 2 + 1):
            has_terms = symmetry.allowed(self.axes, range(symmetry.shifts), character).any()
            is_own_negative = 2 * character % classes == 0
            if has_terms:
                self.characters[character] = 1 if is_own_negative else 2
        require(top >= symmetry.shifts, Condition.TAIL_POSITIVE)
        # No two harmonics of the finite part's blocks differ by more.
        self.widest_difference = 2 * top + symmetry.shifts

    def terms(self, character: int) -> Terms:
        """Return the terms of a class's finite part, by rising harmonic."""
        shifts = self.loop.symmetry.shifts
        allowed = self.loop.symmetry.allowed(self.axes, range(-self.top, self.top + 1), character)
        # For each term, how far its harmonic is above -top, and its axis.
        above_lowest, axes = np.nonzero(allowed)
        # The axes that a block has, and how far above the block's first harmonic each occurs.
        block_axes, offsets = np.nonzero(allowed[:shifts].T)

        block_count = 2 * self.top // shifts + 1
        # Twice as many points as blocks keep the cyclic convolution from wrapping round.
        points = fast_length(2 * block_count)
        signed = (np.arange(points) + points // 2) % points - points // 2
        # No two blocks are further apart than this, so the entries for larger numbers are never used.
        blocks_apart = np.clip(signed, 1 - block_count, block_count - 1)
        differences = shifts * blocks_apart[:, None, None] + offsets[:, None] - offsets
        return Terms(
            harmonics=above_lowest - self.top,
            axes=axes,
            blocks=above_lowest // shifts,
            places=np.searchsorted(block_axes, axes),
            entries=(differences + self.widest_difference, block_axes[:, None], block_axes),
        )

    def weights(self, character: int) -> Balls:
        """Return each term's squared norm (P2)."""
        loop = self.loop
        terms = self.terms(character)
        # An axis's spin is 1, -1 or 0: the multiple of the frame's rate omega that adds to its frequency.
        spins = balls(self.axes.spins, arb)[terms.axes]
        inertial_rates = balls(terms.harmonics, arb) * loop.frequency + spins * loop.omega
        return squares(inertial_rates) + loop.nu * loop.nu

    def least_on_tail(self) -> arb:
        """Return lambda of (P16), a lower bound for the Hessian on the tail.

        There the Hessian, less any gap, is at least lambda times the mean square.
        """
        loop = self.loop
        slowest = (self.top + 1) * loop.frequency - abs(loop.omega)
        nu_squared = loop.nu * loop.nu
        bound = (1 - arb(WIDEST_GAP)) * (slowest * slowest + nu_squared) - nu_squared - self.tidal.size
        require(slowest > 0 and bound > 0, Condition.TAIL_POSITIVE)
        return bound

    def reduced_weights(self, character: int) -> Balls:
        """Return the weights, less what eliminating the tail can take from them (P16)."""
        top = self.top
        denominator = self.least_on_tail() * (1 - arb(WIDEST_GAP))
        band_of_harmonic = np.arange(top + 1) * BANDS // (top + 1)
        band_tops = np.searchsorted(band_of_harmonic, np.arange(BANDS), side="right") - 1
        # Only the part of W beyond the degree top - k couples the harmonic k to the tail.
        couplings = np.array([self.tidal.beyond(top - k) for k in band_tops.tolist()])
        losses = BANDS * squares(couplings) / denominator
        band_of_term = band_of_harmonic[np.abs(self.terms(character).harmonics)]
        return self.weights(character) - losses[band_of_term]

    def couplings(self) -> Balls:
        """Return what each entry of the pairs' tensors adds to W between two axes, (entries, axes * axes).

        One pair of bodies stands for all the `members` that r exchanges with it, and counts that many times.
        """
        root_masses = self.loop.symmetry.root_masses
        # By body, coordinate and axis.
        positions = self.axes.vectors.reshape(len(root_masses), -1, len(self.axes.labels))
        rows: list[Balls] = []
        for (i, j), members in self.loop.classes.items():
            separations = positions[i] / root_masses[i] - positions[j] / root_masses[j]
            for left in len(members) * separations.conj():
                rows.extend(np.outer(left, right).ravel() for right in separations)
        return np.array(rows)

    @cached_property
    def _table(self) -> Balls:
        """X = nu^2 - W of (P15), indexed by the difference of two harmonics and by two axes."""
        loop = self.loop
        # An axis with the label j is an eigenvector of r, with the eigenvalue exp(2 pi i j / order of r).
        labels = np.array(self.axes.labels)
        shifts = loop.symmetry.shifts
        order = len(loop.symmetry.powers)
        coefficients = self.tidal.coefficients(self.widest_difference)
        couplings = -self.couplings()
        table = np.full((len(coefficients), len(labels) ** 2), acb(0))
        for first in range(shifts):
            # Within a class, only these pairs of axes occur at this difference of harmonics (P4).
            difference = first - self.widest_difference
            occurs = (labels[:, None] - labels - difference * (order // shifts)).ravel() % order == 0
            table[first::shifts, occurs] = product(coefficients[first::shifts], couplings[:, occurs])
        table[self.widest_difference] += loop.nu * loop.nu * identity(len(labels)).ravel()
        return table.reshape(-1, len(labels), len(labels))

    def _time_reversed(self, character: int, vectors: Balls) -> Balls:
        """Return the images of some columns under y(t) -> s y(-t), where s is the group's time reversal."""
        assert self.time_reversal is not None
        harmonics, axes, *_ = self.terms(character)
        on_axes = product(
            self.axes.vectors.T.conj(), product(self.time_reversal.operator(), self.axes.vectors)
        )
        images = vectors.copy()
        for k in np.unique(harmonics):
            targets = harmonics == k
            sources = harmonics == -k
            images[targets] = product(on_axes[np.ix_(axes[targets], axes[sources])], vectors[sources])
        return images

    def applied(self, character: int, vectors: Balls, diagonal: Balls) -> tuple[Balls, arb]:
        """Return X times the vectors, and the sum of |X_ab|^2 / (d_a d_b) in (P19). d is the `diagonal`."""
        terms = self.terms(character)
        inverse = (1 / diagonal)[:, None]
        blocks = self._table[terms.entries]
        sum_of_squares = (real(toeplitz_product(squares(blocks), terms, inverse)) * inverse).sum()
        return toeplitz_product(blocks, terms, vectors), sum_of_squares

    def count(self, gap: arb, guesses: Sequence[Vectors]) -> Count:
        """Count the eigenvalues below a gap and in it. `guesses` has one entry for each character."""
        check_vectors(guesses, [len(self.terms(character).harmonics) for character in self.characters])
        require(0 < gap <= WIDEST_GAP, Condition.SPECTRAL_GAP)
        negative = 0
        nonpositive = 0
        for (character, copies), guess in zip(self.characters.items(), guesses, strict=True):
            in_class = self._count_in_class(character, gap, guess)
            negative += copies * in_class.negative
            nonpositive += copies * in_class.nonpositive
        return Count(negative, nonpositive)

    def _count_in_class(self, character: int, gap: arb, guess: Vectors) -> Count:
        """Count from below by (P17), and from above by (P18) and (P19)."""
        # X is applied to all the vectors at once: first the falling directions, then the eigenvectors.
        split = guess.falling.shape[1]
        vectors = balls(np.hstack([guess.falling, guess.eigenvectors]))
        is_odd = [False] * len(guess.odd)
        if self.time_reversal is not None:
            # Each vector is made exactly even or odd. Only the even ones are variations of equivariant loops.
            is_odd = list(guess.odd)
            signs = balls(np.where([False] * split + is_odd, -1, 1))
            vectors = (vectors + self._time_reversed(character, vectors) * signs) / 2
        diagonal = (1 - gap) * self.reduced_weights(character)
        images, sum_of_squares = self.applied(character, vectors, diagonal)

        falling = Trial(vectors[:, :split], images[:, :split])
        negative = negative_at_least((1 + gap) * self.weights(character), falling)
        eigenvectors = Trial(vectors[:, split:], images[:, split:])
        reaching_one = places_reaching_one(diagonal, eigenvectors, guess.eigenvalues, sum_of_squares)
        return Count(negative, nonpositive=len([place for place in reaching_one if not is_odd[place]]))
