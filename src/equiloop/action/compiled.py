"""The decorator for compiled kernels, and the place of their cache."""

import hashlib
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np

from equiloop.arrays import FloatArray

LANES = 8
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
_config: Any = numba.config


def _cache_folder() -> str:
    """One folder per kind of processor and version of the kernels.

    Numba numbers the entries of a cache as they come, so two kinds of node that start cold at
    once could read each other's code. It also misses edits to a kernel's callees in other files.
    """
    processor = llvmlite.binding.get_host_cpu_name(), _config.CPU_NAME, _config.CPU_FEATURES
    features = numba.core.codegen.get_host_cpu_features()
    digest = hashlib.sha256(repr((processor, features, numba.__version__)).encode())
    here = Path(__file__)
    for source in [here, here.with_name("simd.py"), *sorted(here.parents[1].glob("*/*_kernels.py"))]:
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(_config.CACHE_DIR or home, "equiloop", digest.hexdigest()[:16])


_CACHE = _cache_folder()


def _compile(function: F, **options: Any) -> F:
    theirs, _config.CACHE_DIR = _config.CACHE_DIR, _CACHE
    try:
        return cast(F, numba.njit(error_model="numpy", **options)(function))
    finally:
        _config.CACHE_DIR = theirs


def kernel(function: F) -> F:
    """Compile a function that Python calls. Give it one signature: see `_cache_folder`."""
    return _compile(function, cache=True)


def inner(function: F) -> F:
    """Compile a function that only kernels call. It may not allocate, so it counts no references."""
    return _compile(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, forceinline=True)


def pinned(value: T) -> T:
    """Tell Numba that all named tuples of this class have one type, which spares microseconds per call."""
    kind = numba.typeof(value)
    assert getattr(value, "_numba_type_", kind) == kind
    type(value)._numba_type_ = kind  # type: ignore[attr-defined]
    return value


def aligned_zeros(*shape: int) -> FloatArray:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES)
    first = -spare.ctypes.data // spare.itemsize % LANES
    return spare[first : first + size].reshape(shape)


def aligned(values: FloatArray) -> FloatArray:
    copy = aligned_zeros(*values.shape)
    copy[...] = values
    return copy


def padded(count: int, multiple: int = LANES) -> int:
    return -(-count // multiple) * multiple
