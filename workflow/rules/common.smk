"""The checked config, the parts of the rules' commands, and the rule for a gallery.

The rules only declare. The functions that give their inputs and parameters are in equiloop.cli.rules, and the
steps that they run are in equiloop.cli.steps. Snakemake repeats a finished job whose command has changed.

A rule names a store by its zarr.json, so that Snakemake leaves no file of its own inside. A search's output is
a marker beside its store: Snakemake deletes a job's outputs before it runs it again, and a search that outlived
a killed Snakemake has a finished store to show. The job writes the marker itself, since `touch` would also
mark one that never ran.
"""

import shlex
import sys

from equiloop.cli.launch import try_launcher
from equiloop.cli.rules.families import FamilyRules
from equiloop.cli.rules.paper import PaperRules
from equiloop.cli.rules.shared import checked_settings, prepare_for_slurm
from equiloop.cli.rules.surveys import SURVEY_PROOFS, SurveyRules

settings = checked_settings(config)
paper_rules = PaperRules(settings, workflow)
survey_rules = SurveyRules(settings, workflow, checkpoints)
family_rules = FamilyRules(settings)
prepare_for_slurm(workflow)

PYTHON = f"{shlex.quote(sys.executable)} -m"
EQUILOOP = f"{PYTHON} equiloop"
STEP = f"{PYTHON} equiloop.cli.steps"
# Before a command, this runs it on the rule's number of ranks.
MPI = f"{PYTHON} equiloop.cli.launch {{resources.mpi:q}} {{resources.tasks}} "
# After a command, this keeps its messages in the rule's log, and shows them if it fails.
LOGGED = " 2> {log:q} || {{ cat {log:q} >&2; exit 1; }}"
# How many jobs of searches can run at once. This is no parameter of a plan, since it changes no result.
SLOTS = {"survey": survey_rules.slots("survey"), "atlas": survey_rules.slots("atlas")}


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


# The gallery of the paper, the survey or the atlas.
rule gallery:
    input: lambda wildcards: survey_rules.final_store(wildcards.workflow)
    output: "results/{workflow}/gallery/index.html"
    log: "work/{workflow}/gallery.log"
    params:
        store=subpath(input[0], parent=True),
        out=subpath(output[0], parent=True),
    shell: EQUILOOP + " report {params.store:q} --out {params.out:q} --force" + LOGGED
