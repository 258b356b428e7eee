"""Timing and reporting for the benchmarks. Import this first: it keeps BLAS to one thread."""

import os
import statistics
import subprocess
import sys
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

# A small parent, since a child's peak memory starts from its parent's.
METER = (
    "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
    "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
)


def per_call(work, seconds=0.1):
    """Processor seconds per call, after one call to warm up."""
    work()
    calls, started = 1, time.process_time()
    while True:
        for _ in range(calls):
            work()
        now = time.process_time()
        if now - started > seconds:
            return (now - started) / calls
        calls, started = 2 * calls, now


def measured(*words, **options):
    """A command's wall time in seconds, and the peak megabytes of its largest process."""
    started = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", METER, *map(str, words)], **options)
    return time.perf_counter() - started, int(peak) / 1024


def spread(values, unit=1.0):
    """The median, and the range."""
    low, middle, high = (f(values) / unit for f in (min, statistics.median, max))
    return f"{middle:.3g} ({low:.3g} to {high:.3g})"


def compare(title, ours, theirs, unit):
    """Times measured in pairs. Returns the median ratio."""
    ratios = [b / a for a, b in zip(ours, theirs, strict=True)]
    print(f"| {title} | {spread(ours, unit)} | {spread(theirs, unit)} | {spread(ratios)} |", flush=True)
    return statistics.median(ratios)
