"""One orbit's proof: make the guesses, or take them from a certificate, and hand them to `trusted`."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, replace

import numpy as np
from flint import ctx

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_PROOF_MODES, MAX_PROOF_SAMPLES
from equiloop.orbit.orbit import Orbit
from equiloop.proof.certificate import Certificate, curves_of
from equiloop.proof.frames import exact_symmetry, guess_frame
from equiloop.proof.reasons import (
    CertificateRejected,
    IndexNotProved,
    NotProved,
    ProofFailure,
    reason_not_to_attempt,
)
from equiloop.proof.sketch import Sketch, resized, root_mean_square
from equiloop.proof.spectra import guess_spectrum
from equiloop.proof.trusted.balls import balls
from equiloop.proof.trusted.conditions import Condition, Unproved, require
from equiloop.proof.trusted.guesses import Frame, Spectrum
from equiloop.proof.trusted.hessian import Tides
from equiloop.proof.trusted.loop import Loop
from equiloop.proof.trusted.theorem import COUNTING_BITS, Existence, symmetry_fields

BITS = 128
# Arb's precision belongs to the process.
_ONE_AT_A_TIME = threading.Lock()
# The share of the acceleration that the centre's residual may be: first in doubles, then in two of them.
DOUBLE, TWO_DOUBLES = 1e-15, 1e-23
# No radius of uniqueness comes near this share of an orbit's size, so a loop that must move more is refused.
FAR = 1e-3
_NEWTON_STEPS, _HOPELESS = 6, 1e-6
# Other processors make slightly other guesses, but none that widens a proof's radius by this factor.
_WIDENED = 4


@dataclass(frozen=True, eq=False)
class Proof:
    """What is proved of an orbit. `failure` says why the rest is not."""

    failure: ProofFailure | None = None
    radius: float = math.nan
    action: tuple[float, float] = (math.nan, math.nan)
    index_domain: int | None = None
    index_period: int | None = None
    certificate: Certificate | None = None

    @property
    def proved(self) -> bool:
        return self.certificate is not None


def prove_orbit(orbit: Orbit) -> Proof:
    if reason := reason_not_to_attempt(orbit.problem):
        return Proof(reason)
    try:
        with _ONE_AT_A_TIME, ctx.workprec(BITS), np.errstate(all="ignore"):
            return _Attempt(orbit, guess_frame(orbit.problem)).prove()
    except Unproved as failure:
        return Proof(NotProved(failure.condition))


def check_orbit(orbit: Orbit, stored: FloatArray, radius: float) -> Proof:
    """From a flattened certificate, whose centre is not corrected in any way, and the radius that it gave."""
    if reason := reason_not_to_attempt(orbit.problem):
        return Proof(reason)
    try:
        certificate = Certificate.unflattened(orbit.problem, stored)
        with _ONE_AT_A_TIME, ctx.workprec(BITS), np.errstate(all="ignore"):
            proof = _Attempt(orbit, certificate.frame).check(certificate)
        require(proof.radius < _WIDENED * radius, Condition.SAME_ORBIT)
    except Unproved as failure:
        return Proof(CertificateRejected(failure.condition))
    return proof


class _Attempt:
    def __init__(self, orbit: Orbit, frame: Frame) -> None:
        self._problem, self._frame, self._period = orbit.problem, frame, orbit.period
        self._symmetry = exact_symmetry(replace(orbit.problem, name=""), frame)
        self._sketch = Sketch(self._symmetry, orbit.period)
        try:
            self._given = orbit.coefficients()
        except EquiloopError:
            raise Unproved(Condition.FEW_MODES) from None
        require(bool(np.isfinite(self._given).all()) and len(self._given) > 1, Condition.NEAR_SOLUTION)

    def prove(self) -> Proof:
        sketch, given = self._sketch, self._sketch.from_coefficients(self._given)
        series = sketch.equivariant(given)
        require(root_mean_square(series - given) < FAR * root_mean_square(given), Condition.SYMMETRIC_LOOP)
        sizes = np.abs(series).max(axis=(1, 2))
        series = series[: np.flatnonzero(sizes > DOUBLE * sizes.max())[-1] + 2]
        self._require_size(len(series), 2 * len(series))
        nu = sketch.typical_frequency(series)
        require(0 < nu < math.inf, Condition.NEAR_SOLUTION)
        series = self._polished(series, nu)
        certificate = self._certificate(series, nu, DOUBLE)
        try:
            return self.check(certificate)
        except Unproved as failure:
            finer = sketch.harmonics_for(series, TWO_DOUBLES)
            if (
                failure.condition
                not in (Condition.CONTRACTION, Condition.UNIQUENESS, Condition.EIGENVALUES_COUNTED)
                or finer > MAX_PROOF_MODES
            ):
                raise
        return self.check(self._certificate(series, nu, TWO_DOUBLES))

    def _require_size(self, harmonics: int, points: int) -> None:
        require(
            harmonics <= MAX_PROOF_MODES and points * self._sketch.pairs <= MAX_PROOF_SAMPLES,
            Condition.FEW_MODES,
        )

    def _polished(self, series: ComplexArray, nu: float) -> ComplexArray:
        """By Newton's method, for as long as that helps in double precision."""
        sketch, fields, start = self._sketch, symmetry_fields(self._symmetry, True), series
        residual = sketch.residual(series)
        for _ in range(_NEWTON_STEPS):
            miss, acceleration = root_mean_square(residual), sketch.acceleration(series)
            require(miss < acceleration / 10, Condition.NEAR_SOLUTION)
            if miss < 2 * DOUBLE * acceleration:
                break
            trial = series + sketch.newton_step(series, residual, fields, nu)
            require(root_mean_square(trial - start) < FAR * root_mean_square(start), Condition.NEAR_SOLUTION)
            after = sketch.residual(trial)
            gain = miss / root_mean_square(after)
            if gain > 1:
                series, residual = trial, after
            if not gain > 3 or root_mean_square(after) < 30 * DOUBLE * sketch.acceleration(series):
                break
        return series

    def _certificate(self, series: ComplexArray, nu: float, accuracy: float) -> Certificate:
        sketch, harmonics = self._sketch, self._sketch.harmonics_for(series, accuracy)
        self._require_size(harmonics, 2 * harmonics)
        series = self._polished(resized(series, harmonics), nu)
        grid = sketch.grid_for(series, accuracy)
        certificate = Certificate(self._frame, nu, grid, curves_of(self._problem, balls(series)))
        if accuracy < DOUBLE:
            for _ in range(2):
                loop = self._loop(certificate)
                residual = loop.residual.coefficients.astype(complex)
                step = sketch.newton_step(series, residual, symmetry_fields(self._symmetry, True), nu)
                certificate = replace(certificate, curves=curves_of(self._problem, loop.series + balls(step)))
        return certificate

    def _loop(self, certificate: Certificate) -> Loop:
        self._require_size(certificate.curves.shape[1], certificate.grid.points)
        centre = certificate.centre(self._symmetry)
        return Loop(self._symmetry, self._period, centre, certificate.nu, certificate.grid)

    def check(self, certificate: Certificate) -> Proof:
        loop = self._loop(certificate)
        sketch, series = self._sketch, loop.series.astype(complex)
        # Projecting would hide a changed coefficient that the group forbids.
        moved = np.abs((curves_of(self._problem, loop.series) - certificate.curves).sum(axis=0)).max()
        require(moved < 100 * DOUBLE * np.abs(series).max(), Condition.WELL_FORMED_CERTIFICATE)
        # These keep the guesses that follow finite, and spare a hopeless centre their cost.
        require(
            root_mean_square(sketch.residual(series)) < _HOPELESS * sketch.acceleration(series),
            Condition.NEAR_SOLUTION,
        )
        require(
            0.1 < certificate.nu / sketch.typical_frequency(series) < 10, Condition.WELL_FORMED_CERTIFICATE
        )
        tides = Tides(loop)

        def spectrum(equivariant: bool, top: int, other_nullity: int = 0) -> Spectrum:
            fields = sketch.independent(series, symmetry_fields(self._symmetry, equivariant), certificate.nu)
            with ctx.workprec(COUNTING_BITS):
                return guess_spectrum(tides, equivariant, fields, len(fields) + other_nullity, top)

        domain = spectrum(True, certificate.top_domain)
        existence = Existence(tides, domain)
        proof = Proof(
            radius=existence.radius_about(balls(self._given)),
            action=existence.action(),
            index_domain=existence.index,
            certificate=(certificate := replace(certificate, top_domain=domain.top)),
        )
        if self._problem.group.order == 1:
            # Every loop is equivariant, so the two indices are one.
            return replace(proof, index_period=existence.index)
        try:
            period = spectrum(False, certificate.top_period, existence.kepler_nullity())
            index = existence.index_over_period(period)
        except Unproved as failure:
            return replace(proof, failure=IndexNotProved(failure.condition))
        return replace(proof, index_period=index, certificate=replace(certificate, top_period=period.top))
