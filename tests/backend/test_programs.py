"""Formulas on series, run by both kernels, against mpmath's Taylor coefficients."""

import mpmath
import numpy as np
import pytest

from equiloop.backend.memory import LANES, aligned_zeros
from equiloop.backend.program_kernels import run_in_doubles, run_in_limbs
from equiloop.backend.programs import Tape
from equiloop.dynamics.precision import split

TERMS = 9
LIMBS = 7


def formula(t):
    x = 0.75 + t / 2
    square = 3 * x * x + 1
    return (x * square - x) / mpmath.sqrt(square)


def traced():
    """The tape of `formula`, the first terms that its inputs need, and the row of its result."""
    tape = Tape()
    [x] = tape.variables(1)
    tape.integrate(x, tape.half)
    square = (3 * (x * x) + tape.one).stored()
    inverse = tape.inverse_root(square.at_start())
    result = tape.quotient(x * square - x, tape.root(square, inverse), inverse)
    # Only the first term of x's derivative is not zero, so the integrator can stay 1.
    return tape, {x.row: 0.75, tape.one.row: 1.0, tape.half.row: 0.5, tape.integrator.row: 1.0}, result.row


@pytest.fixture(scope="module")
def truth():
    with mpmath.workdps(80):
        return np.array(mpmath.taylor(formula, 0, TERMS - 1))


def test_a_program_in_doubles_gives_a_formulas_taylor_series(truth):
    tape, inputs, result = traced()
    program = tape.cut()
    table = aligned_zeros(tape.rows, TERMS + 1, LANES)
    for row, value in inputs.items():
        table[row, 0] = value
    for k in range(TERMS):
        run_in_doubles(program, aligned_zeros(LANES), table, k)
    assert table[result, :TERMS, 3] == pytest.approx(truth.astype(float), abs=1e-15)


def test_a_program_in_limbs_gives_it_to_40_digits(truth):
    tape, inputs, result = traced()
    program = tape.cut()
    table = aligned_zeros(tape.rows, LIMBS, TERMS + 1, LANES)
    for row, value in inputs.items():
        table[row, :, 0] = split(np.full(LANES, value))[:LIMBS]
    for k in range(TERMS):
        run_in_limbs(program, aligned_zeros(LIMBS + 1, LANES), table, k, LIMBS)
    with mpmath.workdps(80):
        found = np.frompyfunc(mpmath.mpf, 1, 1)(table[result, :, :TERMS, 3]).sum(axis=0)
        assert np.abs(found - truth).max() < 1e-40
