"""The workflow's own steps, as `python -m equiloop.cli.steps STEP ...`. They are not public."""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import equiloop
from equiloop.cli.main import guarded
from equiloop.formats.files import replacing, write_text
from equiloop.formats.problem_file import problem_data, read_problem
from equiloop.formats.store import Store
from equiloop.report import paper_match, paper_pages, summary, tables
from equiloop.solve.shooting import mesh_of
from equiloop.stability import extended
from equiloop.survey import merging, plan
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem


def _figures(printed: str, problem: str) -> list[dict[str, object]]:
    return [figure for figure in paper_match.read_printed(Path(printed)) if figure["problem"] == problem]


def shortlist(printed: str, problem: str, found: str, near: str, *batches: str) -> None:
    merging.merge_searches([Path(batch).parent for batch in batches], Path(found).parent)
    store = Store(Path(found).parent, verify=False)
    merging.select([(store, paper_match.shortlist(store, _figures(printed, problem)))], Path(near).parent)


def compare(printed: str, problem_file: str, analysed: str, out: str) -> None:
    store, problem = Store(Path(analysed).parent), problem_data(read_problem(problem_file))
    matches = [paper_match.match(store, figure) for figure in _figures(printed, Path(problem_file).stem)]
    write_text(
        Path(out), json.dumps([match | {"problem": problem, "store": str(store.path)} for match in matches])
    )


def paper(out: str, *comparisons: str) -> None:
    from equiloop.report.pictures import save_picture

    folder = Path(out)
    matches = sorted(
        (match for file in comparisons for match in json.loads(Path(file).read_text())),
        key=lambda m: m["figure"],
    )
    stores = {path: Store(path) for path in {match["store"] for match in matches}}
    for match in matches:
        for form in ("png", "pdf"):
            picture = folder / f"figure{match['figure']:02}.{form}"
            picture.unlink(missing_ok=True)
            if match["row"] is not None:
                save_picture(stores[match["store"]].orbit(match["row"]), picture, form)
    merging.select(
        [(stores[m["store"]], [] if m["row"] is None else [m["row"]]) for m in matches],
        folder / "orbits.zarr",
    )
    write_text(folder / "table.md", paper_pages.paper_markdown(matches))
    write_text(folder / "table.tex", paper_pages.paper_latex(matches))
    write_text(folder / "table.csv", "".join(tables.as_csv(paper_match.paper_frame(matches))))


def survey_plan(out: str, request: str, *markers: str) -> None:
    asked, catalogues = json.loads(request), [Path(marker).parent for marker in markers]
    plan.make_plan(catalogues, list(map(Path, asked["files"])), asked["each"], asked["settings"], Path(out))


def survey_merge(plan_file: str, starts: str, batch: str, out: str) -> None:
    plan.gather(Path(plan_file), int(starts), int(batch), Path(out).parent)


def survey_tables(marker: str) -> None:
    store = Store(Path(marker).parent)
    folder, orbits = store.path.parent, tables.by_orbit(store)
    stable = orbits[orbits.verdict == "stable"]
    for name, frame in (("orbits", orbits), ("groups", tables.by_group(store)), ("stable", stable)):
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
    equiloop.polish(orbit)
    extended.log_multipliers(mesh_of(orbit).over_period())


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
