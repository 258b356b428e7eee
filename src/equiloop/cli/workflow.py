"""The commands that set up a workflow folder and run Snakemake in it: init and run."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

from equiloop.cli.printing import say
from equiloop.cli.process import SIGNAL_EXIT_BASE, ExitCode
from equiloop.cli.snakemake_words import TARGETS, snakemake_words
from equiloop.errors import EquiloopError, suggestion
from equiloop.formats.config import CONFIG_FILE, read_config
from equiloop.formats.locks import locked
from equiloop.survey.plan_file import failure_messages, is_current_plan

# A survey searches many symmetry groups. Its plan packs those searches into jobs.
SURVEY_PLAN = Path("work/survey/plan.json")
# With this environment variable, the rules make a survey's tables from the jobs that have finished.
FINISHED_ONLY = "EQUILOOP_FINISHED_ONLY"
_SURVEY_TARGETS = ("survey", "survey_report", "proofs")
_USERS_SNAKEFILE = '''\
"""The rules ship with equiloop, so that an upgrade brings them along. Add your own below."""

from equiloop.cli.workflow import home

include: home() / "Snakefile"
'''


def home() -> Path:
    """Return the folder with our Snakefile: inside an installed package, or the root of a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_workflow"
    return installed if installed.is_dir() else package.parents[1]


def read_settings(overrides: dict[str, Any] | None = None) -> dict[str, Any]:
    """Return the checked config of the current folder, with any `overrides` laid over it."""
    return read_config(home() / "workflow/schemas/config.yaml", overrides)


def init(arguments: Namespace) -> None:
    """Give a folder a config, profiles, and a Snakefile that includes ours."""
    folder = arguments.folder
    _require_utf8(folder)
    for name in ("Snakefile", "config", "profiles"):
        if os.path.lexists(folder / name):
            raise EquiloopError(f"{folder / name}: this already exists. Choose another folder.")
    # An installed package may be read-only, so the files' permissions are not copied.
    shutil.copytree(home() / "config", folder / "config", copy_function=shutil.copyfile)
    shutil.copytree(home() / "workflow/profiles", folder / "profiles", copy_function=shutil.copyfile)
    (folder / "Snakefile").write_text(_USERS_SNAKEFILE)
    say(
        f"Ready. In {folder}, 'equiloop run' rebuilds the paper's "
        "tables, and config/config.yaml sets up a survey."
    )


def run(arguments: Namespace) -> int:
    """Run Snakemake in the current folder. The command fails if Snakemake does, or a group of a survey."""
    _require_workflow_folder()
    words = snakemake_words(arguments.words[1:])
    _refuse_misspelt_target(words[0])
    command = [sys.executable, "-m", "snakemake", "--profile", str(_profile(arguments.profile)), "--nolock"]
    if arguments.cores:
        command += ["--cores", arguments.cores]
    is_survey = any(word in _SURVEY_TARGETS for word in words)
    code = _run_snakemake(command + words, is_survey=is_survey)

    # The plan lists the groups that got no job, as when a problem file is broken. Snakemake knows nothing of
    # those failures.
    failures = failure_messages(SURVEY_PLAN) if is_survey else []
    for message in failures:
        say(f"equiloop: {message}")
    if code < 0:
        # The signal with the number -code ended Snakemake.
        return SIGNAL_EXIT_BASE - code
    if code == ExitCode.SUCCESS and failures:
        return ExitCode.FAILURE
    return code


def _run_snakemake(command: list[str], *, is_survey: bool) -> int:
    """Return Snakemake's exit code. If some jobs of a survey fail, run it again for the others' tables."""
    environment = _snakemake_environment()
    # Snakemake's own lock outlives a killed run and blocks the next. This one ends with its holders.
    with locked(Path(".snakemake/equiloop.lock")) as lock:
        code = subprocess.call(command, env=environment, pass_fds=[lock.fileno()])
        if is_survey and code == ExitCode.FAILURE and is_current_plan(SURVEY_PLAN):
            say("Some jobs failed. Gathering the groups that finished.")
            subprocess.call(command, env=environment | {FINISHED_ONLY: "1"}, pass_fds=[lock.fileno()])
            # The second run's last lines would otherwise read as a success.
            say(
                "equiloop: the survey is not complete, because some of its jobs failed. The errors above "
                "name their logs. Remove the cause, and run the same command again."
            )
    return code


def _require_workflow_folder() -> None:
    """Refuse a folder or a config that Snakemake would fail on, more slowly and with a longer message."""
    if not (Path("Snakefile").is_file() and CONFIG_FILE.is_file()):
        raise EquiloopError(
            f"{Path.cwd()}: this is not a workflow folder. Make one with 'equiloop init DIR', and run there."
        )
    _require_utf8(Path.cwd())
    read_settings()


def _require_utf8(folder: Path) -> None:
    """Refuse a path that is not UTF-8, since Snakemake writes it as such into its logs and job scripts."""
    path = folder.resolve()
    try:
        str(path).encode("utf-8")
    except UnicodeEncodeError:
        raise EquiloopError(
            f"{path}: a name in this path is not UTF-8, so Snakemake cannot work here. "
            "Rename that folder, or choose another."
        ) from None


def _refuse_misspelt_target(word: str) -> None:
    """Refuse a word that looks like a rule's name but is none, unless the user may have added such a rule."""
    if word in TARGETS or not word.isidentifier():
        return
    unedited_snakefiles = (_USERS_SNAKEFILE.encode(), (home() / "Snakefile").read_bytes())
    if Path("Snakefile").read_bytes() in unedited_snakefiles and word not in _inner_rule_names():
        raise EquiloopError(
            f"there is no target {word!r}. {suggestion(word, TARGETS)}Choose from {', '.join(TARGETS)}."
        )


def _inner_rule_names() -> list[str]:
    """Return the names of our rules besides the `TARGETS`. A user may ask for these too."""
    names = []
    for path in (home() / "workflow/rules").glob("*.smk"):
        names += re.findall(r"^(?:rule|checkpoint) (\w+):", path.read_text(), re.MULTILINE)
    return names


def _profile(name: str) -> Path:
    """Return a profile's folder: the workflow folder's own copy, else ours, else the name as a path."""
    for folder in (Path("profiles") / name, home() / "workflow/profiles" / name, Path(name)):
        if (folder / "config.yaml").is_file():
            return folder.absolute()
    raise EquiloopError(
        f"there is no profile {name!r}. {suggestion(name, ('local', 'slurm'))}"
        "Give local, slurm, or a folder with a config.yaml."
    )


def _snakemake_environment() -> dict[str, str]:
    """Return the environment with Python's own programs on the path, and a cache that can be written to."""
    environment = dict(os.environ)
    environment["PATH"] = os.pathsep.join(
        [os.environ.get("PATH", os.defpath), str(Path(sys.executable).parent)]
    )
    cache = Path(environment.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    try:
        _try_writing_in(cache / "snakemake")
    except OSError as error:
        # Snakemake would stop here, so the workflow's folder holds all caches instead.
        spare = os.path.abspath(".snakemake/cache")
        environment["XDG_CACHE_HOME"] = spare
        say(f"Warning: nothing can be cached in {cache} ({error.strerror}), so this run uses {spare}.")
    return environment


def _try_writing_in(folder: Path) -> None:
    """Raise an OSError if the folder is read-only or its disk is full."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
        probe.write(b"room")
