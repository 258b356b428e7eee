"""The kinds of event on a family, and what the column `event` of its table holds.

A branch's *members* are its orbits that get a row in that table. Reports import this module, so it loads
nothing numerical.
"""

from enum import Enum

# The cell of a branch's last member, whether or not that lies on an event.
END_CELL = "end"


class EventKind(Enum):
    """The ways in which a family can bifurcate or change its stability. Each value is the printed name."""

    FOLD = "fold"
    BRANCH_POINT = "branch point"
    PERIOD_DOUBLING = "period doubling"
    KREIN_COLLISION = "krein collision"
    # Stability can change here, although the family neither folds nor branches.
    PLUS_ONE = "multipliers at +1"

    @property
    def cell(self) -> str:
        """The text in the column `event`, which names only bifurcations."""
        if self is EventKind.PLUS_ONE:
            return ""
        return self.value
