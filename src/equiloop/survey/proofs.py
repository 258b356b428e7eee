"""Proofs for every orbit of a store or of a user's file, shared among the ranks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from equiloop.formats.columns import PROOF
from equiloop.formats.records import Record, proof_record
from equiloop.formats.remarks import Remarks
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import Store
from equiloop.parallel.claims import claiming
from equiloop.parallel.world import World
from equiloop.proof.reasons import too_large
from equiloop.stores.merging import analysis_notes
from equiloop.stores.naming import digest
from equiloop.stores.sources import Input, Source
from equiloop.survey.analysis import Options
from equiloop.survey.rowwise import Task, closed, work_to_store
from equiloop.version import __version__


def _proved(source: Source, cells: Mapping[str, Any], tell: Callable[[str], None]) -> Record:
    # Only those who prove wait for Arb to load.
    from equiloop.proof.proving import check_orbit, prove_orbit

    problem = source.problem(cells["problem"])
    if source.store is None and problem and (refusal := too_large(problem)):
        return Record(StoredRow(status="invalid", message=refusal, proved=False))
    tell("closing")
    orbit, record = closed(source, cells)
    if orbit is None:
        return record | Record(StoredRow(proved=False))
    if source.store and cells["certificate_length"] > 0:
        tell("checking")
        stored = source.store.values("certificate", cells["certificate_offset"], cells["certificate_length"])
        proof = check_orbit(orbit, stored, cells["proof_radius"])
    else:
        tell("proving")
        proof = prove_orbit(orbit)
    message = Remarks.of(orbit.message)._replace(proof=proof.message).joined()
    return record | proof_record(replace(proof, message=message))


def _task(source: Source, options: Options) -> Task:
    store = source.store
    notes = analysis_notes([store] if store else [])
    # No earlier check stands for a stored proof, which may have changed since.
    has_proofs = store is not None and "certificate_length" in store.columns
    salt = digest("prove", __version__, asdict(options), source.identity if has_proofs else None)
    return Task(partial(_proved, source), salt, digest(source.identity, salt, source.places), PROOF, notes)


def prove_to_store(
    path: Input,
    out: Path,
    options: Options,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
    cache: Path | None = None,
    resumable: bool = True,
    places: Sequence[int] | None = None,
) -> None:
    """Every rank calls this. With `places`, only those rows of a store are attempted.

    If `out` holds the result already, its proofs are checked again; with `force`, the work is done anew.
    """
    world = world or World()
    with claiming(out, world, [path]) as claim:
        source = options.shared_source(path, world)
        source.places = places
        task = _task(source, options)
        if work_to_store(source, task, claim, force, world, shown, cache, resumable, redo=force):
            return
        world.on_root(claim.wait_for_turn)
        stored = Options().shared_source(out, world)
        # Another run may have replaced the result while this one waited.
        if stored.store is None or stored.store.attributes.get("request") != task.request:
            raise claim.refusal()
        stored.places = places
        again = replace(_task(stored, Options()), request=task.request)
        work_to_store(stored, again, claim, force=True, world=world, shown=shown, redo=True)


def drawn(store: Store, count: int, seed: int) -> list[int]:
    """The places of a random sample, of which more orbits displace few."""
    lots = store.read(["orbit"]).orbit.map(lambda name: digest(seed, name))
    return lots.sort_values().index[:count].tolist()


def sample(store: Store, count: int, seed: int) -> list[int]:
    """Those, and the stable orbits."""
    verdicts = store.read(["verdict"]).verdict
    return sorted({*drawn(store, count, seed), *verdicts.index[verdicts == "stable"].tolist()})
