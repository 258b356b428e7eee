"""Where compiled kernels are kept. A cache that fails costs the time to compile, and never the run."""

import hashlib
import inspect
import os
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import llvmlite.binding
import numba
from numba.core import caching

_config: Any = numba.config

_PACKAGE = Path(__file__).parents[1]
# Kernels import the package's modules in this form alone; tests/backend/test_cache.py checks that.
_IMPORT = re.compile(r"^from equiloop\.([\w.]+) import ", re.MULTILINE)


def cache_folder() -> str:
    """One folder for each kind of processor and version of Numba.

    Numba numbers the entries of a cache as they come, so two kinds of node that start cold at
    once could read each other's code if they shared a folder.
    """
    processor = llvmlite.binding.get_host_cpu_name(), _config.CPU_NAME, _config.CPU_FEATURES
    features = numba.core.codegen.get_host_cpu_features()
    digest = hashlib.sha256(repr((processor, features, numba.__version__, llvmlite.__version__)).encode())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(_config.CACHE_DIR or home, "equiloop", digest.hexdigest()[:16])


CACHE_FOLDER = cache_folder()


def sources_of(file: Path, package: Path = _PACKAGE) -> list[Path]:
    """The file, and each of the package's modules that it imports, directly or through others."""
    sources = [file]
    for source in sources:  # The list grows as the loop finds more.
        for module in _IMPORT.findall(source.read_text(encoding="utf-8")):
            sources += [each for each in _files_of(module, package) if each not in sources]
    return sources


def _files_of(module: str, package: Path) -> list[Path]:
    """A module's file. An import from a subpackage may name any module in it, so that has all its files."""
    path = package.joinpath(*module.split("."))
    return sorted(path.glob("*.py")) if path.is_dir() else [path.with_suffix(".py")]


def source_digest(file: Path, package: Path = _PACKAGE) -> str:
    """A name for this version of a file's kernels.

    Numba itself misses an edit to a callee or a constant in another file, so the imports count too.
    Only the text counts, not a file's time, so all installations of one version share their kernels.
    """
    digest = hashlib.sha256()
    for source in sources_of(file, package):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _subfolder(module: str, file: str) -> str:
    return f"{module}-{source_digest(Path(file))}"


@cache
def _warn_once(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr, flush=True)


def _spare_folder() -> str | None:
    """The same folder among the temporary files. It will hold code, so nobody else may write to it."""
    try:
        own = Path(tempfile.gettempdir()) / f"equiloop-{os.getuid()}"
        if os.path.lexists(own) and (own.lstat().st_uid != os.getuid() or own.lstat().st_mode & 0o077):
            return None
    except (OSError, AttributeError):
        return None
    return str(own / Path(CACHE_FOLDER).name)


def _cache_in(folder: str, subfolder: str, function: Callable[..., Any]) -> Any:
    """Numba's own cache, but in this place alone, and readable even where it is not writable."""

    class Locator(caching.UserProvidedCacheLocator):
        @classmethod
        def from_function(cls, function: Any, file: str) -> Any:
            return cls(function, file)

        def get_cache_path(self) -> str:
            return os.path.join(folder, subfolder)

        def get_source_stamp(self) -> str:
            return subfolder

    class Files(caching.CompileResultCacheImpl):
        _locator_classes: ClassVar = [Locator]

    class Cache(caching.FunctionCache):
        _impl_class = Files

    return Cache(function)


class KernelCache(caching.NullCache):
    """One kernel's cache: in `CACHE_FOLDER`, failing that in a spare folder, and failing that nowhere."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Named as the kernel is defined: its file may be edited before it is first called.
        self._subfolder = _subfolder(function.__module__, inspect.getfile(function))

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in filter(None, (CACHE_FOLDER, _spare_folder())):
            files = _cache_in(folder, self._subfolder, self._function)
            try:
                if (compiled := files.load_overload(signature, context)) is not None:
                    return compiled
            except OSError:
                continue
            except Exception:  # Unpickling a damaged file can raise anything.
                _warn_once(f"a file in the cache {folder} is damaged, so its kernel is compiled again.")
                with suppress(OSError):
                    files.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            _cache_in(CACHE_FOLDER, self._subfolder, self._function).save_overload(signature, compiled)
        except Exception as error:
            cause = getattr(error, "strerror", None) or "a file is damaged"
            spare = self._saved_elsewhere(signature, compiled)
            outcome = f"they go to {spare}" if spare else "every run will compile them again"
            _warn_once(
                f"compiled kernels cannot be kept in {CACHE_FOLDER} ({cause}), so {outcome}. "
                "Set NUMBA_CACHE_DIR to a folder with room that you may write to."
            )

    def _saved_elsewhere(self, signature: Any, compiled: Any) -> str | None:
        with suppress(Exception):
            if spare := _spare_folder():
                Path(spare).parent.mkdir(mode=0o700, exist_ok=True)
                if _spare_folder():
                    _cache_in(spare, self._subfolder, self._function).save_overload(signature, compiled)
                    return spare
        return None
