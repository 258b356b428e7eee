"""What limits a survey: ranks, memory, the merge, and the strategies of the search.

Usage: python benchmarks/survey.py [ranks] [memory] [merge] [analysis] [strategies]
"""

from timing import compare, measured  # isort: skip

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import equiloop
from equiloop.formats.columns import MEASURES, SIGNATURE
from equiloop.formats.store import Store
from equiloop.formats.store_writer import writing

PROBLEMS = Path(__file__).resolve().parents[1] / "config/problems"
BIN = Path(sys.executable).parent
# Doubles in a made-up record's path.
PATH = 64
RECORDS = 10**6, 10**7
MERGE = """
import sys
from pathlib import Path
from equiloop.stores.merging import merge_parts
from equiloop.stores.parts import Part
merge_parts([Part(Path(name)) for name in sys.argv[2:]], Path(sys.argv[1]))
"""
# Made-up records hold no orbit, so each gets a made-up analysis.
ANALYSE = """
import sys
import equiloop
from equiloop.formats.records import Record
from equiloop.formats.rows import StoredRow
from equiloop.survey import analysis
assert analysis._analyse_row
analysis._analyse_row = lambda *_: Record(StoredRow(status="converged", verdict="undecided"))
equiloop.analyse(*sys.argv[1:])
"""


def search(folder, name, starts, ranks=1):
    words = ["search", PROBLEMS / f"{name}.toml", "--starts", starts, "--quiet", "--out", folder / "s.zarr"]
    shutil.rmtree(folder / "s.zarr", ignore_errors=True)
    return measured(BIN / "mpiexec", "-n", ranks, BIN / "equiloop", *words)


def ranks(folder):
    (two, peak), (one, _) = (search(folder, "choreography12", 12_000, count) for count in (2, 1))
    compare("12,000 starts of 12 bodies, seconds with start-up, on two ranks and on one", [two], [one], 1)
    print(f"{peak:.0f} MB per rank", flush=True)


def memory(folder):
    peaks = [search(folder, "pentagons", starts, 2)[1] for starts in (10_000, 100_000)]
    print(f"{peaks[0]:.0f} MB per rank at 10,000 starts, {peaks[1]:.0f} MB at 100,000", flush=True)


def synthetic(folder, records):
    """A hundred stores of made-up records, with short paths. A third of the records are second sightings."""
    rng, size = np.random.default_rng(0), records // 100
    system, signatures = equiloop.read_problem(PROBLEMS / "eight.toml"), rng.random((records, len(SIGNATURE)))
    signatures[:, 0] = rng.permutation(records) * 1e-7
    signatures[-(records // 3) :] = signatures[: records // 3]
    for first in range(0, records, size):
        starts = np.arange(first, first + size)
        table = pd.DataFrame(
            np.hstack([signatures[starts], 1 + rng.random((size, len(MEASURES)))]),
            columns=[*SIGNATURE, *MEASURES],
        )
        table = table.assign(
            orbit=[f"made-up-{k}" for k in starts], start=starts, walk_first=starts, walk_last=starts
        )
        table = table.assign(problem=0, hits=1, multiple=1, path_kind="series", path_length=PATH)
        with writing(folder / f"{first}.zarr", force=True) as writer:
            writer.append("path", rng.random(PATH * size))
            writer.finish(table.assign(path_offset=PATH * np.arange(size)), [system])
        yield folder / f"{first}.zarr"


def merged(folder, records):
    """Seconds and megabytes, to make all.zarr."""
    for store in folder.iterdir():
        shutil.rmtree(store)
    costs = measured(sys.executable, "-c", MERGE, folder / "all.zarr", *synthetic(folder, records))
    hits = Store(folder / "all.zarr", verify=False).read(["hits"]).hits
    assert (len(hits), hits.sum()) == (records - records // 3, records)
    print(f"{records:,} records: merged in {costs[0]:.1f} s and {costs[1]:.0f} MB", flush=True)
    return costs


def merge(folder):
    small, large = (merged(folder, records)[0] for records in RECORDS)
    allowed = np.divide(*(records * np.log(records) for records in RECORDS[::-1]))
    print(f"The time grew {large / small:.1f} times; n log n grows {allowed:.1f} times.")


def analysis(folder):
    for records in RECORDS:
        merged(folder, records)
        spent, peak = measured(sys.executable, "-c", ANALYSE, folder / "all.zarr", folder / "analysed.zarr")
        print(f"  their analysis, less the numerics: {spent:.1f} s and {peak:.0f} MB", flush=True)


def strategies(_):
    for name in ("choreography12", "turning12"):
        for strategy in ("random", "perturb"):
            started = time.process_time()
            found = len(
                equiloop.search(equiloop.read_problem(PROBLEMS / f"{name}.toml"), 5000, strategy=strategy)
            )
            print(
                f"{name}, {strategy}: {found} orbits from 5,000 starts "
                f"in {time.process_time() - started:.0f} s",
                flush=True,
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ranks, memory, merge, analysis, strategies)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
