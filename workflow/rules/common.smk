"""The checked config, the input functions, and the rule that both workflows share.

A rule names a store by its zarr.json, so that Snakemake leaves no file of its own inside. A search's output is
a marker beside its store: Snakemake deletes a job's outputs before it runs it again, and a search that outlived
a killed Snakemake has a finished store to show. The job writes the marker itself, since `touch` would also
mark one that never ran.
"""

import glob
import itertools
import json
import os
import shlex
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

from equiloop.cli.launch import OWN_ALLOCATION, try_launcher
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
SURVEYS = {"survey": SURVEY, "atlas": settings["atlas"]}
PLAN = Path("work/survey/plan.json")
SURVEY_PROOFS = "results/survey/proofs.zarr/zarr.json"
if PLAN.exists() and "jobs" not in json.loads(PLAN.read_text()):
    # Versions up to 0.4 planned by groups. The new jobs take over their work.
    PLAN.unlink()
PYTHON = f"{shlex.quote(sys.executable)} -m"
EQUILOOP, STEP = f"{PYTHON} equiloop", f"{PYTHON} equiloop.cli.steps"
MPI = f"{PYTHON} equiloop.cli.launch {{resources.mpi:q}} {{resources.tasks}} "
# How many searches can run at once, where that is known. It is no parameter, since it changes no result.
SLOTS = {
    name: max(2, min(workflow.resource_settings.cores or 0, 256) // section["search_ranks"])
    for name, section in SURVEYS.items()
}
if workflow.remote_exec:
    os.environ[OWN_ALLOCATION] = "1"
mend_executor()
LOGGED = " 2> {log:q} || {{ cat {log:q} >&2; exit 1; }}"


onstart:
    # On a cluster the ranks start on other nodes, of which a trial here would say nothing.
    if workflow.local_exec:
        try_launcher(settings["launcher"])


wildcard_constraints:
    problem=r"[A-Za-z0-9_-]+",
    first=r"\d+",
    last=r"\d+",
    job=r"[0-9a-f]+",
    survey="survey|atlas",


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


def files_named(patterns):
    return [
        path
        for pattern in patterns
        for path in ([pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [pattern])
    ]


def own_problems(section):
    """Each file with its time. They are no inputs, since one that is missing must not stop the survey."""
    return {path: os.path.isfile(path) and os.stat(path).st_mtime_ns for path in files_named(section["problems"])}


def searches_of(section, seed):
    descent = {key: section[key] for key in ("target", "strategy", "max_modes")} | {"seed": seed}
    shooting = {"strategy": "shooting", "seed": seed}
    if section.get("action"):
        descent["action"] = shooting["action"] = section["action"]
    descents, shots = section["starts"], section["shooting_starts"]
    if section["strategy"] == "shooting":
        descents, shots = 0, descents
    searches = {"descent": descent if descents else None, "shooting": shooting if shots else None}
    searches |= {"max_period": section.get("max_period"), "descents": descents, "shots": shots}
    return {"searches": searches, "batch": section["batch"], "job": section["job_starts"]}


def plan_request(wildcards):
    groups = {"each": SURVEY["groups_per_catalogue"], "files": own_problems(SURVEY)}
    return json.dumps(groups | searches_of(SURVEY, settings["seed"]))


def catalogue_file(section, bodies, dim):
    kind = "coercive" if section["coercive"] else "all"
    return f"work/survey/catalogues/n{bodies}d{dim}-{section['max_order']}-{kind}.json"


def job_markers(plan_file):
    jobs = [Job(Path(plan_file).with_name("jobs"), name) for name in json.loads(Path(plan_file).read_text())["jobs"]]
    return [marker(job.file(".done"), job.is_done()) for job in jobs]


def last_round(wildcards):
    for number in itertools.count(1):
        plan_file = checkpoints.atlas_round.get(round=number).output[0]
        if json.loads(Path(plan_file).read_text())["stop"]:
            return plan_file


def last_plan(wildcards):
    return checkpoints.survey_plan.get().output[0] if wildcards.survey == "survey" else last_round(wildcards)


def survey_jobs(wildcards):
    # After a failure, `equiloop run` comes round again for the searches that did finish.
    partial = wildcards.survey == "survey" and "EQUILOOP_FINISHED_ONLY" in os.environ
    return [each for each in job_markers(last_plan(wildcards)) if each.exists() or not partial]


def survey_ranks(key):
    return lambda wildcards: SURVEYS[wildcards.survey][key]


def followed_input(wildcards):
    if wildcards.section not in settings:
        raise WorkflowError(f"config/config.yaml has no section {wildcards.section}. Add it as config/README.md explains.")
    path = settings[wildcards.section]["input"]
    return f"{path}/zarr.json" if path.rstrip("/").endswith(".zarr") or os.path.isdir(path) else path


def following_ranks(wildcards):
    return settings[wildcards.section]["ranks"]


def without_ranks(section):
    return {key: value for key, value in section.items() if key != "ranks"}


def final_store(name):
    """A survey's proofs are slow, so they wait to be asked for. From then on its tables and gallery keep them."""
    proving = "proofs" in workflow.dag_settings.targets or os.path.isdir(os.path.dirname(SURVEY_PROOFS))
    return SURVEY_PROOFS if name == "survey" and proving else f"results/{name}/orbits.zarr/zarr.json"


rule gallery:
    input: lambda wildcards: final_store(wildcards.workflow)
    output: "results/{workflow}/gallery/index.html"
    log: "work/{workflow}/gallery.log"
    params:
        store=subpath(input[0], parent=True),
        out=subpath(output[0], parent=True),
    shell: EQUILOOP + " report {params.store:q} --out {params.out:q} --force" + LOGGED
