# TRANSITIONAL: import from precise_monodromy.
from equiloop.stability.floquet.precise_monodromy import ExtendedMonodromy, PreciseMonodromy

__all__ = ["ExtendedMonodromy", "PreciseMonodromy"]
