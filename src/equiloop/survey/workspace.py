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
from equiloop.survey.claims import Claim
from equiloop.survey.world import World


def store_at(out: Path, force: bool) -> Store | None:
    """The sound store at `out`, if there is one. Without `force`, a damaged or newer one raises."""
    try:
        return Store(out)
    except StoreError:
        if not force:
            raise
    except EquiloopError:
        pass
    return None


def holds_result(out: Path, request: str) -> bool:
    store = store_at(out, force=True)
    return store is not None and store.attributes.get("request") == request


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
    out = claim.out

    def is_done() -> bool:
        store = store_at(out, force)
        if store is not None and store.attributes.get("request") == request:
            if not redo:
                return True
        elif claim.overtaken and not claim.builds_on_store:
            raise claim.refusal()
        if not packed:
            require_room(out, force)
        return False

    def journal_folder() -> Path:
        if keep:
            return keep
        folder = partial_folder(out) / request
        return folder.with_name(name) if name and not folder.exists() else folder

    def prepare() -> Path | None:
        # A finished store needs no lock, unless a killed run has left something to clear away.
        if is_done() and not partial_folder(out).exists():
            return None
        claim.take_for(name or request)
        # Another run may have written the store before the lock was ours.
        if is_done():
            return None
        if keep:
            stack.enter_context(locked(keep / "lock"))
        journal_folder().mkdir(parents=True, exist_ok=True)
        return journal_folder()

    with ExitStack() as stack:
        folder = world.on_root(prepare)
        yield Journal(folder) if folder else None
        if claim.held and not keep:
            _clear_away(folder or journal_folder())


def _clear_away(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        if not contents(folder.parent):
            shutil.rmtree(folder.parent)
