"""The decorators for compiled kernels, and the place of their cache.

This file and `vectors` use Numba's private names, so pyproject.toml bounds its version from above.
"""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core.compiler_lock import global_compiler_lock

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
_config: Any = numba.config


def cache_folder(package: Path = Path(__file__).parents[1]) -> str:
    """One folder per kind of processor and version of the kernels.

    Numba numbers the entries of a cache as they come, so two kinds of node that start cold at
    once could read each other's code. It also misses edits to a kernel's callees in other files.
    """
    processor = llvmlite.binding.get_host_cpu_name(), _config.CPU_NAME, _config.CPU_FEATURES
    features = numba.core.codegen.get_host_cpu_features()
    digest = hashlib.sha256(repr((processor, features, numba.__version__, llvmlite.__version__)).encode())
    for source in sorted({*package.glob("backend/**/*.py"), *package.glob("**/*_kernels.py")}):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(_config.CACHE_DIR or home, "equiloop", digest.hexdigest()[:16])


CACHE_FOLDER = cache_folder()


def kernel(function: F) -> F:
    """Compile a function that Python calls. Give it one signature: see `cache_folder`."""
    # Numba has only this one setting for the folder, and reads it when a function is decorated.
    with global_compiler_lock:
        theirs, _config.CACHE_DIR = _config.CACHE_DIR, CACHE_FOLDER
        try:
            return cast(F, numba.njit(error_model="numpy", cache=True, nogil=True)(function))
        finally:
            _config.CACHE_DIR = theirs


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
