"""The checked config, the input functions, and the rule that both workflows share.

A rule names a store by its zarr.json, so that Snakemake leaves no file of its own inside. A search's output is
a marker beside its store: Snakemake deletes a job's outputs before it runs it again, and a search that outlived
a killed Snakemake has a finished store to show. The job writes the marker itself, since `touch` would also
mark one that never ran.
"""

import glob
import json
import os
import shlex
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

from equiloop.cli.launch import OWN_ALLOCATION
from equiloop.cli.slurm import mend_executor
from equiloop.cli.workflow import home
from equiloop.errors import EquiloopError
from equiloop.formats.config import read_config
from equiloop.survey.batches import SHOOTING_BATCH, Job, batches

try:
    settings = read_config(home() / "workflow/schemas/config.yaml", config)
except EquiloopError as error:
    raise WorkflowError(str(error)) from None

PAPER, SURVEY = settings["paper"], settings["survey"]
SEARCH = {key: SURVEY[key] for key in ("target", "strategy", "max_modes")} | {"seed": settings["seed"]}
SHOOTING = {"strategy": "shooting", "seed": settings["seed"]}
if SURVEY.get("action"):
    SEARCH["action"] = SHOOTING["action"] = SURVEY["action"]
if SURVEY["strategy"] == "shooting":
    DESCENTS, SHOTS = 0, SURVEY["starts"]
else:
    DESCENTS, SHOTS = SURVEY["starts"], SURVEY["shooting_starts"]
PLAN = Path("work/survey/plan.json")
if PLAN.exists() and "jobs" not in json.loads(PLAN.read_text()):
    # Versions up to 0.4 planned by groups. The new jobs take over their work.
    PLAN.unlink()
PYTHON = f"{shlex.quote(sys.executable)} -m"
EQUILOOP, STEP = f"{PYTHON} equiloop", f"{PYTHON} equiloop.cli.steps"
MPI = f"{PYTHON} equiloop.cli.launch {{resources.mpi:q}} {{resources.tasks}} "
# How many searches can run at once, where that is known. It is no parameter, since it changes no result.
SLOTS = max(2, min(workflow.resource_settings.cores or 0, 256) // SURVEY["search_ranks"])
if workflow.remote_exec:
    os.environ[OWN_ALLOCATION] = "1"
mend_executor()
LOGGED = " 2> {log:q} || {{ cat {log:q} >&2; exit 1; }}"


wildcard_constraints:
    problem=r"[A-Za-z0-9_-]+",
    first=r"\d+",
    last=r"\d+",
    job=r"[0-9a-f]+",


def flags(options):
    words = []
    for key, value in options.items():
        flag, text = f"--{key.replace('_', '-')}", str(value)
        if value is not None:
            # On its own, a value that starts with a minus would be read as a flag.
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def batch_flags(wildcards):
    return flags({"first": wildcards.first, "starts": int(wildcards.last) - int(wildcards.first)})


def paper_flags(wildcards):
    budget = PAPER["problems"][wildcards.problem]
    return flags({"seed": settings["seed"]} | {key: budget.get(key) for key in ("target", "strategy", "action", "max_period")})


def paper_ranks(wildcards):
    return PAPER["problems"][wildcards.problem]["ranks"]


def paper_batches(wildcards):
    budget = PAPER["problems"][wildcards.problem]
    size = SHOOTING_BATCH if budget["strategy"] == "shooting" else PAPER["batch"]
    names = [f"work/paper/{wildcards.problem}/{each.start}-{each.stop}" for each in batches(range(budget["starts"]), size)]
    return [marker(Path(f"{name}.searched"), os.path.exists(f"{name}.zarr/zarr.json")) for name in names]


def marker(path, true):
    """One that no store bears out is removed, so that its job runs again."""
    if not true:
        path.unlink(missing_ok=True)
    return path


def own_problems():
    """Each file with its time. They are no inputs, since one that is missing must not stop the survey."""
    paths = [
        path
        for pattern in SURVEY["problems"]
        for path in ([pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [pattern])
    ]
    return {path: os.path.isfile(path) and os.stat(path).st_mtime_ns for path in paths}


def plan_request(wildcards):
    searches = {"descent": SEARCH if DESCENTS else None, "shooting": SHOOTING if SHOTS else None}
    searches |= {"max_period": SURVEY.get("max_period"), "descents": DESCENTS, "shots": SHOTS}
    groups = {"each": SURVEY["groups_per_catalogue"], "files": own_problems()}
    return json.dumps(groups | {"searches": searches, "batch": SURVEY["batch"], "job": SURVEY["job_starts"]})


def survey_jobs(wildcards):
    plan = json.loads(Path(checkpoints.survey_plan.get().output[0]).read_text())
    jobs = [Job(PLAN.parent / "jobs", name) for name in plan["jobs"]]
    markers = [marker(job.file(".done"), job.is_done()) for job in jobs]
    # After a failure, `equiloop run` comes round again for the searches that did finish.
    return [each for each in markers if each.exists() or "EQUILOOP_FINISHED_ONLY" not in os.environ]


def followed_input(wildcards):
    if wildcards.section not in settings:
        raise WorkflowError(f"config/config.yaml has no section {wildcards.section}. Add it as docs/families.md shows.")
    path = settings[wildcards.section]["input"]
    return f"{path}/zarr.json" if path.rstrip("/").endswith(".zarr") or os.path.isdir(path) else path


def following_ranks(wildcards):
    return settings[wildcards.section]["ranks"]


def without_ranks(section):
    return {key: value for key, value in section.items() if key != "ranks"}


rule gallery:
    input: "results/{workflow}/orbits.zarr/zarr.json"
    output: "results/{workflow}/gallery/index.html"
    log: "work/{workflow}/gallery.log"
    params:
        store=subpath(input[0], parent=True),
        out=subpath(output[0], parent=True),
    shell: EQUILOOP + " report {params.store:q} --out {params.out:q} --force" + LOGGED
