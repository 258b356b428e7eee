"""Run a short trial on the lowest versions that pyproject.toml allows. Any warning fails it.

    python .ci/lowest.py install FOLDER [--wheel FILE] [--locked-numba]
    python .ci/lowest.py trial FOLDER

They are two commands because only the first needs a network, and the second starts mpiexec.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# The cache of kernels is keyed by the versions of these two.
COMPILERS = ("numba", "llvmlite")
CONFIG = """
paper: {problems: {eight: {starts: 20, ranks: 2}}}
survey: {problems: [config/problems/eight.toml], starts: 5, target: minima, analyse_ranks: 1}
"""
TRIAL = (
    "run report survey",
    "search config/problems/eight.toml --starts 20 --out found.zarr",
    "search config/problems/eight.toml --starts 20 --seed 2 --out more.zarr",
    "analyse found.zarr --out analysed.zarr",
    "merge analysed.zarr more.zarr --out merged.zarr",
    "prove results/paper/orbits.zarr --out proved.zarr",
    "identify proved.zarr --in merged.zarr",
    "table merged.zarr --where verdict=stable",
    "table proved.zarr --format csv",
)
# The action of the figure eight with period pi, as the paper's table has it.
EIGHT = "5.85840008"


def pins(locked_numba):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    locked = dict(re.findall(r"^([\w-]+)==(\S+)", (ROOT / "requirements.lock").read_text(), re.MULTILINE))
    for requirement in project["dependencies"] + project["optional-dependencies"]["mpich"]:
        name, lowest = re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()
        version = locked[name] if locked_numba and name in COMPILERS else lowest
        yield f"{name}=={version}"


def install(folder, package, locked_numba):
    """Pip fails if the bounds cannot all be met at once. Indirect dependencies are the newest that fit."""
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    pip = [folder / "bin/python", "-m", "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, package, *pins(locked_numba)], check=True)


def checked(words, folder):
    """The output of a command that succeeds, and warns neither there nor in the workflow's logs."""
    done = subprocess.run(words, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    logs = [path.read_text(errors="replace") for path in folder.glob("work/**/*.log")]
    warnings = [line for text in (done.stdout, *logs) for line in text.splitlines() if "Warning" in line]
    if done.returncode != 0 or warnings:
        command = " ".join(map(os.fspath, words))
        warnings = sorted(set(warnings))
        sys.exit(
            "\n".join([done.stdout, *warnings, f"On the lowest versions, this fails or warns: {command}"])
        )
    return done.stdout


def trial(environment):
    # Pip compiled no module, which saves more time than it costs only if Python keeps those that it imports.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    equiloop = environment / "bin/equiloop"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        checked([equiloop, "init", "."], folder)
        (folder / "config/config.yaml").write_text(CONFIG)
        for line in TRIAL:
            output = checked([equiloop, *line.split()], folder)
        if EIGHT not in output:
            sys.exit(f"{output}\nOn the lowest versions, the last table lacks the eight's action, {EIGHT}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=["install", "trial"])
    parser.add_argument("folder", type=Path, help="of the virtual environment")
    parser.add_argument("--wheel", type=Path, default=ROOT, help="install this, and not the checkout")
    parser.add_argument(
        "--locked-numba",
        action="store_true",
        help="take Numba from requirements.lock, so that the kernels need not be compiled again",
    )
    options = parser.parse_args()
    if options.task == "install":
        install(options.folder.absolute(), options.wheel.absolute(), options.locked_numba)
    else:
        trial(options.folder.absolute())
