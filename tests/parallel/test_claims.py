"""Two commands at once on one store. The first is frozen at its work while the second starts."""

import json
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager

import pytest

import equiloop

from support import PROBLEMS, command, refusal, run

OPPOSITE = ("search", PROBLEMS / "opposite.toml", "--target", "all")
EIGHT = ("search", PROBLEMS / "eight.toml")


@contextmanager
def frozen_at_work(*words, writing=False):
    """The command's last word is its --out. It carries on after the block, and must succeed.

    It is frozen as it begins its work, or as it is `writing` the store, when it has read all its input.
    """
    out = words[-1]
    sign = f"{out.name}.partial/*/.draft-*-{out.name}/path" if writing else f"{out.name}.partial/*"
    with subprocess.Popen(command(*words), stderr=subprocess.PIPE, text=True) as process:
        while not any(out.parent.glob(sign)):
            assert process.poll() is None
            time.sleep(0.002)
        process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            process.send_signal(signal.SIGCONT)
        errors = process.communicate()[1]
        assert process.returncode == 0, errors


def run_beside(first, second):
    """Both must succeed. The first carries on when the second has said that it waits, or has finished."""
    with frozen_at_work(*first, writing=True):
        process = subprocess.Popen(command(*second), stderr=subprocess.PIPE, text=True)
        said = process.stderr.readline()
    errors = process.communicate()[1]
    assert process.returncode == 0, said + errors


def test_other_work_for_the_same_store_is_refused_at_once_even_with_force(tmp_path, searched):
    out, link = tmp_path / "s.zarr", tmp_path / "link.zarr"
    link.symlink_to(out)
    others = [
        (*EIGHT, "--starts", 5, "--out", out),
        (*EIGHT, "--starts", 5, "--force", "--out", link),
        ("merge", searched, "--out", out),
        ("analyse", searched, "--cache", tmp_path / "cache", "--out", out),
        ("prove", searched, "--out", out),
        ("report", searched, "--out", out),
        ("export", searched, equiloop.table(searched).orbit[0], "--as", "state", "--out", out),
        ("follow", searched, "--vary", "exponent", "--to", 1.01, "--out", out),
    ]
    with frozen_at_work(*OPPOSITE, "--starts", 300, "--out", out):
        for words in others:
            assert "another command has been writing here" in refusal(*words)
    assert equiloop.table(out).equals(equiloop.table(searched))
    assert sorted(tmp_path.iterdir()) == [link, out]


@pytest.mark.slow
def test_two_merges_into_one_store_keep_both_their_parts(tmp_path):
    stores = [tmp_path / f"{seed}.zarr" for seed in (1, 2, 3)]
    for seed, store in enumerate(stores, 1):
        run(*EIGHT, "--seed", seed, "--starts", 10**seed // 5, "--out", store)
    first, second = (("merge", stores[0], part, "--force", "--out", stores[0]) for part in stores[1:])
    run_beside(first, second)
    assert equiloop.table(stores[0], "group").starts.tolist() == [2 + 20 + 200]


@pytest.mark.slow
@pytest.mark.parametrize("analysis_first", [True, False])
def test_a_store_that_grows_beside_its_analysis_keeps_both(tmp_path, searched, analysis_first):
    store = tmp_path / "s.zarr"
    run(*OPPOSITE, "--starts", 2, "--out", store)
    before = equiloop.table(store).orbit
    analyse = ("analyse", store, "--force", "--out", store)
    grow = (*OPPOSITE, "--starts", 300, "--out", store)
    run_beside(*([analyse, grow] if analysis_first else [grow, analyse]))
    after = equiloop.table(store).set_index("orbit")
    assert after.hits.tolist() == equiloop.table(searched).hits.tolist()
    assert (after.verdict[before] != "").all()


@pytest.mark.slow
def test_the_same_search_waits_and_then_adds_its_further_starts(tmp_path, searched):
    out = tmp_path / "s.zarr"
    run_beside((*OPPOSITE, "--starts", 200, "--out", out), (*OPPOSITE, "--starts", 300, "--out", out))
    assert equiloop.table(out).equals(equiloop.table(searched))


@pytest.mark.slow
def test_a_finished_search_leaves_a_growth_of_its_store_alone(tmp_path):
    """It neither waits, nor is refused, nor clears the journal away."""
    out = tmp_path / "s.zarr"
    run(*OPPOSITE, "--starts", 3, "--out", out)
    with frozen_at_work(*OPPOSITE, "--starts", 300, "--out", out):
        run(*OPPOSITE, "--starts", 3, "--out", out)
        assert "another command has been writing" in refusal(*EIGHT, "--force", "--out", out)
    assert equiloop.table(out, "group").starts.tolist() == [300]


@pytest.mark.slow
def test_a_store_that_is_replaced_while_it_is_read_is_not_mixed_with_its_successor(tmp_path, searched):
    store, out = shutil.copytree(searched, tmp_path / "s.zarr"), tmp_path / "analysed.zarr"
    with pytest.raises(AssertionError, match="replaced the store while it was read"):  # noqa: SIM117
        with frozen_at_work("analyse", store, "--out", out):
            run(*EIGHT, "--starts", 60, "--force", "--out", store)
    assert not out.exists()


def damage(store):
    (store / "path/c/0").write_bytes(b"rot")


def make_newer(store):
    data = json.loads((store / "zarr.json").read_text())
    data["attributes"]["format_version"] = 99
    (store / "zarr.json").write_text(json.dumps(data))


@pytest.mark.parametrize(("change", "cause"), [(damage, "path/c/0 was altered"), (make_newer, "version 99")])
def test_a_damaged_or_newer_store_at_out_is_called_that_and_force_is_not_offered(
    tmp_path, searched, change, cause
):
    store = shutil.copytree(searched, tmp_path / "s.zarr")
    change(store)
    for words in ((*OPPOSITE, "--starts", 400), ("analyse", searched), ("merge", searched)):
        said = refusal(*words, "--out", store)
        assert cause in said
        assert "--force" not in said
    assert list(tmp_path.iterdir()) == [store]
    run(*OPPOSITE, "--starts", 2, "--force", "--out", store)
