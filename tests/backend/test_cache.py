import ast
import shlex
import subprocess
import sys

import pytest

from equiloop.backend.cache import source_digest, sources_of

from support import ROOT, shell

SOURCE = ROOT / "src/equiloop"
MODULES = {
    "flow_kernels.py": "from equiloop.deep.pair_kernels import force\n",
    "deep/pair_kernels.py": "from equiloop.vectors import (\n    load,\n)\nfrom equiloop.deep import sums\n",
    "deep/sums.py": "",
    "vectors.py": "",
    "action_kernels.py": "from equiloop.flow_kernels import advance\n",
}


@pytest.mark.parametrize(
    ("edited", "matters"),
    [
        ("flow_kernels.py", True),
        ("deep/pair_kernels.py", True),
        ("vectors.py", True),
        ("deep/sums.py", True),
        ("action_kernels.py", False),
    ],
)
def test_an_edit_compiles_again_only_the_kernels_that_import_the_file(tmp_path, edited, matters):
    (tmp_path / "deep").mkdir()
    for name, text in MODULES.items():
        (tmp_path / name).write_text(text)
    before = source_digest(tmp_path / "flow_kernels.py", tmp_path)
    (tmp_path / edited).write_text(MODULES[edited] + "ORDER = 2\n")
    assert (source_digest(tmp_path / "flow_kernels.py", tmp_path) != before) == matters


def modules_imported_by(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_the_cache_sees_every_import_that_python_sees():
    kernels = list(SOURCE.rglob("*_kernels.py"))
    assert kernels
    for file in kernels:
        sources = sources_of(file, SOURCE)
        own = {name for each in sources for name in modules_imported_by(each) if name.startswith("equiloop")}
        assert {SOURCE.parent / f"{name.replace('.', '/')}.py" for name in own} == set(sources[1:])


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


@pytest.mark.slow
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


@pytest.mark.slow
def test_kernels_run_with_nowhere_to_write(launch):
    out, err = launch(
        f"{read_only('home')} && {read_only('tmp')} && {read_only('/tmp')} && {read_only('/var/tmp')}"
    )
    assert (out, "cannot be kept" in err) == ("42 compiled", True)


@pytest.mark.slow
def test_a_full_cache_serves_when_it_is_read_only(launch):
    launch()
    assert launch(read_only("home")) == ("42 cached", "")


@pytest.mark.parametrize("suffix", ["nbi", pytest.param("nbc", marks=pytest.mark.slow)])
def test_an_empty_file_in_the_cache_is_reported_and_mended(launch, tmp_path, suffix):
    launch()
    (file,) = tmp_path.glob(f"home/**/*.{suffix}")
    file.write_bytes(b"")
    out, err = launch()
    assert (out, "damaged" in err) == ("42 compiled", True)
    assert launch() == ("42 cached", "")
