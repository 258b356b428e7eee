"""Whether sampled positions accelerate as the forces say, and if not, which masses or scale would fit.

The accelerations come from local polynomials, at those samples that resolve the motion. `times` is
(samples,), and `positions` and accelerations are (samples, bodies, dim). The "relative step" from one sample
to the next is the largest change of any pair's separation, over that separation.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing.causes import WrongMasses, WrongScale
from equiloop.closing.sample_guesses import POLYNOMIAL_TERMS, STENCIL
from equiloop.closing.units import likely_units
from equiloop.dynamics import potential
from equiloop.limits import TOLERANCE
from equiloop.symmetry.problem import Problem, rotation_generator


class _Resolution(NamedTuple):
    """A standard for how densely the samples must lie to give accelerations."""

    longest_step: float  # the longest relative step that is allowed
    scale_digits: int  # how many digits of the samples' scale such steps give


# With the first, a polynomial's second derivative is good to about 1e-3. The second serves sparser samples.
RESOLUTIONS = (_Resolution(longest_step=0.3, scale_digits=6), _Resolution(longest_step=0.7, scale_digits=3))
# Samples with shorter relative steps are thinned out, since these would only magnify their rounding.
SHORTEST_RELATIVE_STEP = 0.02
# But they are not thinned out to fewer than this, which leaves polynomials on several parts of the orbit.
# Each polynomial is fitted to `STENCIL` consecutive samples.
FEWEST_THINNED_SAMPLES = 4 * STENCIL
# To bound the memory, they are also thinned out until the forces of all pairs take about this many numbers.
MOST_FORCE_NUMBERS = 2e6
# The comparison speaks for the whole orbit only if this share of the samples is resolved.
LEAST_RESOLVED_SHARE = 0.3

# Forces explain the accelerations if they leave less than this share of them.
MAX_MISFIT = 0.25
# Other masses are named only if they also leave a share that is smaller by this factor.
BETTER_MASSES_FACTOR = 10.0
# The accelerations do not give a body's share of the masses more exactly than this.
MASS_RESOLUTION = 1e-2
# An orbit must lie within the tolerance of the samples, relative to its size. So none can if their scale is
# off by this many times the tolerance, which leaves room for the scale's own error.
SCALE_MARGIN = 1.5
# The G of a usual system of units is named if it is within this share of the G that fits.
UNITS_TOLERANCE = 0.03


@dataclass(frozen=True)
class ForceComparison:
    """How well the accelerations of some samples agree with a problem's forces."""

    # The share of the accelerations that the forces leave unexplained, at the strength that fits best.
    misfit: float
    # The factor on the positions that gives the forces that strength. None if they would have to repel, or
    # if they are softened and so have no simple scaling.
    scale: float | None
    # What rules out an orbit near the samples, if anything does.
    obstacle: WrongMasses | WrongScale | None


class _Accelerations(NamedTuple):
    """The smoothed positions at the resolved samples, and the inertial accelerations measured there."""

    positions: FloatArray
    measured: FloatArray


def compare_with_forces(
    problem: Problem, times: FloatArray, positions: FloatArray, tolerance: float
) -> ForceComparison | None:
    """Return how well samples follow a problem's forces, or None if they are too sparse to tell.

    `tolerance` is how far from the samples an orbit may lie, relative to its size.
    """
    stride = _thinning_stride(problem, positions)
    for resolution in RESOLUTIONS:
        accelerations = _accelerations(problem, times[::stride], positions[::stride], resolution.longest_step)
        if accelerations is not None:
            return _comparison(problem, accelerations, resolution.scale_digits, tolerance)
    return None


def wrong_scale(problem: Problem, scale: float, digits: int) -> WrongScale:
    """Return the cause for samples whose positions must be multiplied by `scale`, known to some `digits`."""
    fitting_G = problem.G * scale ** -(problem.exponent + 2)
    units = likely_units(problem, (1 - UNITS_TOLERANCE) * fitting_G, (1 + UNITS_TOLERANCE) * fitting_G)
    return WrongScale(scale, fitting_G, digits, units)


def _comparison(
    problem: Problem, accelerations: _Accelerations, scale_digits: int, tolerance: float
) -> ForceComparison:
    positions, measured = accelerations
    predicted = potential.accelerations(problem, positions)

    def virial(of_accelerations: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("i,kia,kia->", problem.mass_array, positions, of_accelerations))

    # The strength is the factor on the predicted accelerations that makes them match the measured ones.
    # The virial, the sum of m x . a, is smooth and has one sign, so it gives that factor robustly.
    strength = float(virial(measured) / virial(predicted))
    misfit = float(np.linalg.norm(measured - strength * predicted) / np.linalg.norm(measured))
    scale = None
    if strength > 0 and problem.softening == 0:
        scale = strength ** (-1 / (problem.exponent + 2))

    obstacle: WrongMasses | WrongScale | None = _better_masses(problem, accelerations, misfit)
    # Rough samples give a false scale, but not by more than their misfit.
    allowed_error = max(SCALE_MARGIN * max(tolerance, TOLERANCE), misfit)
    if obstacle is None and scale is not None and misfit < MAX_MISFIT and abs(scale - 1) > allowed_error:
        obstacle = wrong_scale(problem, scale, scale_digits)
    return ForceComparison(misfit, scale, obstacle)


def _better_masses(
    problem: Problem, accelerations: _Accelerations, given_misfit: float
) -> WrongMasses | None:
    """Return a cause if masses in other ratios explain the accelerations far better than the given ones."""
    masses, misfit = _fitted_masses(problem, accelerations)
    # The fitted mass of a massless body may come out a little below 0.
    are_physical = masses.min() > -MASS_RESOLUTION * masses.max()
    fit_far_better = misfit < MAX_MISFIT and BETTER_MASSES_FACTOR * misfit < given_misfit
    if not (are_physical and fit_far_better):
        return None
    share_changes = masses / masses.sum() - problem.mass_array / problem.mass_array.sum()
    if np.abs(share_changes).max() <= MASS_RESOLUTION:
        return None
    return WrongMasses(tuple(np.maximum(masses, 0) / problem.G))


def _fitted_masses(problem: Problem, accelerations: _Accelerations) -> tuple[FloatArray, float]:
    """Return the masses, times G, that explain the accelerations best, and the share that they leave."""
    per_mass = potential.accelerations_per_mass(problem, accelerations.positions)
    # The samples were centred with the given masses, so only the differences between bodies are reliable.
    per_mass = per_mass - per_mass.mean(axis=1, keepdims=True)
    measured = accelerations.measured - accelerations.measured.mean(axis=1, keepdims=True)

    matrix = per_mass.swapaxes(2, 3).reshape(-1, problem.bodies)
    right_side = measured.ravel()
    masses = np.linalg.lstsq(matrix, right_side, rcond=None)[0]
    return masses, float(np.linalg.norm(matrix @ masses - right_side) / np.linalg.norm(right_side))


def _thinning_stride(problem: Problem, positions: FloatArray) -> int:
    """Return k such that every k-th sample is enough for the comparison."""
    affordable = max(FEWEST_THINNED_SAMPLES, int(MOST_FORCE_NUMBERS / problem.bodies**2 / problem.dim))
    stride = max(1, len(positions) // affordable)
    while len(positions) > FEWEST_THINNED_SAMPLES * 2 * stride:
        are_too_dense = np.median(_relative_steps(positions[::stride])) < SHORTEST_RELATIVE_STEP
        if not are_too_dense:
            break
        stride *= 2
    return stride


def _accelerations(
    problem: Problem, times: FloatArray, positions: FloatArray, longest_step: float
) -> _Accelerations | None:
    """Return the accelerations at the samples around which no relative step exceeds `longest_step`.

    The result is None if there are too few such samples.
    """
    if len(times) < 2 * STENCIL:
        return None
    # Each row of `windows` holds the indices of the samples to which one polynomial is fitted.
    windows = np.lib.stride_tricks.sliding_window_view(np.arange(len(times)), STENCIL)
    windows = windows[_relative_steps(positions)[windows[:, :-1]].max(axis=1) < longest_step]
    if len(windows) < LEAST_RESOLVED_SHARE * len(times):
        return None

    middles = windows[:, STENCIL // 2]
    offsets = times[windows] - times[middles, None]
    widths = np.abs(offsets).max(axis=1)[:, None, None]
    least_squares = np.linalg.pinv((offsets[..., None] / widths) ** np.arange(POLYNOMIAL_TERMS))
    constant, linear, quadratic = np.einsum("kps,ksia->pkia", least_squares[:, :3], positions[windows])

    velocities = linear / widths
    frame_accelerations = 2 * quadratic / widths**2
    # Multiplying by this is the cross product with the frame's angular velocity.
    omega_cross = problem.omega * rotation_generator(problem.dim).T
    coriolis_and_centripetal = (2 * velocities + constant @ omega_cross) @ omega_cross
    return _Accelerations(constant, frame_accelerations + coriolis_and_centripetal)


def _relative_steps(positions: FloatArray) -> FloatArray:
    """Return the relative step from each sample to the next, (samples - 1,)."""
    changes = potential.pair_distances(np.diff(positions, axis=0))
    return (changes / potential.pair_distances(positions[1:])).max(axis=1)
