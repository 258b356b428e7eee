"""The folder beside a store in which its unfinished work is kept."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from equiloop.errors import EquiloopError, StoreError
from equiloop.formats.files import contents
from equiloop.formats.journal import Journal
from equiloop.formats.locks import locked
from equiloop.formats.store import Store, partial_folder, require_room
from equiloop.parallel.claims import Claim
from equiloop.parallel.world import World


def store_at(out: Path, damage_is_error: bool) -> Store | None:
    """The sound store at `out`, if there is one. A newer one counts as damaged."""
    try:
        return Store(out)
    except StoreError:
        if damage_is_error:
            raise
    except EquiloopError:
        pass
    return None


def _holds_result(out: Path, request: str, force: bool) -> bool:
    store = store_at(out, damage_is_error=not force)
    return store is not None and store.attributes.get("request") == request


def _has_work_to_do(claim: Claim, request: str, force: bool, redo: bool, packed: bool) -> bool:
    """If so, the claim is held and its store may be written. Otherwise the store holds the result."""
    out = claim.out

    def is_needed() -> bool:
        if _holds_result(out, request, force) and not redo:
            return False
        if not packed:
            require_room(out, force)
        return True

    if not claim.held:
        # A first answer needs no lock, and so no waiting and no right to write.
        if not is_needed():
            return False
        claim.take_for(request)
        if claim.overtaken and not _holds_result(out, request, force):
            raise claim.refusal()
    # Another run may have written the store before the lock was ours.
    return is_needed()


@contextmanager
def workspace(
    claim: Claim,
    request: str,
    force: bool,
    world: World,
    keep: Path | None = None,
    redo: bool = False,
    packed: bool = False,
    name: str | None = None,
) -> Iterator[Journal | None]:
    """A journal for the work that `request` names, or None if the claimed store already holds its result.

    The journal goes when the block succeeds, unless it lives in `keep`. With `redo`, no result counts.
    A `packed` store is the workflow's own, and may always be replaced. Requests that give one `name` share
    their journal.
    """
    own_folder = partial_folder(claim.out) / request

    def prepare(locks: ExitStack) -> Path | None:
        if not _has_work_to_do(claim, request, force, redo, packed):
            # A run that was killed just after it wrote the store has left its journal.
            if own_folder.exists():
                claim.wait_for_turn()
                _clear_away(own_folder)
            return None
        if keep:
            locks.enter_context(locked(keep / "lock"))
            return keep
        folder = own_folder.with_name(name) if name and not own_folder.exists() else own_folder
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    with ExitStack() as locks:
        folder = world.on_root(lambda: prepare(locks))
        yield Journal(folder) if folder else None
        if folder and not keep and world.rank == 0:
            _clear_away(folder)


def _clear_away(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        if not contents(folder.parent):
            shutil.rmtree(folder.parent)
