"""What a path means as a store: whether it names one, and whether a new store may be written there.

A *store* is a table of orbits in the Zarr format (see `store.py`). It is a folder with a zarr.json and a
subfolder for each array, or the same files *packed* into one zip file.
"""

from __future__ import annotations

from pathlib import Path

from equiloop.errors import EquiloopError
from equiloop.formats.columns import COLUMNS
from equiloop.formats.container import Archive, BrokenArchiveError
from equiloop.formats.files import contents, followed

# The first bytes of every zip file.
_ZIP_MARK = b"PK"


def partial_folder(out: Path) -> Path:
    """Return the folder beside the store `out` in which its unfinished work is kept.

    If `out` is a symbolic link, the folder lies beside the link's target, on the store's own file system.
    """
    target = followed(out) if out.is_symlink() else out
    return target.with_name(target.name + ".partial")


def is_zip_name(path: Path) -> bool:
    """Say whether a store of this name is packed into one zip file."""
    return path.suffix.lower() == ".zip"


def is_store(path: Path) -> bool:
    """Say whether a user means a store by this path, even one that is missing or unfinished."""
    if path.is_dir() or is_zip_name(path):
        return True
    if path.exists():
        return False
    is_unfinished = bool(path.name) and partial_folder(path).is_dir()
    return path.suffix == ".zarr" or is_unfinished


def was_a_packed_store(path: Path) -> bool:
    """Say whether a file that cannot be read as a zip file has the name and the first bytes of a store."""
    with path.open("rb") as file:
        start = file.read(len(_ZIP_MARK))
    # A file that was cut short may have only part of the mark.
    return path.name.lower().endswith(".zarr.zip") and _ZIP_MARK.startswith(start)


def require_free_or_replaceable(path: Path, *, force: bool) -> None:
    """Raise an error unless a new store may be written at `path`.

    It may take the place of nothing or of an empty folder, and with `force` of another store.
    """
    if not followed(path).exists():
        return
    if path.is_dir() and not contents(path):
        return
    if not _holds_only_a_store(path):
        raise EquiloopError(f"{path}: this already exists, and holds more than a store. Choose another name.")
    if not force:
        raise EquiloopError(
            f"{path}: a store already exists here. Choose another name, or pass --force to replace it."
        )


def _holds_only_a_store(path: Path) -> bool:
    """Say whether a user who replaces `path` loses a store and nothing else. The store may be damaged."""
    if path.is_dir():
        entries = [entry for entry in contents(path) if entry.name != "zarr.json"]
        return all(entry.is_dir() and _is_array_name(entry.name) for entry in entries)
    if not is_zip_name(path):
        return False
    try:
        members = [name for name in Archive(path).names if name != "zarr.json"]
    except BrokenArchiveError:
        return was_a_packed_store(path)
    return all("/" in member and _is_array_name(member.split("/")[0]) for member in members)


def _is_array_name(name: str) -> bool:
    """Say whether a store may have an array of this name.

    It has its table's columns, the *ragged* arrays into which the columns `<name>_offset` point, and the
    arrays of *sightings*, which say which search found which orbit.
    """
    is_ragged = f"{name}_offset" in COLUMNS
    return name in COLUMNS or is_ragged or name.startswith("sighting_")
