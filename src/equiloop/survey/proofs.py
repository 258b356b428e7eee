"""Proofs for every orbit of a store, of a user's file or of a list. A stored proof is checked again.

A proof is computer-assisted: it shows that a true periodic orbit lies within `proof_radius` of the computed
one. Its *certificate* is the data that a store keeps so that the proof can be checked again. A row's *place*
is its number, and a *request* is a hash that names the work which a store holds.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from equiloop.formats.columns import PROOF
from equiloop.formats.memory_store import MemoryStore
from equiloop.formats.records import Record, proof_record
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import Store
from equiloop.parallel.claims import Claim, claiming
from equiloop.parallel.world import World
from equiloop.proof.reasons import limit_exceeded
from equiloop.stores.naming import digest
from equiloop.stores.notes import analysis_notes
from equiloop.stores.options import Options
from equiloop.stores.sources import Input, Source
from equiloop.stores.stability import Announce
from equiloop.survey.rowwise import RunOptions, Task, closed_orbit, work_in_memory, work_to_store
from equiloop.version import __version__


def prove_in_memory(given: Input, options: Options) -> MemoryStore:
    """Prove every orbit in this process, and return the table that `prove_to_store` would write."""
    source = options.source(given)
    return work_in_memory(source, _proof_task(source, options))


def prove_to_store(
    given: Input,
    out: Path,
    options: Options,
    *,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
    cache: Path | None = None,
    resumable: bool = True,
    places: Sequence[int] | None = None,
) -> None:
    """Prove every orbit, and write the store `out`. Every rank of the `world` calls this.

    With `places`, only those rows of a store are attempted. The other keywords are fields of `RunOptions`.
    If `out` holds the result already, its proofs are checked again; with `force`, the work is done anew.
    """
    world = world or World()
    with claiming(out, world, [given]) as claim:
        source = options.shared_source(given, world)
        source.places = places
        task = _proof_task(source, options)
        run = RunOptions(force=force, redo=force, shown=shown, cache=cache, resumable=resumable)
        written = work_to_store(source, task, claim, world, run)
        if not written:
            _check_in_place(claim, task.request, places, world, shown=shown)


def _check_in_place(
    claim: Claim, request: str, places: Sequence[int] | None, world: World, *, shown: bool
) -> None:
    """Check the proofs of the claimed store, which holds the result of `request`, and write it again."""
    world.on_root(claim.wait_for_turn)
    source = Options().shared_source(claim.out, world)
    # Another run may have replaced the result while this one waited.
    if source.store is None or source.store.attributes.get("request") != request:
        raise claim.refusal()
    source.places = places
    task = replace(_proof_task(source, Options()), request=request)
    work_to_store(source, task, claim, world, RunOptions(force=True, redo=True, shown=shown))


def _proof_task(source: Source, options: Options) -> Task:
    store = source.store
    # Finished work on a row is reused if the row's key, a hash of its orbit, is the same. That key does not
    # cover the certificate, which may have changed since an earlier check. So for a store with proofs the
    # prefix includes the store's identity, and the checks are reused for that very store alone.
    has_proofs = store is not None and "certificate_length" in store.columns
    key_prefix = digest("prove", __version__, options.description, source.identity if has_proofs else None)
    return Task(
        work=partial(_prove_row, source),
        key_prefix=key_prefix,
        request=digest(source.identity, key_prefix, source.places),
        columns=PROOF,
        notes=analysis_notes([store] if store else []),
    )


def _prove_row(source: Source, cells: Mapping[str, Any], announce: Announce) -> Record:
    """Return the new cells of one row: what is proved of its orbit, or why it holds none."""
    # Imported here, so that only a run that proves waits for Arb, the ball arithmetic, to load.
    from equiloop.proof.proving import check_orbit, prove_orbit

    store = source.store
    problem = source.problem(cells["problem"])
    # A file's row must first be closed, or refined to a periodic orbit. For one that is too large to prove,
    # that could take long, and would be of no use.
    if store is None and problem is not None:
        refusal = limit_exceeded(problem)
        if refusal is not None:
            return Record(StoredRow(status="invalid", note=refusal.sentence(), proved=False))

    announce("closing")
    orbit, record = closed_orbit(source, cells)
    if orbit is None:
        return record.with_cells(proved=False)

    if store is not None and cells["certificate_length"] > 0:
        announce("checking")
        certificate = store.values("certificate", cells["certificate_offset"], cells["certificate_length"])
        proof = check_orbit(orbit, certificate, cells["proof_radius"])
    else:
        announce("proving")
        proof = prove_orbit(orbit)
    # The remark of an earlier proof is cleared, even if this one has none to put in its place.
    return record.with_cells(proof_remark="", proof_failure="") | proof_record(proof)


def drawn(store: Store, count: int, seed: int) -> list[int]:
    """Return the places of `count` rows drawn at random.

    They are those whose identifiers have the lowest hashes, so a store that gains some orbits keeps most of
    its sample.
    """
    lots = store.read(["orbit"]).orbit.map(lambda identifier: digest(seed, identifier))
    return lots.sort_values().index[:count].tolist()


def sample(store: Store, count: int, seed: int) -> list[int]:
    """Return the places of the rows that a survey proves: `count` drawn at random, and the stable ones."""
    verdicts = store.read(["verdict"]).verdict
    stable = verdicts.index[verdicts == "stable"].tolist()
    return sorted({*drawn(store, count, seed), *stable})
