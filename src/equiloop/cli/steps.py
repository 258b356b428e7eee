"""The workflow's own steps, as `python -m equiloop.cli.steps STEP ...`. They are not public."""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import equiloop
from equiloop.cli.main import guarded
from equiloop.formats.files import replacing, write_text
from equiloop.formats.store import Store
from equiloop.paper import matching, pages
from equiloop.paper.matching import Match
from equiloop.paper.printed import Figure, read_printed
from equiloop.report import coverage, summary, tables
from equiloop.stability.linearisation import Linearisation
from equiloop.survey import merging, plan
from equiloop.survey.batches import Budgets
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem


def _figures(printed: str, problem: str) -> list[Figure]:
    return [figure for figure in read_printed(Path(printed)) if figure.is_of(problem)]


def shortlist(printed: str, problem: str, found: str, near: str, *batches: str) -> None:
    merging.merge_searches([Path(batch).parent for batch in batches], Path(found).parent)
    store = Store(Path(found).parent, verify=False)
    merging.select([(store, matching.shortlist(store, _figures(printed, problem)))], Path(near).parent)


def compare(problem: str, printed: str, found: str, analysed: str, out: str) -> None:
    stores = Store(Path(found).parent, verify=False), Store(Path(analysed).parent)
    matches = [matching.match(figure, *stores) for figure in _figures(printed, problem)]
    write_text(Path(out), json.dumps([asdict(match) for match in matches]))


def paper(out: str, *comparisons: str) -> None:
    from equiloop.report.pictures import save_picture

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
    merging.select(chosen, folder / "orbits.zarr")
    write_text(folder / "table.md", pages.paper_markdown(matches))
    write_text(folder / "table.tex", pages.paper_latex(matches))
    write_text(folder / "table.csv", "".join(tables.as_csv(pages.paper_frame(matches))))


def survey_plan(out: str, request: str, *markers: str) -> None:
    asked, catalogues = json.loads(request), [Path(marker).parent for marker in markers]
    searches = plan.Searches(asked["descent"], asked["shooting"], asked["max_period"])
    plan.make_plan(catalogues, list(map(Path, asked["files"])), asked["each"], searches, Path(out))


def survey_merge(plan_file: str, budgets: str, out: str) -> None:
    plan.gather(Path(plan_file), Budgets(**json.loads(budgets)), Path(out).parent)


def survey_tables(marker: str) -> None:
    store = Store(Path(marker).parent)
    folder, orbits = store.path.parent, tables.by_orbit(store)
    stable = orbits[orbits.verdict == "stable"]
    frames = {
        "orbits": orbits,
        "stable": stable,
        "groups": coverage.by_group(store),
        "periods": coverage.by_period(store),
    }
    for name, frame in frames.items():
        with replacing(folder / f"{name}.csv") as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(tables.as_csv(frame))
    merging.select([(store, stable.index)], folder / "stable.zarr")
    write_text(folder / "summary.md", summary.survey_summary(store))


def compile_kernels() -> None:
    """Run each kernel once, so that the first jobs do not all compile them."""
    print("Compiling the kernels, once for this kind of processor.", file=sys.stderr)
    problem = Problem("", 3, 2, r=Generator.of([[-1, 0], [0, -1]], [0, 1, 2]))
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
    paper,
    survey_plan,
    survey_merge,
    survey_tables,
)

if __name__ == "__main__":
    step = next(step for step in _STEPS if step.__name__ == sys.argv[1])
    sys.exit(guarded(lambda _: step(*sys.argv[2:])))
