"""The conditions that a proof must verify, and the exception that says which one was not verified.

The *loop* is the approximate orbit, and the Hessian is that of the action there. Its *finite part* is its
truncation to the low harmonics. A *guess* is an unverified input, computed in double precision, and a
*certificate* is the guesses that are stored with a proof.
"""

from enum import Enum, auto


class Condition(Enum):
    """Something that must be shown to hold. (P3) and the like are equations of docs/how/derivation.md."""

    # Of the input.
    IN_RANGE = auto()  # the period and the bounds are finite doubles
    POSITIVE_MASSES = auto()
    EXACT_GROUP = auto()  # the problem's matrices are those of an exact finite group (P3)
    SYMMETRIC_LOOP = auto()  # the loop has its group's symmetry (P4)
    NEAR_SOLUTION = auto()  # the loop nearly solves Newton's equations (P10)

    # Of the proof's size.
    FEW_MODES = auto()  # the harmonics and the grid are within their limits (P6)
    FEW_TERMS = auto()  # the Hessian's finite part is within its limits (P16)

    # The theorem's inequalities.
    ANALYTIC_STRIP = auto()  # a strip about the real times is free of collisions (P5)
    CLEAR_OF_SINGULARITY = auto()  # the potential is smooth throughout a ball about the loop (P7, P8)
    BODIES_APART = auto()  # no two bodies meet, even where a softening would let them (P26)
    TAIL_POSITIVE = auto()  # the Hessian is positive on the harmonics beyond its finite part (P16)
    EIGENVALUES_COUNTED = auto()  # the finite part's eigenvalues are separated from zero (P17 to P19)
    SPECTRAL_GAP = auto()  # only the eigenvalues that symmetry makes zero are near zero (P20, P25)
    INDEPENDENT_FIELDS = auto()  # the time shift and the rotations are independent (P22)
    CONTRACTION = auto()  # Newton's map contracts a ball about the loop (P21)
    UNIQUENESS = auto()  # the given loop lies in the ball that holds no other orbit (P23)

    # Of the guesses.
    WELL_FORMED_GUESS = auto()  # each has the right type, shape and range
    WELL_FORMED_CERTIFICATE = auto()
    SAME_ORBIT = auto()  # a stored certificate belongs to the orbit that is stored with it


class Unproved(Exception):
    """A `condition` could not be verified. That does not show that it is false."""

    def __init__(self, condition: Condition) -> None:
        super().__init__(condition)
        self.condition = condition


def require(holds: bool, condition: Condition) -> None:
    """Raise `Unproved` unless `holds` is true.

    Proofs compute with Arb's balls, each a midpoint and a radius. A comparison of two is true only if it
    holds throughout both, and never for a NaN.
    """
    if not holds:
        raise Unproved(condition)
