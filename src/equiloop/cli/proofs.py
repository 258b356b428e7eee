"""The command prove."""

import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from equiloop.cli.main import say
from equiloop.cli.outputs import show_efforts, show_messages, terminal_width
from equiloop.formats.columns import OF_PROOF
from equiloop.formats.remarks import Remarks
from equiloop.formats.store import Store
from equiloop.proof.reasons import REJECTED, TOO_LARGE
from equiloop.report.summary import proof_summary
from equiloop.report.tables import as_json, as_page, by_orbit
from equiloop.stores.sources import INPUT_OPTIONS
from equiloop.survey.analysis import Options
from equiloop.survey.proofs import prove_to_store


def prove(options: Namespace) -> int:
    world, given = options.world, Options(**{name: getattr(options, name) for name in INPUT_OPTIONS})
    with tempfile.TemporaryDirectory() as scratch:
        out, shown = options.out or Path(scratch) / "proofs.zarr", not options.quiet
        prove_to_store(options.input, out, given, options.force, world, shown, resumable=bool(options.out))
        show_efforts(options, "orbits")
        return _show(options, Store(out, verify=False)) if world.rank == 0 else 0


def _show(options: Namespace, store: Store) -> int:
    """The exit code is 1 if a stored proof fails, or if every row is refused."""
    frame = by_orbit(store, sort=False)
    show_messages(options, frame)
    if options.json:
        sys.stdout.writelines(as_json(frame, store))
    elif not options.out:
        page = frame.reindex(columns=["orbit", "name", *OF_PROOF])
        sys.stdout.writelines(as_page(page, terminal_width(), all_wanted=True))
    if not options.quiet:
        summary = proof_summary(frame) if "proved" in frame else "It holds no orbit."
        say(f"Wrote {options.out}. {summary}" if options.out else summary)
    remarks = [Remarks.of(message).proof for message in frame.message]
    refused = [
        status == "invalid" or remark.startswith(TOO_LARGE)
        for status, remark in zip(frame.status, remarks, strict=True)
    ]
    return int(any(remark.startswith(REJECTED) for remark in remarks) or (bool(refused) and all(refused)))
