"""The workflow's own steps, as `python -m equiloop.cli.steps STEP ...`. They are not public.

Each is a process of its own, and imports only what it needs.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import equiloop
from equiloop.cli.main import guarded, import_for_good, limit_threads
from equiloop.formats.files import replacing, write_text
from equiloop.parallel.world import World
from equiloop.survey.batches import Job, Sizes

if TYPE_CHECKING:
    from equiloop.paper.printed import Figure


def _figures(printed: str, problem: str) -> "list[Figure]":
    from equiloop.paper.printed import read_printed

    return [figure for figure in read_printed(Path(printed)) if figure.is_of(problem)]


def shortlist(printed: str, problem: str, found: str, near: str, *markers: str) -> None:
    from equiloop.formats.store import Store
    from equiloop.paper import matching
    from equiloop.stores.merging import merge_parts
    from equiloop.stores.parts import Part
    from equiloop.stores.selecting import select

    merge_parts([Part(Path(marker).with_suffix(".zarr")) for marker in markers], Path(found).parent)
    store = Store(Path(found).parent, verify=False)
    select([(store, matching.shortlist(store, _figures(printed, problem)))], Path(near).parent)


def compare(problem: str, printed: str, found: str, analysed: str, out: str) -> None:
    from equiloop.formats.store import Store
    from equiloop.paper import matching

    stores = Store(Path(found).parent, verify=False), Store(Path(analysed).parent)
    matches = [matching.match(figure, *stores) for figure in _figures(printed, problem)]
    write_text(Path(out), json.dumps([asdict(match) for match in matches]))


def paper_prove(comparison: str, marker: str, out: str) -> None:
    from equiloop.formats.store import Store
    from equiloop.paper.matching import Match
    from equiloop.survey.analysis import Options
    from equiloop.survey.proofs import prove_to_store

    matches = list(map(Match.restored, json.loads(Path(comparison).read_text())))
    places = [match.place for match in matches if match.place is not None]
    proofs = Path(out).parent / "proofs.zarr"
    prove_to_store(Path(marker).parent, proofs, Options(), force=True, places=places)
    store = Store(proofs)
    write_text(Path(out), json.dumps([asdict(match.with_proofs(store)) for match in matches]))


def paper(out: str, *comparisons: str) -> None:
    from equiloop.formats.store import Store
    from equiloop.paper import pages
    from equiloop.paper.matching import Match
    from equiloop.report import tables
    from equiloop.report.pictures import save_picture
    from equiloop.stores.selecting import select

    folder = Path(out)
    matches = [Match.restored(data) for file in comparisons for data in json.loads(Path(file).read_text())]
    matches.sort(key=lambda match: match.figure.number)
    stores = {path: Store(path) for path in {match.store for match in matches}}
    for match in matches:
        for form in ("png", "pdf"):
            picture = folder / f"figure{match.figure.number:02}.{form}"
            picture.unlink(missing_ok=True)
            if match.place is not None:
                save_picture(stores[match.store].orbit(match.place), picture, form)
    chosen = [(stores[match.store], [] if match.place is None else [match.place]) for match in matches]
    figures = [match.figure.number for match in matches if match.place is not None]
    select(chosen, folder / "orbits.zarr", figure=figures)
    write_text(folder / "table.md", pages.paper_markdown(matches))
    write_text(folder / "table.tex", pages.paper_latex(matches))
    write_text(folder / "table.csv", "".join(tables.as_csv(pages.paper_frame(matches))))


def survey_catalogue(out: str, bodies: str, dim: str, order: str, kind: str) -> None:
    from equiloop.survey import plan

    plan.write_catalogue(int(bodies), int(dim), int(order), kind == "coercive", Path(out))


def survey_plan(out: str, request: str, slots: str, *catalogues: str) -> None:
    from equiloop.survey import plan

    asked = json.loads(request)
    searches, sizes = plan.Searches(**asked["searches"]), Sizes(asked["batch"], asked["job"], int(slots))
    groups, files = dict.fromkeys(map(Path, catalogues), asked["each"]), list(map(Path, asked["files"]))
    jobs = plan.planned(*plan.first_searches(groups, files, searches), sizes, Path(out).with_name("jobs"))
    write_text(Path(out), json.dumps(jobs))


def atlas_round(out: str, request: str, slots: str, *earlier: str) -> None:
    from equiloop.survey import plan, rounds

    asked, folder = json.loads(request), Path(out).with_name("jobs")
    sizes = Sizes(asked["batch"], asked["job"], int(slots))
    if earlier:
        last = json.loads(Path(earlier[0]).read_text())
        result = rounds.next_round(last, rounds.Aim(**asked["aim"]), sizes, folder)
    else:
        groups = {Path(path): count for path, count in asked["groups"].items()}
        searches = plan.Searches(**asked["searches"])
        first = plan.first_searches(groups, list(map(Path, asked["files"])), searches)
        result = rounds.first_round(*first, sizes, folder)
    write_text(Path(out), json.dumps(result))


def join_world(world: World) -> None:
    """The trial of a launcher. To come this far, its ranks have formed a world of the size asked for."""
    world.wait()


def survey_search(world: World, marker: str) -> None:
    import_for_good("equiloop.survey.jobs").run_job(Job(Path(marker).parent, Path(marker).stem), world)


def survey_merge(plan_file: str, out: str) -> None:
    from equiloop.survey import plan

    plan.gather(Path(plan_file), Path(out).parent)


def survey_prove(world: World, marker: str, out: str, cache: str, count: str, seed: str) -> None:
    from equiloop.formats.store import Store
    from equiloop.survey.analysis import Options
    from equiloop.survey.proofs import prove_to_store, sample

    path = Path(marker).parent
    places = world.on_root(lambda: sample(Store(path, verify=False), int(count), int(seed)))
    prove_to_store(path, Path(out).parent, Options(), True, world, True, Path(cache), places=places)


def survey_tables(marker: str) -> None:
    from equiloop.formats.store import Store
    from equiloop.report import coverage, summary, tables
    from equiloop.stores.selecting import select

    store = Store(Path(marker).parent)
    folder, orbits, groups = store.path.parent, tables.by_orbit(store), coverage.by_group(store)
    stable = orbits[orbits.verdict == "stable"]
    frames = {"orbits": orbits, "stable": stable, "groups": groups, "periods": coverage.by_period(store)}
    for name, frame in frames.items():
        with replacing(folder / f"{name}.csv") as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(tables.as_csv(frame))
    select([(store, stable.index)], folder / "stable.zarr")
    write_text(folder / "summary.md", summary.survey_summary(store, groups, orbits))


def atlas_compare(world: World, out: str, marker: str, *catalogues: str) -> None:
    import pandas as pd

    from equiloop.report.atlas import COMPARED
    from equiloop.report.tables import as_csv
    from equiloop.stores.identifying import Finder, identities
    from equiloop.survey.analysis import Options

    finder, frames = Finder(Path(marker).parent), []
    for name in catalogues:
        path = Path(name.removesuffix("/zarr.json"))
        source = Options().shared_source(path, world)
        frame = identities(source, finder, world, shown=True, close_absent=False)
        frames.append(
            frame.assign(catalogue=path.name, bodies=pd.array([row.bodies for row in source.labels()]))
        )
    if world.rank == 0:
        table = pd.concat(frames)[COMPARED] if frames else pd.DataFrame(columns=COMPARED)
        write_text(Path(out), "".join(as_csv(table)))


def atlas_pages(marker: str, compared: str, last: str) -> None:
    import pandas as pd

    from equiloop.formats.store import Store
    from equiloop.report.atlas import write_pages

    store, rows = (
        Store(Path(marker).parent, lazily=True),
        pd.read_csv(compared, dtype=str, keep_default_na=False),
    )
    rows["bodies"] = pd.to_numeric(rows.bodies)
    write_pages(store, json.loads(Path(last).read_text()), rows, store.path.parent)


def follow_families(world: World, out: str, section: str) -> None:
    from equiloop.report import diagram, ranges, tables
    from equiloop.survey import families

    settings, folder = json.loads(section), Path(out).parent
    follow = families.follow_map if "across" in settings else families.follow_chosen
    lines = follow(world, settings, folder / "stores")
    if world.rank > 0:
        return
    frame = ranges.ranges_table(lines)
    if "across" in settings:
        for form in diagram.FORMS:
            diagram.save_map(frame, settings["across"], settings["vary"], folder / f"map.{form}", form)
    else:
        frame = frame.drop(columns="across")
    write_text(Path(out), "".join(tables.as_csv(frame)))


def compile_kernels() -> None:
    """Run each kernel once, so that the first jobs do not all compile them."""
    from equiloop.stability.linearisation import Linearisation
    from equiloop.symmetry.elements import Generator

    print("Compiling the kernels, once for this kind of processor.", file=sys.stderr)
    problem = equiloop.Problem("", 3, 2, r=Generator.of([[-1, 0], [0, -1]], [0, 1, 2]))
    orbit = equiloop.search(problem, starts=4, target="all")[0]
    equiloop.morse(orbit)
    for each in (problem, problem.in_space()):
        equiloop.search(each, starts=1, strategy="shooting", max_period=10)
    equiloop.polish(orbit)
    Linearisation(orbit.trajectory.mesh()).extended()


_STEPS: tuple[Callable[..., None], ...] = (
    compile_kernels,
    shortlist,
    compare,
    paper_prove,
    paper,
    survey_catalogue,
    survey_plan,
    atlas_round,
    atlas_pages,
    survey_merge,
    survey_tables,
)
# Those that run under MPI. Their words end in --ranks K.
_SHARED_STEPS: tuple[Callable[..., None], ...] = (
    join_world,
    survey_search,
    survey_prove,
    atlas_compare,
    follow_families,
)

if __name__ == "__main__":
    limit_threads()
    step = next(step for step in _STEPS + _SHARED_STEPS if step.__name__ == sys.argv[1])
    if step in _SHARED_STEPS:
        *words, _, ranks = sys.argv[2:]
        sys.exit(guarded(lambda world: step(world, *words), int(ranks), parallel=True))
    sys.exit(guarded(lambda _: step(*sys.argv[2:])))
