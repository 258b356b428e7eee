"""The decorators for compiled kernels.

This package uses Numba's private names, so pyproject.toml bounds its version from above.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.typed

from equiloop.backend.cache import KernelCache

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
# Passing one to a kernel costs nothing. Change it in kernels only: from Python, each method is compiled anew.
KernelList: Any = numba.typed.List


def kernel(function: F) -> F:
    """Compile a function that Python calls. Give it one signature: see `cache.cache_folder`."""
    dispatcher = numba.njit(error_model="numpy", nogil=True)(function)
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def inner(function: F) -> F:
    """Compile a function that only kernels call. It may not allocate, so it counts no references."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def with_fixed_type(value: T) -> T:
    """Tell Numba that all named tuples of this class have this one's type.

    That spares microseconds per call. Numba checks no later tuple, so all must be built alike.
    """
    if not hasattr(value, "_numba_type_"):
        type(value)._numba_type_ = numba.typeof(value)  # type: ignore[attr-defined]
    return value
