import shlex
import subprocess
import sys

import pytest

from equiloop.backend.cache import cache_folder

from support import shell


@pytest.mark.parametrize(
    ("name", "matters"),
    [("deep/er/still/pair_kernels.py", True), ("backend/vectors.py", True), ("report/tables.py", False)],
)
def test_an_edit_changes_the_cache_just_when_it_is_to_compiled_code(tmp_path, name, matters):
    (tmp_path / name).parent.mkdir(parents=True)
    folders = set()
    for text in ("A = 1", "A = 2"):
        (tmp_path / name).write_text(text)
        folders.add(cache_folder(tmp_path))
    assert len(folders) == 1 + matters


KERNEL = """
from equiloop.backend.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), "cached" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def launch(tmp_path):
    """Runs a kernel in a new process, after some mounts that only it sees."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    for name in ("home", "tmp"):
        (tmp_path / name).mkdir()

    def launch(mounts=None):
        if mounts and subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
            pytest.skip("needs the right to mount file systems")
        script = f"{mounts or ':'} && exec {shlex.quote(sys.executable)} kernel.py"
        places = {"XDG_CACHE_HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp", "NUMBA_CACHE_DIR": ""}
        done = shell(
            [*(["unshare", "--mount"] if mounts else []), "bash", "-c", script], cwd=tmp_path, env=places
        )
        return done.stdout.strip(), done.stderr

    return launch


def read_only(folder):
    return f"mount --bind {folder} {folder} && mount -o remount,bind,ro {folder}"


@pytest.mark.parametrize(
    ("mounts", "cause"),
    [
        (read_only("home"), "Read-only"),
        ("mount -t tmpfs -o size=4k none home && head -c 4096 /dev/zero > home/filling", "No space"),
    ],
)
def test_a_cache_that_takes_nothing_is_reported_and_a_spare_one_serves(launch, mounts, cause):
    out, err = launch(mounts)
    assert (out, cause in err, "NUMBA_CACHE_DIR" in err) == ("42 compiled", True, True)
    assert launch(mounts) == ("42 cached", "")


def test_kernels_run_with_nowhere_to_write(launch):
    out, err = launch(
        f"{read_only('home')} && {read_only('tmp')} && {read_only('/tmp')} && {read_only('/var/tmp')}"
    )
    assert (out, "cannot be kept" in err) == ("42 compiled", True)


def test_a_full_cache_serves_when_it_is_read_only(launch):
    launch()
    assert launch(read_only("home")) == ("42 cached", "")


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_file_in_the_cache_is_reported_and_mended(launch, tmp_path, suffix):
    launch()
    (file,) = tmp_path.glob(f"home/**/*.{suffix}")
    file.write_bytes(b"")
    out, err = launch()
    assert (out, "damaged" in err) == ("42 compiled", True)
    assert launch() == ("42 cached", "")
