"""Whether sampled positions accelerate as the forces say, and if not, what would make them."""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing.causes import constant_hint
from equiloop.closing.digits import FARTHEST
from equiloop.closing.sample_guesses import STENCIL
from equiloop.dynamics import potential
from equiloop.symmetry.problem import Problem, rotation_generator

# A step resolves the motion if no pair's separation changes by more than this share of itself. The stencil's
# second derivative is then good to about 1e-3. Much shorter steps would only magnify the samples' rounding.
RESOLVED, SHORT = 0.3, 0.04
# Failing that, steps up to this size still give the scale to about three digits.
ROUGHLY_RESOLVED = 0.7
# The check needs this share of the samples to be resolved, and takes no more than so many numbers.
LEAST_SHARE, MOST_NUMBERS = 0.3, 2e6
# Forces explain the accelerations if they leave less than this share of them; fitted masses, a share this
# many times smaller than the given ones leave.
MISFIT, BETTER = 0.25, 10.0


class Forces:
    """`scale` is the factor on the positions that fits best, and `misfit` the share that it leaves.

    Both are NaN where the samples are too sparse to tell.
    """

    def __init__(self, problem: Problem, times: FloatArray, positions: FloatArray) -> None:
        self.problem, self.scale, self.misfit = problem, np.nan, np.nan
        for digits, resolved in ((6, RESOLVED), (3, ROUGHLY_RESOLVED)):
            self._positions, self._accelerations = _accelerations(problem, times, positions, resolved)
            self._digits = digits
            if len(self._positions):
                break
        if len(self._positions):
            pulls = potential.accelerations(problem, self._positions)
            # The virial theorem's weights: x . a is smooth, and its mean is the kinetic energy.
            measured, wanted = (
                np.einsum("i,kia,kia->", problem.mass_array, self._positions, each)
                for each in (self._accelerations, pulls)
            )
            ratio = float(measured / wanted)
            self.misfit = self._left_by(ratio * pulls)
            if ratio > 0 and not problem.softening:
                self.scale = ratio ** (-1 / (problem.exponent + 2))

    def _left_by(self, pulls: FloatArray) -> float:
        return float(np.linalg.norm(self._accelerations - pulls) / np.linalg.norm(self._accelerations))

    def cause(self) -> str:
        """What rules out an orbit near the samples, or nothing."""
        if not len(self._positions):
            return ""
        masses, misfit = self._fitted_masses()
        if masses.min() > -FARTHEST * masses.max() and BETTER * misfit < min(self.misfit, BETTER * MISFIT):
            shares = masses / masses.sum() - self.problem.mass_array / self.problem.mass_array.sum()
            if np.abs(shares).max() > FARTHEST:
                listed = ",".join(f"{mass:.4g}" for mass in np.maximum(masses, 0) / self.problem.G)
                return f"the accelerations fit the masses {listed}. Pass the exact ones as --masses."
        if self.misfit < MISFIT and abs(self.scale - 1) > 1.5 * FARTHEST:
            return self.wrong_scale(self.scale, self._digits)
        return ""

    def wrong_scale(self, scale: float, digits: int) -> str:
        ratio = scale ** -(self.problem.exponent + 2)
        return (
            "the samples have the wrong scale for their times: they fit the forces once the positions are "
            f"multiplied by {scale:.{digits}g}. Do that, or add a column G with "
            f"{self.problem.G * ratio:.{digits}g}." + constant_hint(self.problem, 0.97 * ratio, 1.03 * ratio)
        )

    def _fitted_masses(self) -> tuple[FloatArray, float]:
        """The masses, times G, that explain the accelerations best, and the share that they leave."""
        problem = self.problem
        fields = potential.accelerations_per_mass(problem, self._positions)
        # The samples were centred with the given masses, so only differences between bodies tell.
        fields = (fields - fields.mean(axis=1, keepdims=True)).swapaxes(2, 3).reshape(-1, problem.bodies)
        wanted = (self._accelerations - self._accelerations.mean(axis=1, keepdims=True)).ravel()
        masses = np.linalg.lstsq(fields, wanted, rcond=None)[0]
        return masses, float(np.linalg.norm(fields @ masses - wanted) / np.linalg.norm(wanted))


def _accelerations(
    problem: Problem, times: FloatArray, positions: FloatArray, resolved: float
) -> tuple[FloatArray, FloatArray]:
    """The positions at some resolved samples, and the inertial accelerations there by local polynomials."""
    room = max(4 * STENCIL, int(MOST_NUMBERS / problem.bodies**2 / problem.dim))
    stride = max(1, len(times) // room)
    while len(times) > 8 * STENCIL * stride and np.median(_changes(positions[::stride])) < SHORT / 2:
        stride *= 2
    times, positions = times[::stride], positions[::stride]
    if len(times) < 2 * STENCIL:
        return positions[:0], positions[:0]
    windows = np.lib.stride_tricks.sliding_window_view(np.arange(len(times)), STENCIL)
    windows = windows[_changes(positions)[windows[:, :-1]].max(axis=1) < resolved]
    if len(windows) < LEAST_SHARE * len(times):
        return positions[:0], positions[:0]
    middles = windows[:, STENCIL // 2]
    offsets = times[windows] - times[middles, None]
    widths = np.abs(offsets).max(axis=1)[:, None, None]
    fits = np.linalg.pinv((offsets[..., None] / widths) ** np.arange(STENCIL - 2))
    x, slopes, bends = np.einsum("kps,ksia->pkia", fits[:, :3], positions[windows])
    turn = problem.omega * rotation_generator(problem.dim).T
    return x, 2 * bends / widths**2 + (2 * slopes / widths + x @ turn) @ turn


def _changes(positions: FloatArray) -> FloatArray:
    """In each step, the largest change of a pair's separation, relative to it."""
    moves = potential.pair_distances(np.diff(positions, axis=0))
    return (moves / potential.pair_distances(positions[1:])).max(axis=1)
