"""Why a proof was not attempted, or which of its inequalities failed and what might help."""

from equiloop.limits import (
    MAX_PROOF_BALLS,
    MAX_PROOF_BODIES,
    MAX_PROOF_MODES,
    MAX_PROOF_ORDER,
    MAX_PROOF_SAMPLES,
    MAX_PROOF_TERMS,
)
from equiloop.symmetry.problem import Problem

# Each remark on a proof begins with one of these.
TOO_LARGE = "Too large to prove: "
OUTSIDE = "Outside the theorem's hypotheses: "
NOT_PROVED = "Not proved: "
NO_INDEX = "The index over the period is not proved: "
REJECTED = "The stored proof fails: "
OPENINGS = (TOO_LARGE, OUTSIDE, NOT_PROVED, NO_INDEX, REJECTED)

_SMOOTHER = "A member of its family with a wider encounter, or with softening, may be within reach."
_FAILURES = {
    "symmetry": "the loop does not have its group's symmetry (P4). Check the group.",
    "far": (
        "the loop is too far from solving Newton's equations (P10). Check its masses, period and potential."
    ),
    "modes": (
        f"its closest encounter needs over {MAX_PROOF_MODES:,} Fourier modes, "
        f"or over {MAX_PROOF_SAMPLES:,} samples of its pairs (P6). {_SMOOTHER}"
    ),
    "terms": (
        f"the Hessian's finite part (P16) needs over {MAX_PROOF_TERMS:,} terms or {MAX_PROOF_BALLS:,} balls. "
        "A larger group makes it smaller, and so do wider encounters."
    ),
    "tail": f"the bound on the Hessian's tail (P16) leaves no room. {_SMOOTHER}",
    "strip": f"no strip about the real times was shown to be free of collisions (P5). {_SMOOTHER}",
    "collision": (
        "the loop's error is not small beside the closest approach of its bodies (P7, P8). "
        "Check that the loop is an orbit."
    ),
    "meeting": (
        "two bodies were not shown to stay apart (P26), and the theorem is about orbits without collisions. "
        "A softening lets bodies pass through each other, so see whether min_distance is near zero."
    ),
    "gap": (
        "the Hessian has more eigenvalues near zero than the time shift and the rotations explain (P20). "
        "The orbit may lie in a family, as Kepler's do, or at a bifurcation. A larger group may isolate it."
    ),
    "count": (
        "the Hessian's eigenvalues were not separated from zero (P17 to P19). "
        "One of them is very small, and a larger group may remove it."
    ),
    "slice": (
        "the time shift and the rotations were not shown to be independent (P22). "
        "The orbit is very near a rigid rotation, and a group with an s would fix its phase."
    ),
    "contraction": (
        "the residual is too large for the Hessian's gap and Lipschitz constant (P21). "
        "Either no orbit is this near, or it is nearly degenerate and a larger group may help."
    ),
    "uniqueness": (
        "the loop lies outside the ball in which a nearby orbit was shown to be unique (P23). "
        "Check its masses, period and potential. If they are right, the Hessian's gap is too small for its "
        "accuracy, and a larger group may widen it."
    ),
    "group": (
        "the group's matrices were not matched to an exact group (P3). "
        'Give them as expressions, such as "R(2pi/5)".'
    ),
    "masses": "a mass is not positive. Give each body one.",
    "input": "one of its numbers is out of range. Check the period and the units.",
    "guess": (
        "one of its guesses has the wrong type, shape or range. "
        "That is a fault in equiloop, so please report it with this orbit."
    ),
    "certificate": "its certificate is malformed, or lacks the group's symmetry.",
}
_OVER_PERIOD = (
    "the Hessian on all loops has more eigenvalues near zero than its symmetries explain (P25), so their "
    "signs are undecided. A nearby member of its family may have none."
)
_UNCHECKED_BEFORE = "An earlier release did not check this where there is a softening."


def too_large(problem: Problem) -> str:
    """Empty, unless the problem is past a limit."""
    for what, size, limit in (
        ("bodies", problem.bodies, MAX_PROOF_BODIES),
        ("elements in its group", problem.group.order, MAX_PROOF_ORDER),
    ):
        if size > limit:
            return f"{TOO_LARGE}it has {size:,} {what}, and the limit is {limit:,}. Use equiloop analyse."
    return ""


def not_attempted(problem: Problem) -> str:
    """Empty, if the theorem applies and the problem is within the limits."""
    if 0 in problem.masses:
        return (
            f"{OUTSIDE}body {problem.masses.index(0) + 1} has no mass, so the action does not govern it. "
            "Give it a small mass, or use equiloop analyse."
        )
    return too_large(problem)


def not_proved(inequality: str) -> str:
    return f"{NOT_PROVED}{_FAILURES[inequality]} This is no evidence that the orbit does not exist."


def no_index(inequality: str) -> str:
    return NO_INDEX + (_OVER_PERIOD if inequality == "gap" else _FAILURES[inequality])


def rejected(inequality: str) -> str:
    """The remedies for a first attempt do not apply to a certificate."""
    cause = "its orbit is not the one that was proved" if inequality == "moved" else _FAILURES[inequality]
    origin = _UNCHECKED_BEFORE if inequality == "meeting" else "The store may have been altered."
    return (
        f"{REJECTED}{cause.split('. ')[0].removesuffix('.')}. {origin} "
        "With --out, the failed proof is dropped, and proving that store starts afresh."
    )
