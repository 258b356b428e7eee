"""The inputs and parameters of workflow/rules/survey.smk and atlas.smk.

A survey has one *plan*, which packs its searches into jobs. An atlas is a survey with a plan for each of its
*rounds*. Plans are Snakemake's checkpoints: asking for one that is not yet made raises an exception, upon
which Snakemake makes it and calls the function again. The wildcard `survey` is "survey" or "atlas".

A job's *marker* is the file that Snakemake takes for its output, and lies beside the job's store. A
*catalogue* lists the symmetry groups for a number of bodies and a dimension, but a *published* catalogue
lists orbits. A *request* is the JSON in which a rule passes its settings to a step of cli/steps/.
"""

import itertools
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from equiloop.cli.rules.shared import Settings, files_matching, redo_false_markers, remake_if_present
from equiloop.cli.workflow import FINISHED_ONLY, SURVEY_PLAN, home
from equiloop.survey.plan_file import is_current_plan, planned_jobs

SURVEY_PROOFS = "results/survey/proofs.zarr/zarr.json"
# A cluster's profile sets no real limit on the cores, so no more than these are counted on.
_MOST_CORES = 256
# A survey is cut for at least so many jobs at once, also where the number of cores is not known.
_FEWEST_SLOTS = 2


@dataclass(frozen=True)
class SurveyRules:
    """`workflow` and `checkpoints` are Snakemake's objects of those names."""

    settings: Settings
    workflow: Any
    checkpoints: Any

    # The plan of a survey.

    def plan_inputs(self, wildcards: Any) -> list[str]:
        """Return the catalogues of groups that the survey draws from. An outdated plan is made again."""
        if not is_current_plan(SURVEY_PLAN):
            # The new plan's jobs take over the work that was done under the old one.
            remake_if_present(self.workflow, SURVEY_PLAN)
        survey = self.settings["survey"]
        return [_catalogue_file(survey, bodies, dim) for bodies in survey["bodies"] for dim in survey["dims"]]

    def plan_request(self, wildcards: Any) -> str:
        """Return, as JSON, all that the survey's plan depends on besides its catalogues."""
        survey = self.settings["survey"]
        groups = {"each": survey["groups_per_catalogue"], "files": _problem_files(survey)}
        return json.dumps(groups | _searches_request(survey, self.settings["seed"]))

    # The rounds of an atlas.

    def round_inputs(self, wildcards: Any) -> list[str | Path]:
        """Return the catalogues for the first round, and for any other the round before with its jobs."""
        catalogues = self._atlas_group_counts()
        if not catalogues and not self.settings["atlas"]["problems"]:
            example = home() / "config/atlas.yaml"
            raise WorkflowError(f"config/atlas.yaml names no groups. Start from a copy of {example}.")
        if wildcards.round == "1":
            return list(catalogues)
        previous = self._round_file(int(wildcards.round) - 1)
        this_round = Path(f"work/atlas/round{wildcards.round}.json")
        return [previous, *self._markers_of_plan(previous, needed_for=this_round)]

    def round_request(self, wildcards: Any) -> str:
        """Return, as JSON, all that a round depends on besides its inputs."""
        atlas = self.settings["atlas"]
        groups = {"groups": self._atlas_group_counts(), "files": _problem_files(atlas)}
        request = groups | _searches_request(atlas, atlas["seed"])
        # The aim says when the atlas stops. The first round does not depend on it, so a new aim does not
        # repeat that round.
        if wildcards.round != "1":
            request["aim"] = {key: atlas[key] for key in ("orbits", "rounds", "least_yield")}
        return json.dumps(request)

    def previous_round(self, wildcards: Any) -> list[str]:
        """Return the file of the round before this one, in a list that is empty for the first round."""
        if wildcards.round == "1":
            return []
        return [f"work/atlas/round{int(wildcards.round) - 1}.json"]

    def last_round(self, wildcards: Any) -> str:
        """Return the file of the round that ends the atlas, which is the first with a reason to stop."""
        files = map(self._round_file, itertools.count(1))
        return next(file for file in files if json.loads(Path(file).read_text())["stop"])

    def published_catalogues(self, wildcards: Any) -> list[str]:
        """Return the files of orbits that the atlas is compared with. For a store, that is its zarr.json."""
        entries = self.settings["atlas"]["compare"]
        paths = files_matching([entry if isinstance(entry, str) else entry["file"] for entry in entries])
        return [f"{path}/zarr.json" if os.path.isdir(path) else path for path in paths]

    def published_lists(self, wildcards: Any) -> str:
        """Return, as JSON, the layout and other options of each of those files that is a published list."""
        lists = [entry for entry in self.settings["atlas"]["compare"] if not isinstance(entry, str)]
        return json.dumps({path: entry for entry in lists for path in files_matching([entry["file"]])})

    def _round_file(self, number: int) -> str:
        return self.checkpoints.atlas_round.get(round=number).output[0]

    def _atlas_group_counts(self) -> dict[str, int]:
        """Return each catalogue that the atlas draws groups from, with how many it draws."""
        atlas = self.settings["atlas"]
        counts = {}
        for key, count in atlas["groups"].items():
            # The schema allows only keys such as n3d2, for 3 bodies in 2 dimensions.
            _, bodies, _, dim = key
            if count > 0:
                counts[_catalogue_file(atlas, bodies, dim)] = count
        return counts

    # What follows the plans, for both.

    def slots(self, survey: str) -> int:
        """Return how many jobs of searches can run at once."""
        cores = min(self.workflow.resource_settings.cores or 0, _MOST_CORES)
        return max(_FEWEST_SLOTS, cores // self.settings[survey]["search_ranks"])

    def search_ranks(self, wildcards: Any) -> int:
        """Return the number of ranks of each job of searches."""
        return self.settings[wildcards.survey]["search_ranks"]

    def analyse_ranks(self, wildcards: Any) -> int:
        """Return the number of ranks that share the analysis."""
        return self.settings[wildcards.survey]["analyse_ranks"]

    def last_plan(self, wildcards: Any) -> str:
        """Return the file of the plan that lists all the jobs."""
        if wildcards.survey == "atlas":
            return self.last_round(wildcards)
        return self.checkpoints.survey_plan.get().output[0]

    def job_markers(self, wildcards: Any) -> list[Path]:
        """Return the markers of the jobs that the merge waits for."""
        plan = self.last_plan(wildcards)
        # After a failure, `equiloop run` comes round again for the searches that did finish.
        if wildcards.survey == "survey" and FINISHED_ONLY in os.environ:
            markers = [job.file(".done") for job in planned_jobs(Path(plan)) if job.is_done()]
            return [marker for marker in markers if marker.exists()]
        return self._markers_of_plan(plan, needed_for=Path(f"work/{wildcards.survey}/found.zarr/zarr.json"))

    def _markers_of_plan(self, plan: str, needed_for: Path) -> list[Path]:
        """Return the marker of each job of a plan.

        If the file `needed_for` has to be made, a job runs again unless its store says that it is done.
        """
        markers = {job.file(".done"): job.is_done() for job in planned_jobs(Path(plan))}
        redo_false_markers(self.workflow, markers, needed_for, Path(plan))
        return list(markers)

    def final_store(self, name: str) -> str:
        """Return the zarr.json of the store that the tables and gallery of results/NAME are made from.

        A survey's proofs are slow, so they wait to be asked for. From then on its tables keep them.
        """
        has_proofs = "proofs" in self.workflow.dag_settings.targets or Path(SURVEY_PROOFS).parent.is_dir()
        if name == "survey" and has_proofs:
            return SURVEY_PROOFS
        return f"results/{name}/orbits.zarr/zarr.json"


def _catalogue_file(section: Settings, bodies: int | str, dim: int | str) -> str:
    """Return the output of the rule survey_catalogue that lists these groups."""
    kind = "coercive" if section["coercive"] else "all"
    return f"work/survey/catalogues/n{bodies}d{dim}-{section['max_order']}-{kind}.json"


def _problem_files(section: Settings) -> dict[str, int | bool]:
    """Return each of the user's problem files with the time of its last change, or False if it is missing.

    So an edit changes the request. The files cannot be inputs, since a missing one must not stop the survey.
    """
    times: dict[str, int | bool] = {}
    for path in files_matching(section["problems"]):
        times[path] = os.stat(path).st_mtime_ns if os.path.isfile(path) else False
    return times


def _searches_request(section: Settings, seed: int) -> dict[str, Any]:
    """Return the fields of `survey.plan.Searches`, and the numbers of starts in a batch and in a job."""
    if section["strategy"] == "shooting":
        descent_starts = 0
        shooting_starts = section["starts"]
    else:
        descent_starts = section["starts"]
        shooting_starts = section["shooting_starts"]
    descent = {key: section[key] for key in ("target", "strategy", "max_modes")} | {"seed": seed}
    shooting = {"strategy": "shooting", "seed": seed}
    if section["target"] == "stable":
        shooting["target"] = "stable"
    if section.get("angular_momentum") is not None:
        shooting["angular_momentum"] = section["angular_momentum"]
    if section.get("action"):
        descent["action"] = section["action"]
        shooting["action"] = section["action"]
    searches = {
        "descent": descent if descent_starts > 0 else None,
        "shooting": shooting if shooting_starts > 0 else None,
        "max_period": section.get("max_period"),
        "descents": descent_starts,
        "shots": shooting_starts,
    }
    return {"searches": searches, "batch": section["batch"], "job": section["job_starts"]}
