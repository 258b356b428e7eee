"""The folder beside a store in which its unfinished work is kept."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from equiloop.errors import EquiloopError
from equiloop.formats.files import contents
from equiloop.formats.journal import Journal
from equiloop.formats.locks import locked
from equiloop.formats.store import Store, partial_folder, require_room
from equiloop.survey.world import World


def _holds_result(out: Path, request: str) -> bool:
    try:
        return bool(Store(out).attributes.get("request") == request)
    except EquiloopError:
        return False


@contextmanager
def workspace(
    out: Path,
    request: str,
    force: bool,
    world: World,
    keep: Path | None = None,
    redo: bool = False,
    packed: bool = False,
    name: str | None = None,
) -> Iterator[Journal | None]:
    """A journal for the work that `request` names, or None if `out` already holds its result.

    The journal goes when the block succeeds, unless it lives in `keep`. With `redo`, no result counts.
    A `packed` store is the workflow's own, and may always be replaced. Requests that give one `name` share
    their journal.
    """
    if not out.name or out.name == "..":
        raise EquiloopError(f"{out}: a store needs a name of its own. Give one such as orbits.zarr.")
    folder = keep or partial_folder(out) / request
    if name and not world.on_root(folder.exists):
        folder = folder.with_name(name)

    def prepare() -> bool:
        """Lock the folder, unless the work is done. Another run may finish it before the lock is ours."""
        if not redo and _holds_result(out, request):
            return True
        if not packed:
            require_room(out, force)
        stack.enter_context(locked(folder / "lock"))
        return not redo and _holds_result(out, request)

    with ExitStack() as stack:
        yield None if world.on_root(prepare) else Journal(folder)
        if world.rank == 0 and not keep:
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                if not contents(folder.parent):
                    shutil.rmtree(folder.parent)
