"""Kernels that count no references to their arrays."""

from collections.abc import Callable
from typing import Any, TypeVar

from equiloop.backend.compiled import kernel

F = TypeVar("F", bound=Callable[..., Any])


def uncounted_kernel(function: F) -> F:
    """Compile a kernel that neither allocates an array nor returns one.

    Numba counts references by atomic operations. For a tuple of twenty arrays, that can take as long as the
    work of a small kernel.
    """
    dispatcher: Any = kernel(function)
    dispatcher.targetoptions["_nrt"] = False
    uncounted: F = dispatcher
    return uncounted
