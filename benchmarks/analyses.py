"""Analyses by this checkout beside an earlier commit: their processor time, and whether their results agree.

Usage: python benchmarks/analyses.py COMMIT FOLDER [--store STORE[:K]]... [--file CSV[:K]]...
It always analyses the figure eight alone, from Python. Each store, such as a survey's work/survey/found.zarr
or the result of a search, is analysed into a new store. Each file of states is closed and analysed. With :K,
only every K-th row is taken. The rows are dealt into parts, and the two versions take turns on each part,
each in a process of its own. A speed-up is the ratio of the total times.

Every row is listed whose verdict or indices differ. The exit status is 1 if any was decided or settled at the
commit, and is not now or has another result.
"""

from timing import spread  # isort: skip

import argparse
import shutil
import sys
from pathlib import Path

from revision import TURNS, workers

from equiloop.formats.store import Store
from equiloop.stores.selecting import select

# Opening and writing a store takes about a second however few rows it has, so a part is no smaller than this.
ROWS_PER_STORE = 1000
ROWS_PER_FILE = 10
# For each kind of result, its columns and the values that leave it open.
RESULTS = {
    "verdict": (["verdict"], ("", "undecided", None)),
    "index on the domain": (["morse_domain", "nullity_domain"], (None,)),
    "index over the period": (["morse_period", "nullity_period"], (None,)),
}


def path_and_stride(text):
    path, _, stride = text.rpartition(":")
    return (Path(path).resolve(), int(stride)) if path and stride.isdigit() else (Path(text).resolve(), 1)


def dealt(rows, least):
    """The rows, dealt like cards into parts of at least `least`."""
    count = max(1, len(rows) // least)
    return [rows[first::count] for first in range(count)]


def parts_of_store(path, stride, folder):
    store = Store(path)
    for number, places in enumerate(dealt(range(0, len(store.table), stride), ROWS_PER_STORE)):
        part = folder / f"part{number}.zarr"
        select([(store, places)], part)
        yield part


def parts_of_file(path, stride, folder):
    header, *rows = (line for line in path.read_text().splitlines() if line and not line.startswith("#"))
    for number, lines in enumerate(dealt(rows[::stride], ROWS_PER_FILE)):
        part = folder / f"part{number}.csv"
        part.write_text("\n".join([header, *lines, ""]))
        yield part


def differences(ours, theirs):
    """For each result that differs between two lists of rows, whether it is a loss, and a sentence."""
    for new, old in zip(ours, theirs, strict=True):
        for result, (columns, open_values) in RESULTS.items():
            now, before = ([row[column] for column in columns] for row in (new, old))
            if now == before:
                continue
            is_loss = before[0] not in open_values
            change = "NOW OPEN" if now[0] in open_values else "DIFFERS"
            label = f"{old['orbit']} ({old['name']})"
            yield is_loss, f"{label}: {result} {change if is_loss else 'was open'}: {before}, now {now}"


def in_turns(title, jobs, ours, theirs):
    """Print a line of the table, and return the `differences`. A job is a workload and its arguments."""
    our_seconds, their_seconds, found, count = [], [], [], 0
    for job in jobs:
        our_time, our_rows = ours.run(*job)
        their_time, their_rows = theirs.run(*job)
        our_seconds.append(our_time)
        their_seconds.append(their_time)
        found += differences(our_rows, their_rows)
        count += len(our_rows)
    now, before = sum(our_seconds) / count, sum(their_seconds) / count
    by_turn = spread([theirs / ours for ours, theirs in zip(our_seconds, their_seconds, strict=True)])
    print(f"| {title} | {count} | {1e3 * now:.1f} | {1e3 * before:.1f} | {before / now:.1f} | {by_turn} |")
    sys.stdout.flush()
    return [(is_loss, f"{title}: {sentence}") for is_loss, sentence in found]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    for option in ("--store", "--file"):
        parser.add_argument(option, type=path_and_stride, action="append", default=[])
    given = parser.parse_args()
    ours, theirs = workers(given.commit, given.folder)
    for worker in (ours, theirs):
        # This loads the kernels, and is not timed.
        worker.run("first_analyses")

    print(
        f"| | orbits | ms each now | at {given.commit} | speed-up | in each turn |\n|---|---|---|---|---|---|"
    )
    found = in_turns("the eight alone", [["eight_alone"]] * TURNS, ours, theirs)
    for inputs, parts_of in ((given.store, parts_of_store), (given.file, parts_of_file)):
        for path, stride in inputs:
            scratch = given.folder / "parts"
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            jobs = [["analysis_of", str(part)] for part in parts_of(path, stride, scratch)]
            found += in_turns(path.name, jobs, ours, theirs)

    print("", *(sentence for _, sentence in found), sep="\n")
    losses = sum(is_loss for is_loss, _ in found)
    print(f"{losses} results were lost or changed, and {len(found) - losses} that were open have changed.")
    sys.exit(losses > 0)


if __name__ == "__main__":
    main()
