"""An orbit cut into elements that solve the variational equation exactly (theory.md, eq. 18, 22 and 32)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.flow import Flow, Pieces, Steps
from equiloop.dynamics.frames import body_weights, in_frame
from equiloop.orbit.mesh import Mesh
from equiloop.stability.linearisation import SAFETY
from equiloop.stability.morse.domain_forms import Form, FormOn, chain, chain_form, on_ends
from equiloop.symmetry.problem import Problem

# The longest element, in units of the fastest time scale. Eigenvalues err by about its fourth power / 100.
ELEMENT = 0.3
# Elements move the time shift's eigenvalue by up to about 15 of the rounding units in `_Noise`.
NOISE = 30 * 2.0**-53
# Encounters become single elements where the noise would be above this, relative to the squared frequency.
TOLERABLE_NOISE = 1e-7
# An encounter lasts while the time scale is below this share of its median, but no longer than so many of
# those time scales: a tight binary is none.
ENCOUNTER, LONGEST_ENCOUNTER = 2e-3, 10.0
# Its form is linear in lambda up to this over its duration squared. The short elements count from there on,
# or from so many times their noise.
LINEAR, CLEAR_OF_NOISE = 0.03, 1e3
# The short elements' count of an encounter's conjugate points holds if their form is right to this share.
AGREEMENT = 1e-2


class Elements(NamedTuple):
    """A coarse chain and one twice as fine, and how far rounding can move their eigenvalues near zero."""

    coarse: FormOn
    fine: FormOn
    noise: float


class _Encounter(NamedTuple):
    pieces: slice
    stiffness: FloatArray


def exact_elements(mesh: Mesh, scale: float, arcs: slice = slice(None)) -> Elements:
    """On the fundamental domain that begins at the first node, or on some of its `arcs`.

    `scale` is the orbit's squared frequency.
    """
    problem = mesh.problem
    offsets = mesh.times - mesh.times[0]
    inside = np.flatnonzero(offsets < mesh.period / problem.group.domains * (1 - 1e-12))[arcs]
    nodes, durations = in_frame(problem, mesh.nodes[inside], -offsets[inside]), mesh.durations[inside]
    flow = Flow(replace(problem, omega=0.0), weights=problem.mass_array)
    pieces = flow.short_arcs(nodes, durations, ELEMENT)
    noise = _Noise(problem, pieces.steps, durations)
    lengths, stiffness = pieces.lengths, _stiffness(pieces.matrices)
    short = Elements(_doubled(pieces.matrices, lengths), chain(stiffness, lengths, False), noise.total())
    if short.noise < TOLERABLE_NOISE * scale:
        return short

    runs = _encounters(pieces)
    if not runs:
        return short
    starts = pieces.states[[run.start for run in runs]]
    spans = np.array([lengths[run].sum() for run in runs])
    # The two chains take other steps through the encounters, so that their errors differ.
    rough, exact = (_stiffness(flow.propagate(starts, spans, safety)[1]) for safety in (1.0, 0.9))
    sound = [_agrees(stiffness[run], lengths[run], whole) for run, whole in zip(runs, exact, strict=True)]
    switch = min(LINEAR / spans[sound].max() ** 2, CLEAR_OF_NOISE * short.noise) if any(sound) else 0.0
    if switch < SAFETY * short.noise:
        return short
    runs, times = list(compress(runs, sound)), np.cumsum(lengths) - lengths
    coarse, fine = (
        _with_encounters(form, stiffness, lengths, list(map(_Encounter, runs, wholes[sound])), switch)
        for form, wholes in ((short.coarse, rough), (short.fine, exact))
    )
    left = noise.total(skipped=[(times[run.start], times[run.stop]) for run in runs])
    left += SAFETY * noise.of_errors(starts[sound], (rough - exact)[sound])
    return Elements(coarse, fine, max(left, TOLERABLE_NOISE * scale))


class _Noise:
    """How far errors in the elements can move an eigenvalue (eq. 22).

    An element's stiffness is about 1 / h. In a close encounter h is tiny, and the time shift, whose
    displacement is the velocity, is large.
    """

    def __init__(self, problem: Problem, arcs: list[Steps], durations: FloatArray) -> None:
        starts = np.cumsum(durations) - durations
        self._weights = body_weights(problem)
        self._times = np.concatenate([start + arc.times for start, arc in zip(starts, arcs, strict=True)])
        squares = self._squared_speeds(np.concatenate([arc.states for arc in arcs]))
        self._norm = float(squares @ np.diff(self._times, append=durations.sum())) or np.inf
        self._by_step = NOISE * squares / np.concatenate([arc.timescales for arc in arcs]) / self._norm

    def _squared_speeds(self, states: FloatArray) -> FloatArray:
        return (states[:, 1] ** 2).sum(axis=-1) @ self._weights

    def total(self, skipped: Sequence[tuple[float, float]] = ()) -> float:
        """From the rounding in short elements, outside some spans of time."""
        counted = np.searchsorted(np.ravel(skipped), self._times) % 2 == 0
        return float(self._by_step[counted].sum())

    def of_errors(self, starts: FloatArray, errors: FloatArray) -> float:
        """From those errors in the forms of elements that begin at `starts`."""
        return float(2 * self._squared_speeds(starts) @ np.linalg.norm(errors, 2, axis=(1, 2))) / self._norm


def _encounters(pieces: Pieces) -> list[slice]:
    """The runs of pieces that are close encounters, but for those at the ends of the domain."""
    lengths, order = pieces.lengths, np.argsort(pieces.timescales)
    median = pieces.timescales[order[np.searchsorted(np.cumsum(lengths[order]), lengths.sum() / 2)]]
    edges = np.flatnonzero(np.diff(pieces.timescales < ENCOUNTER * median, prepend=False, append=False))
    return [
        slice(first, last)
        for first, last in edges.reshape(-1, 2).tolist()
        if 0 < first < last < len(lengths)
        and lengths[first:last].sum() < LONGEST_ENCOUNTER * ENCOUNTER * median
    ]


def _stiffness(matrices: FloatArray) -> FloatArray:
    """The second variation of a solution, in terms of its two ends (eq. 18)."""
    m = matrices.shape[1] // 2
    inverse, halves = np.linalg.inv(matrices[:, :m, m:]) / 2, np.zeros_like(matrices)
    halves[:, :m, :m], halves[:, m:, m:] = inverse @ matrices[:, :m, :m], matrices[:, m:, m:] @ inverse
    halves[:, :m, m:] = -2 * inverse
    return halves + halves.swapaxes(1, 2)


def _doubled(matrices: FloatArray, lengths: FloatArray) -> FormOn:
    even = len(lengths) // 2 * 2
    doubled = np.concatenate([matrices[1::2] @ matrices[:even:2], matrices[even:]])
    return chain(_stiffness(doubled), np.add.reduceat(lengths, np.arange(0, len(lengths), 2)), lumped=False)


def _agrees(stiffness: FloatArray, lengths: FloatArray, whole: FloatArray) -> bool:
    """Whether short elements have an encounter's `whole` form, and it is far from a conjugate point."""
    duration = lengths.sum()
    counts, forms = chain_form(stiffness, lengths, False)(np.array([-LINEAR, 0.0, LINEAR]) / duration**2)
    errors = np.abs(forms - whole).max(axis=(1, 2)) * duration
    return bool(np.ptp(counts) == 0 and errors[1] < AGREEMENT and errors.max() < 10 * LINEAR)


def _with_encounters(
    short: FormOn, stiffness: FloatArray, lengths: FloatArray, encounters: list[_Encounter], switch: float
) -> FormOn:
    """Each encounter is one element for lambda up to `switch`. Beyond it, the `short` elements count."""

    def on(basis: FloatArray) -> Form:
        elements, spans = on_ends(stiffness, basis).copy(), lengths.copy()
        masses, kept, hidden = np.zeros_like(elements), np.ones(len(lengths), dtype=bool), 0.0
        for pieces, whole in encounters:
            first, duration = pieces.start, lengths[pieces].sum()
            shift = LINEAR / duration**2
            counts, forms = chain_form(elements[pieces], lengths[pieces], False)(np.array([-shift, shift]))
            elements[first], masses[first] = on_ends(whole, basis), (forms[0] - forms[1]) / (2 * shift)
            spans[first], kept[first + 1 : pieces.stop], hidden = duration, False, hidden + counts[0]
        near, far = chain_form(elements[kept], spans[kept], False, masses[kept]), short(basis)

        def form(shifts: FloatArray) -> tuple[FloatArray, FloatArray]:
            counts, forms = np.empty(len(shifts)), np.empty((len(shifts), *elements.shape[1:]))
            small = np.abs(shifts) <= switch
            for chosen, count in ((small, near), (~small, far)):
                if chosen.any():
                    counts[chosen], forms[chosen] = count(shifts[chosen])
            return counts + hidden * small, forms

        return form

    return on
