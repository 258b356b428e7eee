"""The largest input that equiloop accepts. docs/reference/limits.md lists these for users."""

import math
from decimal import Decimal, InvalidOperation
from typing import Any

from equiloop.errors import EquiloopError, quoted

MAX_BODIES = 200
MAX_GROUP_ORDER = 2000
# The kernel is the subgroup of the symmetry group that leaves time alone.
MAX_KERNEL_GENERATORS = 100
DISCRETISATIONS = ("fourier", "sines", "points")
# The size of a discretisation: Fourier harmonics or points in time, and sines.
MAX_MODES = 20_000
MAX_SINES = 512
# The rows of a block of the action's Hessian that is held as a dense matrix.
MAX_DENSE_HESSIAN = 6000
# A search's number of first guesses, and its wall time.
MAX_STARTS = 10**9
MAX_MINUTES = 1_000_000
# The range allowed for --max-period in a search by shooting. It is given as the length of the symmetry
# group's fundamental domain of time, in dynamical times.
DOMAIN_RANGE = (1e-3, 1e3)
# The greatest --angular-momentum, as a multiple of that of a typical configuration that rotates rigidly.
MOST_ANGULAR_MOMENTUM = 4
# The nesting and the characters of an expression that a user types for a number or a matrix.
MAX_EXPRESSION_DEPTH = 40
MAX_EXPRESSION_LENGTH = 50_000
# The geometries of published lists, which formats/layouts.py defines.
LAYOUT_NAMES = ("euler", "free-fall", "collinear", "choreography", "restricted")
# The sizes of files that are read, and the samples of an orbit that is exported.
MAX_TOML_BYTES = 2 * 2**20
MAX_CSV_BYTES = 128 * 2**20
MAX_EXPORT_SAMPLES = 1_000_000
# The significant digits of an exported state.
MAX_DIGITS = 1000
# A catalogue lists all symmetry groups for a number of bodies, up to some order of the group.
MAX_CATALOGUE_BODIES = 7
MAX_CATALOGUE_ORDER = 24
# A proof's bodies, the order of its group, and its Fourier modes.
MAX_PROOF_BODIES, MAX_PROOF_ORDER, MAX_PROOF_MODES = 30, 240, 8192
# These keep a proof within 2 GB. Its samples are the grid points times the classes of pairs of bodies. The
# terms and the balls, which are numbers with error bounds, are those of the Hessian's finite part.
MAX_PROOF_SAMPLES, MAX_PROOF_TERMS, MAX_PROOF_BALLS = 500_000, 10_000, 2_000_000
# A family of orbits has side branches, and those have their own, to at most this depth and this many in all.
MAX_DEPTH = 10
MAX_BRANCHES = 200
# The range of --step, which is the longest step along a family in units of the orbit's size. Then the limit
# on --max-steps, which counts the steps on one branch, and on the number of values of --at.
STEP_RANGE, MAX_MEMBERS = (1e-5, 1.0), 100_000
# The defaults of --step and --max-steps.
STEP, STEPS = 0.1, 500
# The default of --tolerance, as a share of an orbit's size. An orbit further than this from a user's state or
# samples is taken to be some other orbit.
TOLERANCE = 0.01


def require_within(what: str, value: int, lowest: int, highest: int) -> None:
    """Refuse a value outside these bounds, which are both allowed. `what` names it in the message."""
    if not lowest <= value <= highest:
        raise EquiloopError(
            f"{what} is {value}, outside the limit. Give a number from {lowest:,} to {highest:,}."
        )


def positive(what: str, given: Any, highest: float = math.inf) -> float:
    """Return `given`, which may be text, as a number above 0 and below `highest`, or refuse it as `what`."""
    value = _number_or_nan(given)
    if not 0 < value < highest:
        limit = f" below {highest:,}" if highest < math.inf else ""
        raise EquiloopError(f"{what} is {quoted(given)}. Give a positive number{limit}.")
    return value


def not_negative(what: str, given: Any) -> float:
    """Return `given`, which may be text, as a finite number that is 0 or more, or refuse it as `what`."""
    value = _number_or_nan(given)
    if not 0 <= value < math.inf:
        raise EquiloopError(f"{what} is {quoted(given)}. Give a number that is 0 or more.")
    return value + 0.0  # That turns -0.0 into 0.0.


def _number_or_nan(given: Any) -> float:
    try:
        return float(str(given))
    except ValueError:
        return math.nan


def whole_or_none(given: object) -> int | None:
    """Return the whole number that is written as 1000, 1e3, 1_000 or 1000.0, or None if it is not one."""
    try:
        value = Decimal(str(given))
    except InvalidOperation:
        return None
    # The bound on the exponent keeps 1e999999999 from being written out.
    return int(value) if value.is_finite() and value.adjusted() < 100 and value == int(value) else None
