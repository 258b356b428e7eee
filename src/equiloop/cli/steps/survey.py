"""The steps of workflow/rules/survey.smk. An atlas uses its searches and its merge too.

A *survey* searches many symmetry groups, which it takes from *catalogues*: lists of the groups for a number
of bodies and a dimension. Its *plan* packs the searches into jobs. A parameter that ends in `_json` is the
file zarr.json inside a store.
"""

import json
from pathlib import Path

from equiloop.cli.process import import_for_good
from equiloop.formats.files import write_text
from equiloop.parallel.world import World
from equiloop.survey.batches import Job, Sizes
from equiloop.survey.plan_file import jobs_folder


def survey_catalogue(out: str, bodies: str, dim: str, max_order: str, kind: str) -> None:
    """List the groups for so many bodies and dimensions. `kind` is "coercive" or "all"."""
    from equiloop.survey.plan import write_catalogue

    write_catalogue(int(bodies), int(dim), int(max_order), coercive=kind == "coercive", out=Path(out))


def survey_plan(out: str, request_text: str, slots: str, *catalogues: str) -> None:
    """Pack the survey's searches into jobs, of which so many `slots` can run at once.

    The request is the JSON of `cli.rules.surveys.SurveyRules.plan_request`.
    """
    from equiloop.survey import plan

    request = json.loads(request_text)
    group_counts = {Path(catalogue): request["each"] for catalogue in catalogues}
    problem_files = [Path(name) for name in request["files"]]
    searches, failures = plan.whole_searches(
        group_counts, problem_files, plan.Searches(**request["searches"])
    )
    sizes = Sizes(batch=request["batch"], job=request["job"], slots=int(slots))
    write_text(Path(out), json.dumps(plan.planned(searches, failures, sizes, jobs_folder(Path(out)))))


def survey_search(world: World, marker: str) -> None:
    """Run one job of the plan. `marker` is the path of the file that will say that the job is done."""
    jobs = import_for_good("equiloop.survey.jobs")
    jobs.run_job(Job(folder=Path(marker).parent, name=Path(marker).stem), world)


def survey_merge(plan_file: str, found_json: str) -> None:
    """Merge the stores of a plan's jobs."""
    from equiloop.survey.gathering import gather

    gather(Path(plan_file), Path(found_json).parent)


def survey_prove(world: World, orbits_json: str, proofs_json: str, cache: str, count: str, seed: str) -> None:
    """Prove the stable orbits, and `count` that are drawn at random, into a copy of the store."""
    from equiloop.formats.store import Store
    from equiloop.stores.options import Options
    from equiloop.survey.proofs import prove_to_store, sample

    orbits = Path(orbits_json).parent
    proofs = Path(proofs_json).parent
    places = world.on_root(lambda: sample(Store(orbits, verify=False), int(count), int(seed)))
    prove_to_store(
        orbits, proofs, Options(), force=True, world=world, shown=True, cache=Path(cache), places=places
    )


def survey_tables(orbits_json: str) -> None:
    """Write the survey's tables and summary beside its store."""
    from equiloop.formats.store import Store
    from equiloop.report.survey_pages import write_survey_pages

    store = Store(Path(orbits_json).parent)
    write_survey_pages(store, store.path.parent)
