"""The commands that set up and launch the Snakemake workflow: init and run."""

import json
import os
import shutil
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

from equiloop.cli.main import say
from equiloop.errors import EquiloopError
from equiloop.formats.config import read_config
from equiloop.formats.files import locked

_SNAKEFILE = '''"""The rules ship with equiloop, so that an upgrade brings them along. Add your own below."""

from equiloop.cli.workflow import home

include: home() / "Snakefile"
'''


def home() -> Path:
    """The folder with the Snakefile: inside an installed package, or the root of a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]


def init(options: Namespace) -> None:
    folder = options.folder
    for name in ("Snakefile", "config", "profiles"):
        if os.path.lexists(folder / name):
            raise EquiloopError(f"{folder / name}: this already exists. Choose another folder.")
    shutil.copytree(home() / "config", folder / "config", copy_function=shutil.copyfile)
    shutil.copytree(home() / "workflow" / "profiles", folder / "profiles", copy_function=shutil.copyfile)
    (folder / "Snakefile").write_text(_SNAKEFILE)
    say(
        f"Ready. In {folder}, 'equiloop run' rebuilds the paper's "
        "tables, and config/config.yaml sets up a survey."
    )


def _profile(name: str) -> Path:
    for folder in (Path("profiles") / name, home() / "workflow" / "profiles" / name, Path(name)):
        if (folder / "config.yaml").is_file():
            return folder.absolute()
    raise EquiloopError(f"there is no profile {name!r}. Give local, slurm, or a folder with a config.yaml.")


def run(options: Namespace) -> int:
    if not (Path("Snakefile").is_file() and Path("config/config.yaml").is_file()):
        raise EquiloopError(
            f"{Path.cwd()}: this is not a workflow folder. Make one with 'equiloop init DIR', and run there."
        )
    read_config(home() / "workflow" / "schemas" / "config.yaml")
    target, rest = options.target, options.rest
    if "=" in target or target.isdigit():
        # The value of an option that was meant for Snakemake.
        target, rest = "tables", sys.argv[sys.argv.index(rest[0]) :] if rest else [target]
    command = [
        sys.executable,
        "-m",
        "snakemake",
        target,
        "--profile",
        str(_profile(options.profile)),
        "--nolock",
    ]
    if options.cores:
        command += ["--cores", options.cores]
    command += rest
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    }
    # Snakemake's own lock outlives a killed run and blocks the next. This one ends with its holders.
    with locked(Path(".snakemake") / "equiloop.lock") as lock:
        code = subprocess.call(command, env=environment, pass_fds=[lock.fileno()])
        if code == 1 and target.startswith("survey") and Path("work/survey/plan.json").exists():
            say("Some jobs failed. Gathering the groups that finished.")
            subprocess.call(
                command, env=environment | {"EQUILOOP_FINISHED_ONLY": "1"}, pass_fds=[lock.fileno()]
            )
    if target.startswith("survey") and Path("work/survey/plan.json").exists():
        for failure in json.loads(Path("work/survey/plan.json").read_text())["failed"]:
            say(f"equiloop: {failure['message']}")
            code = code or 1
    return code if code >= 0 else 128 - code
