"""The checked config, the input functions, and the rule that both workflows share.

A rule names a store by its zarr.json, so that Snakemake leaves no file of its own inside.
"""

import glob
import json
import os
import shlex
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

from equiloop.cli.workflow import home
from equiloop.errors import EquiloopError
from equiloop.formats.config import read_config
from equiloop.survey.batches import SHOOTING_BATCH, Budgets, batches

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
    BUDGETS = Budgets(0, SURVEY["starts"], SURVEY["batch"])
else:
    BUDGETS = Budgets(SURVEY["starts"], SURVEY["shooting_starts"], SURVEY["batch"])
PLAN = Path("work/survey/plan.json")
EQUILOOP = f"{shlex.quote(sys.executable)} -m equiloop"
STEP = f"{EQUILOOP}.cli.steps"
# The environment's own mpiexec matches its MPI library, and must win over any other on the path.
os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
MPI = "{resources.mpi} -n {resources.tasks} " + EQUILOOP
LOGGED = " 2> {log:q} || {{ cat {log:q} >&2; exit 1; }}"


wildcard_constraints:
    problem=r"[A-Za-z0-9_-]+",
    first=r"\d+",
    last=r"\d+",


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
    names = batches(budget["starts"], SHOOTING_BATCH if budget["strategy"] == "shooting" else PAPER["batch"])
    return [f"work/paper/{wildcards.problem}/{name}.zarr/zarr.json" for name in names]


def own_problems():
    """Each file with its time. They are no inputs, since one that is missing must not stop the survey."""
    paths = [
        path
        for pattern in SURVEY["problems"]
        for path in ([pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [pattern])
    ]
    return {path: os.path.isfile(path) and os.stat(path).st_mtime_ns for path in paths}


def plan_request(wildcards):
    methods = {"descent": SEARCH if BUDGETS.descent else None, "shooting": SHOOTING if BUDGETS.shooting else None}
    groups = {"each": SURVEY["groups_per_catalogue"], "files": own_problems()}
    return json.dumps(groups | methods | {"max_period": SURVEY.get("max_period")})


def survey_flags(wildcards):
    longest = json.loads(PLAN.read_text()).get("max_periods", {}).get(wildcards.problem)
    return flags(SHOOTING | {"max_period": longest} if longest else SEARCH) + batch_flags(wildcards)


def survey_batches(wildcards):
    plan = json.loads(Path(checkpoints.survey_plan.get().output[0]).read_text())
    folders = [PLAN.parent / "groups" / key for key in plan["groups"]]
    markers = [folder / f"{name}.done" for folder in folders for name in BUDGETS.names(plan, folder)]
    # After a failure, `equiloop run` comes round again for the batches that did finish.
    return [marker for marker in markers if marker.exists() or "EQUILOOP_FINISHED_ONLY" not in os.environ]


rule gallery:
    input: "results/{workflow}/orbits.zarr/zarr.json"
    output: "results/{workflow}/gallery/index.html"
    log: "work/{workflow}/gallery.log"
    params:
        store=subpath(input[0], parent=True),
        out=subpath(output[0], parent=True),
    shell: EQUILOOP + " report {params.store:q} --out {params.out:q} --force" + LOGGED
