"""Real ranks under the real launcher, and real ways to die."""

import os
import resource
import signal
import subprocess
import time

import psutil
import pytest

from equiloop.formats.journal import Journal

from support import BIN, PROBLEMS, command, run, shell

pytestmark = pytest.mark.slow

SEARCH = ("search", PROBLEMS / "turning12.toml", "--starts", 400, "--seed", 5, "--out")


def table(store):
    return run("table", store, "--format", "csv").out


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    store = tmp_path_factory.mktemp("mpi") / "alone.zarr"
    run(*SEARCH, store)
    return table(store)


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_table_does_not_depend_on_the_ranks(tmp_path, undisturbed, ranks):
    shell(command(*SEARCH, tmp_path / "s.zarr", ranks=ranks))
    assert table(tmp_path / "s.zarr") == undisturbed
    assert [path.name for path in tmp_path.iterdir()] == ["s.zarr"]


def test_a_library_without_threads_gives_the_same_table(tmp_path, undisturbed):
    script = (
        "import sys, mpi4py; mpi4py.rc.thread_level = 'single'; from mpi4py import MPI; "
        "from equiloop.cli.main import main; assert MPI.Query_thread() == MPI.THREAD_SINGLE; sys.exit(main())"
    )
    shell([BIN / "mpiexec", "-n", "3", BIN / "python", "-c", script, *map(str, SEARCH), tmp_path / "s.zarr"])
    assert table(tmp_path / "s.zarr") == undisturbed


def test_ranks_analyse_alike_and_print_once(searched, analysed):
    assert (
        shell(command("analyse", searched, "--json", ranks=2)).stdout
        == run("table", analysed, "--format", "json").out
    )


def journalled(folder):
    return [entry.header["first"] for part in folder.glob("*.partial/*") for entry in Journal(part)]


@pytest.mark.parametrize("victim", ["launcher", "rank 0", "rank 1"])
def test_a_killed_search_leaves_no_store_and_carries_on_to_the_same_table(tmp_path, undisturbed, victim):
    words = command(*SEARCH, tmp_path / "s.zarr", ranks=2)
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as launcher:
        while len(journalled(tmp_path)) < 2:
            assert launcher.poll() is None
            time.sleep(0.01)
        children = psutil.Process(launcher.pid).children(recursive=True)
        ranks = {
            f"rank {child.environ()['PMI_RANK']}": child.pid
            for child in children
            if "PMI_RANK" in child.environ()
        }
        os.kill(ranks.get(victim, launcher.pid), signal.SIGKILL)
        assert launcher.wait(30) != 0
    deadline = time.monotonic() + 30
    while any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert not (tmp_path / "s.zarr").exists()
    done = journalled(tmp_path)
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as again:
        while again.poll() is None:
            try:
                seen = journalled(tmp_path)
            except FileNotFoundError:
                break
            assert all(seen.count(first) <= 1 for first in done)
            time.sleep(0.1)
    assert table(tmp_path / "s.zarr") == undisturbed


def test_a_disk_that_takes_no_more_ends_all_ranks_and_loses_nothing(tmp_path, undisturbed):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))

    failure = shell(command(*SEARCH, tmp_path / "s.zarr"), ok=False, preexec_fn=limit)
    assert "s.zarr" in failure.stderr
    assert "free space" in failure.stderr
    assert "Traceback" not in failure.stderr
    assert journalled(tmp_path)
    assert not (tmp_path / "s.zarr").exists()
    shell(command(*SEARCH, tmp_path / "s.zarr", ranks=2))
    assert table(tmp_path / "s.zarr") == undisturbed


def test_bad_input_is_reported_once_and_hangs_no_rank(tmp_path):
    failure = shell(
        command("search", tmp_path / "none.toml", "--out", tmp_path / "s.zarr", ranks=2), ok=False, timeout=60
    )
    assert failure.stderr.count("none.toml") == 1


def test_separate_one_rank_worlds_are_detected(tmp_path):
    # What a rank sees when Open MPI's launcher starts a program that is linked to MPICH.
    failure = shell(command(*SEARCH, tmp_path / "s.zarr"), ok=False, env={"OMPI_COMM_WORLD_SIZE": "2"})
    assert "does not match the MPI library" in failure.stderr
    failure = shell(
        [BIN / "mpiexec", "-n", "1", *command(*SEARCH, tmp_path / "s.zarr", "--ranks", 2)], ok=False
    )
    assert "asked for 2 ranks" in failure.stderr
    assert not list(tmp_path.iterdir())
