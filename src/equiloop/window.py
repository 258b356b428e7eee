"""A *window*: the range of the action to which `--action LOW:HIGH` confines a search.

The parser and the workflow import this, so it loads nothing heavy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from equiloop.errors import EquiloopError, quoted

_REMEDY = "Give LOW:HIGH, two finite numbers with LOW below HIGH, such as 81.6:81.7."


@dataclass(frozen=True)
class Window:
    """The actions from `low` to `high`, both included.

    An action here is the integral over the symmetry group's fundamental domain of time, not over the period.
    """

    low: float
    high: float

    @staticmethod
    def of(given: Any) -> Window:
        """Make a window from the text LOW:HIGH or from a pair of numbers, or refuse what is given."""
        try:
            ends = given.split(":") if isinstance(given, str) else list(given)
            if not any(str(end).strip() for end in ends):
                raise EquiloopError(f"the action window is empty. {_REMEDY}")
            low, high = (float(str(end)) for end in ends)
        # This is a ValueError too, which the next clause must not swallow.
        except EquiloopError:
            raise
        except (TypeError, ValueError):
            low = high = math.nan
        if not (math.isfinite(low) and math.isfinite(high)):
            raise EquiloopError(f"the action window {quoted(given)} is not two finite numbers. {_REMEDY}")
        if low >= high:
            cause = "reversed" if low > high else "empty"
            raise EquiloopError(f"the action window {quoted(given)} is {cause}. {_REMEDY}")
        return Window(low, high)

    def excludes(self, action: float, doubt: float = 0.0) -> bool:
        """Return whether the action is outside the window, even if it has a relative error of `doubt`."""
        return action * (1 + doubt) < self.low or action * (1 - doubt) > self.high

    def __str__(self) -> str:
        return f"{self.low!r}:{self.high!r}"
