"""The second variation at the centre: how many of its eigenvalues lie below zero, and near it."""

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
from equiloop.proof.trusted.counting import Trial, negative_at_least, nonpositive_at_most
from equiloop.proof.trusted.guesses import Vectors, check_vectors
from equiloop.proof.trusted.loop import Loop, padded

# The low harmonics couple to the tail in this many bands.
BANDS = 6
# The widest gap about zero that can be claimed. The spectrum accumulates at 1.
MOST_GAP = 0.125


class Count(NamedTuple):
    """At least `negative` eigenvalues lie below -gap, and at most `nonpositive` are gap or less."""

    negative: int
    nonpositive: int


class Terms(NamedTuple):
    """The functions b exp(i k w t) of one class's finite part.

    Each axis b occurs once in each block of c harmonics, so the matrix X is block Toeplitz.
    """

    harmonics: IntArray
    axes: IntArray
    blocks: IntArray
    places: IntArray  # within the block
    # Where the table (P15) has the entry for two places in blocks j apart. Negative j count from the end.
    entries: tuple[IntArray, IntArray, IntArray]


def convolved(symbol: Balls, terms: Terms, vectors: Balls) -> Balls:
    """A block Toeplitz matrix times some columns, by discrete Fourier transforms."""
    signals = np.full((*symbol.shape[:2], vectors.shape[1]), acb(0))
    signals[terms.blocks, terms.places] = vectors
    spectra = np.array(
        [product(*factors) for factors in zip(transform(symbol), transform(signals), strict=True)]
    )
    return transform(spectra, inverse=True)[terms.blocks, terms.places]


class Tides:
    """Bounds on W, the Hessian of the potential along the centre."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        self.expansions = {key: pair.tidal() for key, pair in loop.pairs.items()}
        self.size = loop.stiffness(
            {key: pair.derivative_bound(2, arb(0)) for key, pair in loop.pairs.items()}
        )
        self._remainders = {key: each.remainders() for key, each in self.expansions.items()}

    def beyond(self, degree: int) -> arb:
        """How far W is from a trigonometric polynomial of that degree."""
        remainders = {key: each[min(degree, len(each) - 1)] for key, each in self._remainders.items()}
        return self.loop.stiffness(remainders).upper().min(self.size)

    def coefficients(self, top: int) -> Balls:
        """Enclosures of the pairs' tensors for the harmonics -top ... top, (harmonics, entries)."""
        columns = []
        for tensors, error in self.expansions.values():
            ahead = padded(tensors, top + 1)[: top + 1] + acb(arb(0, error), arb(0, error))
            columns.append(np.concatenate([ahead[:0:-1].conj(), ahead]).reshape(2 * top + 1, -1))
        return np.hstack(columns)


class Hessian:
    """On the equivariant loops, or on all. Its finite part has the harmonics -top ... top."""

    def __init__(self, tides: Tides, top: int, equivariant: bool) -> None:
        self.tides, self.top, self.loop = tides, top, tides.loop
        symmetry = self.loop.symmetry
        self.axes = symmetry.equivariant_axes if equivariant else symmetry.all_axes
        self.mirror = symmetry.s if equivariant else None
        # Each character that must be counted, and how many have its spectrum.
        order = 1 if equivariant else len(symmetry.powers)
        self.characters = {
            character: 1 if 2 * character % order == 0 else 2
            for character in range(order // 2 + 1)
            if symmetry.allowed(self.axes, range(symmetry.shifts), character).any()
        }
        require(top >= symmetry.shifts, Condition.TAIL_POSITIVE)
        self.reach = 2 * top + symmetry.shifts

    def terms(self, character: int) -> Terms:
        symmetry, top = self.loop.symmetry, self.top
        allowed = symmetry.allowed(self.axes, range(-top, top + 1), character)
        steps, axes = np.nonzero(allowed)
        present, offsets = np.nonzero(allowed[: symmetry.shifts].T)
        # Twice as many points as blocks keep the cyclic convolution from wrapping round.
        blocks = 2 * top // symmetry.shifts + 1
        points = fast_length(2 * blocks)
        apart = np.clip((np.arange(points) + points // 2) % points - points // 2, 1 - blocks, blocks - 1)
        differences = symmetry.shifts * apart[:, None, None] + offsets[:, None] - offsets
        entries = (differences + self.reach, present[:, None], present)
        return Terms(steps - top, axes, steps // symmetry.shifts, np.searchsorted(present, axes), entries)

    def weights(self, character: int) -> Balls:
        """Each term's squared norm."""
        (harmonics, axes, *_), loop = self.terms(character), self.loop
        rates = balls(harmonics, arb) * loop.frequency + balls(self.axes.spins, arb)[axes] * loop.omega
        return squares(rates) + loop.nu * loop.nu

    def room(self) -> arb:
        """A lower bound on the Hessian less any gap, on the tail and beside the mean square (P16)."""
        loop = self.loop
        slowest, nu_squared = (self.top + 1) * loop.frequency - abs(loop.omega), loop.nu * loop.nu
        room = (1 - arb(MOST_GAP)) * (slowest * slowest + nu_squared) - nu_squared - self.tides.size
        require(slowest > 0 and room > 0, Condition.TAIL_POSITIVE)
        return room

    def reduced(self, character: int) -> Balls:
        """The weights, less what eliminating the tail can take from them (P16)."""
        top, room = self.top, self.room() * (1 - arb(MOST_GAP))
        bands = np.arange(top + 1) * BANDS // (top + 1)
        highest = np.searchsorted(bands, np.arange(BANDS), side="right") - 1
        losses = BANDS * squares(np.array([self.tides.beyond(top - k) for k in highest.tolist()])) / room
        return self.weights(character) - losses[bands[np.abs(self.terms(character).harmonics)]]

    def couplings(self) -> Balls:
        """(entries of the pairs' tensors, axes * axes): what each entry adds to W between two axes."""
        symmetry = self.loop.symmetry
        positions = self.axes.vectors.reshape(len(symmetry.roots), -1, len(self.axes.labels))
        rows = []
        for (i, j), members in self.loop.classes.items():
            apart = positions[i] / symmetry.roots[i] - positions[j] / symmetry.roots[j]
            rows += [np.outer(left, right).ravel() for left in len(members) * apart.conj() for right in apart]
        return np.array(rows)

    @cached_property
    def _table(self) -> Balls:
        """X = nu^2 - W, by the difference of two harmonics and by two axes (P15)."""
        loop, labels = self.loop, np.array(self.axes.labels)
        shifts, order = loop.symmetry.shifts, len(loop.symmetry.powers)
        coefficients, couplings = self.tides.coefficients(self.reach), -self.couplings()
        table = np.full((len(coefficients), len(labels) ** 2), acb(0))
        for first in range(shifts):
            # No other two axes meet at this difference within a class.
            meeting = (
                labels[:, None] - labels - (first - self.reach) * (order // shifts)
            ).ravel() % order == 0
            table[first::shifts, meeting] = product(coefficients[first::shifts], couplings[:, meeting])
        table[self.reach] += loop.nu * loop.nu * identity(len(labels)).ravel()
        return table.reshape(-1, len(labels), len(labels))

    def _mirrored(self, character: int, vectors: Balls) -> Balls:
        """The images under y(t) -> s y(-t)."""
        assert self.mirror is not None
        harmonics, axes, *_ = self.terms(character)
        mirror = product(self.axes.vectors.T.conj(), product(self.mirror.operator(), self.axes.vectors))
        images = vectors.copy()
        for k in np.unique(harmonics):
            to, start = harmonics == k, harmonics == -k
            images[to] = product(mirror[np.ix_(axes[to], axes[start])], vectors[start])
        return images

    def applied(self, character: int, vectors: Balls, diagonal: Balls) -> tuple[Balls, arb]:
        """X times the vectors; and the sum of |X_ab|^2 / (d_a d_b)."""
        terms, inverse = self.terms(character), (1 / diagonal)[:, None]
        symbol = self._table[terms.entries]
        sum_of_squares = (real(convolved(squares(symbol), terms, inverse)) * inverse).sum()
        return convolved(symbol, terms, vectors), sum_of_squares

    def count(self, gap: arb, guesses: Sequence[Vectors]) -> Count:
        """`guesses` has one entry for each of the `characters`."""
        check_vectors(guesses, [len(self.terms(character).harmonics) for character in self.characters])
        require(0 < gap <= MOST_GAP, Condition.SPECTRAL_GAP)
        negative = nonpositive = 0
        for (character, copies), guess in zip(self.characters.items(), guesses, strict=True):
            first, diagonal = guess.falling.shape[1], (1 - gap) * self.reduced(character)
            odd = np.array([False] * first + [bool(self.mirror and each) for each in guess.odd])
            vectors = balls(np.hstack([guess.falling, guess.eigenvectors]))
            if self.mirror:
                vectors = (vectors + self._mirrored(character, vectors) * balls(np.where(odd, -1, 1))) / 2
            images, sum_of_squares = self.applied(character, vectors, diagonal)
            falling = Trial(vectors[:, :first], images[:, :first])
            negative += copies * negative_at_least((1 + gap) * self.weights(character), falling)
            eigenvectors = Trial(vectors[:, first:], images[:, first:])
            reaching = nonpositive_at_most(diagonal, eigenvectors, guess.eigenvalues, sum_of_squares)
            nonpositive += copies * sum(not odd[first + place] for place in reaching)
        return Count(negative, nonpositive)
