"""Reading a store's attributes, or saying why a path has none: it is no store, unfinished or damaged.

A *store* is a table of orbits in the Zarr format, in a folder or a zip file (see `store.py`). Its
*attributes* are the metadata in its top zarr.json. One of them, the *seal*, is a checksum of the others.
"""

from __future__ import annotations

import json
import shlex
from pathlib import Path
from typing import Any

from equiloop.errors import EquiloopError, StoreError, located
from equiloop.formats.container import BrokenArchiveError, Container
from equiloop.formats.files import set_aside, similar_file
from equiloop.formats.integrity import sealed_part
from equiloop.formats.store_paths import partial_folder, was_a_packed_store
from equiloop.formats.workbooks import refuse_workbook

# Raise this with any change to the format that an earlier release would misread.
FORMAT_VERSION = 1
_CARRY_ON = (
    "If the command that makes it is still running, wait for it. Otherwise run it again, and it carries on."
)
_GIVE_A_STORE = "Give the --out of search or analyse."


def damaged(path: Path, cause: str) -> StoreError:
    """Return the error for a store whose files are not as they were written."""
    return StoreError(
        f"{path}: the store is damaged: {cause}.", "Restore it from a copy, or compute it again."
    )


def replaced(path: Path) -> StoreError:
    """Return the error for a store that gave way to another one while it was read."""
    return StoreError(f"{path}: another run replaced the store while it was read.", "Run this command again.")


def read_attributes(path: Path, container: Container) -> dict[str, Any]:
    """Return the attributes that the store's seal covers, which leaves out any that a user has added.

    A damaged or newer store raises a `StoreError`, and a path with no store a plain `EquiloopError`.
    An error of the system, such as too many open files, passes through.
    """
    try:
        attributes = _group_attributes(path, container)
    except BrokenArchiveError:
        if was_a_packed_store(path):
            raise damaged(path, "its zip file is cut short or altered") from None
        raise EquiloopError(f"{path}: {_why_no_store(path)}") from None
    version = attributes.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise StoreError(
            f"{path}: the store has format version {version}, newer than the {FORMAT_VERSION} that this "
            "equiloop reads.",
            "Upgrade equiloop.",
        )
    sealed = sealed_part(attributes)
    if sealed is None:
        raise damaged(path, "zarr.json was altered")
    return sealed


def _group_attributes(path: Path, container: Container) -> dict[str, Any]:
    """Return all the attributes in the top zarr.json, if they say that equiloop wrote the store."""
    text = container.read("zarr.json")
    attributes = None if text is None else _parsed_attributes(text)
    if attributes is not None and attributes.get("format") == "equiloop":
        return attributes
    # Every store has the column `orbit`, so its array tells a broken store from something that is no store.
    has_columns = container.read("orbit/zarr.json") is not None
    if has_columns and text is None:
        raise StoreError(
            f"{path}: the store's zarr.json is missing.",
            "A workflow removes it as it remakes a store: wait for that, or run it again. "
            "Otherwise the store is damaged: restore it from a copy.",
        )
    if has_columns and attributes is None:
        raise damaged(path, "its zarr.json cannot be read")
    raise EquiloopError(f"{path}: {_why_no_store(path)}")


def _parsed_attributes(text: bytes) -> dict[str, Any] | None:
    """Return the attributes in the text of a zarr.json, or None if it does not describe a Zarr group."""
    try:
        return dict(json.loads(text).get("attributes", {}))
    except (ValueError, TypeError, AttributeError):
        return None


def _why_no_store(path: Path) -> str:
    """Say what lies at `path` in place of a store, and what the user can do about it."""
    with located(path):
        refuse_workbook(path)
    if path.is_file():
        return _advice_on_file(path)
    if path.is_dir() and path.suffix == ".partial":
        return f"this is the unfinished work for {path.stem}, and no store yet. {_CARRY_ON}"
    if not path.exists():
        # Replacing a store may take two renames, between which the old one has a hidden name.
        old = set_aside(path)
        if old is not None:
            return (
                "a run was killed as it replaced this store. "
                f"The old one is whole: rename {old} to {path.name}."
            )
    if path.name and partial_folder(path).is_dir():
        return (
            f"the store is not finished. Its work so far is safe in {partial_folder(path).name}. {_CARRY_ON}"
        )
    if not path.exists():
        return f"there is no store here. {similar_file(path)}Check the path."
    return f"this is not an equiloop store. {_GIVE_A_STORE}"


def _advice_on_file(path: Path) -> str:
    """Say what an ordinary file seems to be, and which command makes a store of it."""
    suffix = path.suffix.lower()
    arguments = f"{shlex.quote(str(path))} --out NAME.zarr"
    if path.name == "zarr.json":
        return f"this is one file of a store. Give the store's folder, such as {path.parent}."
    if suffix == ".csv":
        return (
            "this is a CSV file, not a store. To make a store of its orbits, "
            f"run: equiloop analyse {arguments}"
        )
    if suffix == ".toml":
        return (
            "this is a TOML file, not a store. To make a store from a problem file, "
            f"run: equiloop search {arguments}"
        )
    if suffix == ".zip":
        return f"this file holds no equiloop store. Unpack it if it holds other input. {_GIVE_A_STORE}"
    return f"this is an ordinary file, not a store. If it holds orbits, run: equiloop analyse {arguments}"
