"""The commands that set up and launch the Snakemake workflow: init and run."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from argparse import Namespace
from itertools import compress, pairwise
from pathlib import Path

from equiloop.cli.main import say
from equiloop.errors import EquiloopError, suggestion
from equiloop.formats.config import read_config
from equiloop.formats.locks import locked

_SNAKEFILE = '''"""The rules ship with equiloop, so that an upgrade brings them along. Add your own below."""

from equiloop.cli.workflow import home

include: home() / "Snakefile"
'''
_TARGETS = (
    "tables",
    "report",
    "survey",
    "survey_report",
    "atlas",
    "atlas_report",
    "families",
    "stability_map",
    "proofs",
)
_NAMING_RULES = ("--forcerun", "-R", "--until", "-U", "--omit-from", "-O", "--prioritize", "-P", "--report")


def home() -> Path:
    """The folder with the Snakefile: inside an installed package, or the root of a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]


def _require_utf8(folder: Path) -> None:
    """Snakemake writes the folder's whole path into its logs and job scripts, as UTF-8."""
    path = folder.resolve()
    try:
        str(path).encode("utf-8")
    except UnicodeEncodeError:
        raise EquiloopError(
            f"{path}: a name in this path is not UTF-8, so Snakemake cannot work here. "
            "Rename that folder, or choose another."
        ) from None


def init(options: Namespace) -> None:
    folder = options.folder
    _require_utf8(folder)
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
    raise EquiloopError(
        f"there is no profile {name!r}. {suggestion(name, ('local', 'slurm'))}"
        "Give local, slurm, or a folder with a config.yaml."
    )


def _without(words: list[str], flags: tuple[str, ...]) -> list[str]:
    """The words, less some flags and their values."""
    return [
        word
        for before, word in pairwise(["", *words])
        if before not in flags and word.split("=")[0] not in flags
    ]


def _targets_first(words: list[str]) -> list[str]:
    """After an option such as --config, which takes any number of values, a target would count as one."""
    chosen = [
        word in _TARGETS and not before.startswith(_NAMING_RULES) for before, word in pairwise(["", *words])
    ]
    return [*compress(words, chosen), *(word for word, first in zip(words, chosen, strict=True) if not first)]


def _names_target(words: list[str]) -> bool:
    """Snakemake takes no default target from an included file, so `run` must know when to add it."""
    if not words or not words[0].startswith("-"):
        return bool(words)
    from snakemake.cli import get_argument_parser

    return bool(get_argument_parser().parse_known_args(words)[0].targets)


def _refuse_misspelt(target: str) -> None:
    """A user's own rules are Snakemake's business, and so is any target that may be one."""
    if target in _TARGETS or not target.isidentifier():
        return
    if Path("Snakefile").read_bytes() not in (_SNAKEFILE.encode(), (home() / "Snakefile").read_bytes()):
        return
    if not any(f" {target}:" in path.read_text() for path in (home() / "workflow/rules").glob("*.smk")):
        raise EquiloopError(
            f"there is no target {target!r}. {suggestion(target, _TARGETS)}Choose from {', '.join(_TARGETS)}."
        )


def _environment() -> dict[str, str]:
    """Snakemake stops if it cannot write to the user's cache. The workflow's folder then holds all caches."""
    variables = os.environ | {
        "PATH": os.pathsep.join([os.environ.get("PATH", os.defpath), str(Path(sys.executable).parent)])
    }
    cache = Path(variables.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    try:
        (cache / "snakemake").mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=cache / "snakemake", buffering=0) as probe:
            probe.write(b"room")
    except OSError as error:
        spare = variables["XDG_CACHE_HOME"] = os.path.abspath(".snakemake/cache")
        say(f"Warning: nothing can be cached in {cache} ({error.strerror}), so this run uses {spare}.")
    return variables


def run(options: Namespace) -> int:
    if not (Path("Snakefile").is_file() and Path("config/config.yaml").is_file()):
        raise EquiloopError(
            f"{Path.cwd()}: this is not a workflow folder. Make one with 'equiloop init DIR', and run there."
        )
    _require_utf8(Path.cwd())
    read_config(home() / "workflow" / "schemas" / "config.yaml")
    # Only Snakemake knows which words are its options' values, so it gets them all, in their order.
    words = _targets_first(_without(options.words[1:], ("--profile", "--cores")))
    if not _names_target(words):
        words = ["tables", *words]
    _refuse_misspelt(words[0])
    command = [sys.executable, "-m", "snakemake", "--profile", str(_profile(options.profile)), "--nolock"]
    command += [*(["--cores", options.cores] if options.cores else []), *words]
    surveying = any(word in ("survey", "survey_report", "proofs") for word in words)
    environment = _environment()
    # Snakemake's own lock outlives a killed run and blocks the next. This one ends with its holders.
    with locked(Path(".snakemake") / "equiloop.lock") as lock:
        code = subprocess.call(command, env=environment, pass_fds=[lock.fileno()])
        if code == 1 and surveying and Path("work/survey/plan.json").exists():
            say("Some jobs failed. Gathering the groups that finished.")
            subprocess.call(
                command, env=environment | {"EQUILOOP_FINISHED_ONLY": "1"}, pass_fds=[lock.fileno()]
            )
    if surveying and Path("work/survey/plan.json").exists():
        for failure in json.loads(Path("work/survey/plan.json").read_text())["failed"]:
            say(f"equiloop: {failure['message']}")
            code = code or 1
    return code if code >= 0 else 128 - code
