"""What other programs do to a store, and what a file system may lack."""

import errno
import fcntl
import os
import shutil
import sys
from pathlib import Path

import pytest
import zarr

import equiloop
from equiloop.formats.files import write_text

from support import PROBLEMS, ROOT, refusal, run, shell

SEARCH = ("search", PROBLEMS / "eight.toml", "--starts", 5, "--out")


@pytest.fixture
def copy(analysed, tmp_path):
    return Path(shutil.copytree(analysed, tmp_path / "copy.zarr"))


def test_a_file_browsers_litter_neither_damages_a_store_nor_protects_it(copy, analysed):
    for name in (".DS_Store", "._zarr.json", "Thumbs.db", "action/.DS_Store", "action/c/desktop.ini"):
        (copy / name).write_bytes(b"\0\1")
    assert equiloop.table(copy).equals(equiloop.table(analysed))
    run(*SEARCH, copy, "--force")
    assert set(equiloop.table(copy).name) == {"figure eight"}


def test_users_may_add_attributes_but_not_change_an_arrays_shape(copy, analysed):
    group = zarr.open_group(copy, mode="r+")
    group.attrs.update({"doi": "10.1000/182", "failed": "my own note"})
    group["action"].attrs["units"] = "G = 1"
    assert equiloop.table(copy).equals(equiloop.table(analysed))
    run("table", copy, "--by", "group")
    group["action"].resize((1,))
    assert "damaged" in refusal("table", copy)


@pytest.mark.parametrize("protected", [True, False])
def test_a_store_survives_a_clone_that_converts_line_ends(copy, analysed, tmp_path, protected):
    if protected:
        shutil.copy(ROOT / ".gitattributes", tmp_path)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (
        ["init"],
        ["add", "."],
        ["commit", "-m", "A store"],
        ["clone", "-c", "core.autocrlf=true", ".", "clone"],
    ):
        shell([*git, *words], cwd=tmp_path)
    assert (b"\r\n" in (tmp_path / "clone/copy.zarr/action/zarr.json").read_bytes()) != protected
    assert equiloop.table(tmp_path / "clone/copy.zarr").equals(equiloop.table(analysed))


def test_an_output_that_is_a_symbolic_link_is_followed(copy, analysed, tmp_path):
    for name, target in (
        ("old", copy),
        ("new", "scratch/s.zarr"),
        ("file", "scratch/orbit.csv"),
        ("loop", "loop"),
    ):
        (tmp_path / name).symlink_to(target)
    run(*SEARCH, tmp_path / "old", "--force")
    run(*SEARCH, tmp_path / "new")
    run("export", copy, equiloop.table(copy).orbit[0], "--as", "samples", "--out", tmp_path / "file")
    assert all((tmp_path / name).is_symlink() for name in ("old", "new", "file"))
    assert equiloop.table(copy).equals(equiloop.table(tmp_path / "scratch/s.zarr"))
    assert (tmp_path / "scratch/orbit.csv").stat().st_size
    assert "circle" in refusal(*SEARCH, tmp_path / "loop")


def test_every_file_is_synced_before_the_store_has_its_name_and_the_name_after(tmp_path, monkeypatch):
    out, synced, sync = tmp_path / "s.zarr", {}, os.fsync

    def noting(descriptor):
        synced[os.fstat(descriptor).st_ino] = out.exists()
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", noting)
    run(*SEARCH, out)
    assert {synced[path.stat().st_ino] for path in (out, *out.rglob("*"))} == {False}
    assert synced[tmp_path.stat().st_ino]


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_write_that_fails_only_when_synced_keeps_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "table.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", failing(errno.EDQUOT))
    with pytest.raises(OSError, match=r"table\.csv"):
        write_text(tmp_path / "table.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("lacking", "warns"), [(["flock"], False), (["flock", "lockf"], True)])
def test_a_run_says_when_it_has_no_lock_at_all(tmp_path, monkeypatch, lacking, warns):
    for name in lacking:
        monkeypatch.setattr(fcntl, name, failing(errno.ENOSYS))
    assert ("cannot be locked" in run(*SEARCH, tmp_path / "s.zarr").err) == warns


@pytest.mark.slow
def test_serial_use_needs_neither_fcntl_nor_mpi(tmp_path):
    script = (
        "import sys; sys.modules.update(fcntl=None, mpi4py=None); "
        "from equiloop.cli.main import main; sys.exit(main())"
    )
    for words in ([*SEARCH, "s.zarr"], ["analyse", "s.zarr", "--out", "a.zarr"]):
        shell([sys.executable, "-c", script, *map(str, words)], cwd=tmp_path)
    assert equiloop.table(tmp_path / "a.zarr").verdict[0] == "stable"
