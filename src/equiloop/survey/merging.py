"""The command `merge`: the distinct orbits of several stores, as one store.

`stores/combining.py` plans the merge, and `stores/merging.py` carries it out.

A store says how many of a search's attempts, or *starts*, ended on each orbit, but not which ones. So if two
stores share only some of their starts, their counts cannot be added. Between planning and merging, this
module runs again the starts that would otherwise go uncounted.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from equiloop.formats.files import PathLike
from equiloop.parallel.claims import claiming
from equiloop.parallel.workspace import Work, workspace_for
from equiloop.parallel.world import World
from equiloop.stores.combining import StoredStarts, plan_merge
from equiloop.stores.merging import merge_parts
from equiloop.stores.parts import Part
from equiloop.survey.searching import Budget, search_to_store
from equiloop.survey.strategies import strategy_described


def merge(stores: Sequence[PathLike], out: PathLike, *, force: bool = False) -> None:
    """Join several stores into one, in which each orbit appears once.

    Two rows are joined if they are the same motion over the same period, in
    any units, frame or symmetry group. The joined row is analysed if any copy
    was analysed, and proved if any copy was proved.

    A start of a search counts once, even if several stores hold it. If two
    stores share only some of their starts, `merge` runs some starts again to
    count the hits correctly.

    Parameters
    ----------
    stores : list of str or path
        The stores to join. Their order does not matter.
    out : str or path
        The store to write. Read it with `table` or `read_orbits`.
    force : bool, default False
        Whether to replace a store at `out` that holds other results.

    Raises
    ------
    EquiloopError
        If a store cannot be read, if it holds a family, or if `out` holds
        other results and `force` is False. Also if the stores were analysed
        with different values of `out_of_plane`, `discretisation` or `size`, or
        if their searches overlap in a way that cannot be counted.

    Warns
    -----
    UserWarning
        If rows that hold no orbit are left out. Also if two copies of an orbit
        have different results, as they may in another group or dimension. The
        merged row keeps only its own results.

    Examples
    --------
    Lagrange's triangle is in both of these stores, and appears once in the
    result.

    >>> import equiloop
    >>> r = {"rho": "-Id", "sigma": "()"}
    >>> problem = equiloop.Problem("opposite", bodies=3, r=r)
    >>> triangle, criss_cross = equiloop.search(problem, starts=20)[:2]
    >>> first = equiloop.analyse(triangle, out="first.zarr")
    >>> second = equiloop.analyse([triangle, criss_cross], out="second.zarr")
    >>> equiloop.merge(["first.zarr", "second.zarr"], "all.zarr")
    >>> equiloop.table("all.zarr").verdict.tolist()
    ['unstable', 'stable']
    """
    if isinstance(stores, str | os.PathLike):
        stores = [stores]
    merge_to_store([Path(path) for path in stores], Path(out), force=force)


def merge_to_store(
    paths: Sequence[Path], out: Path, *, force: bool = False, world: World | None = None, shown: bool = False
) -> None:
    """Merge the stores at `paths` into the store `out`. With `shown`, print the progress.

    Every rank calls this. They share any starts that must be run again, and rank 0 does the rest.
    """
    world = world or World()
    with claiming(out, world, paths) as claim:
        plan = world.on_root(lambda: plan_merge(paths))
        with workspace_for(claim, Work(plan.request, force=force), world) as journal:
            if journal is None:
                return
            parts = list(plan.parts)
            for number, batch in enumerate(plan.to_run_again):
                new_store = journal.folder / f"{number}.zarr"
                _run_again(batch, new_store, world, shown=shown)
                parts.append(Part(new_store))
            notes = {"request": plan.request, **plan.notes}
            world.on_root(lambda: merge_parts(parts, out, journal.folder, **notes))


def _run_again(batch: StoredStarts, out: Path, world: World, *, shown: bool) -> None:
    """Repeat some starts of a stored search, into a store of their own. Every rank calls this."""
    if shown and world.rank == 0:
        print(
            f"{batch.path} shares only some starts with the other stores. To count its hits, "
            f"starts {batch.starts.start:,} to {batch.starts.stop - 1:,} are run again.",
            file=sys.stderr,
        )
    strategy = strategy_described(batch.problem, batch.settings)
    search_to_store(strategy, Budget(batch.starts), out, force=True, world=world, shown=shown)
