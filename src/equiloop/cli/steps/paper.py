"""The steps of workflow/rules/paper.smk. `printed_csv` is config/paper.csv, and `problem` is a name in it.

A parameter that ends in `_json` is the file zarr.json inside a store. The store `found` has all the orbits of
a problem's search, `near` has those whose action is near that of one of the paper's figures, and `analysed`
has the latter with their stability. A `place` is the number of a row in a store.
"""

from pathlib import Path

from equiloop.formats.store import Store
from equiloop.paper import matching
from equiloop.paper.printed import Figure, read_printed
from equiloop.paper.results import read_matches, write_matches, write_results
from equiloop.stores.selecting import select


def shortlist(printed_csv: str, problem: str, found_json: str, near_json: str, *markers: str) -> None:
    """Merge a problem's batches into one store, and copy the rows near a figure's into another.

    A batch is some consecutive starts of the search. Each of the `markers` is an empty file that says that a
    batch is finished, and lies beside that batch's store.
    """
    from equiloop.stores.merging import merge_parts
    from equiloop.stores.parts import Part

    found_path = Path(found_json).parent
    merge_parts([Part(Path(marker).with_suffix(".zarr")) for marker in markers], found_path)
    found = Store(found_path, verify=False)
    places = matching.shortlist(found, _figures_of(problem, printed_csv))
    select([(found, places)], Path(near_json).parent)


def compare(problem: str, printed_csv: str, found_json: str, analysed_json: str, out: str) -> None:
    """Match each of a problem's figures with an orbit of its analysed shortlist."""
    found = Store(Path(found_json).parent, verify=False)
    analysed = Store(Path(analysed_json).parent)
    matches = [matching.match(figure, found, analysed) for figure in _figures_of(problem, printed_csv)]
    write_matches(Path(out), matches)


def paper_prove(matches_file: str, analysed_json: str, out: str) -> None:
    """Prove the matched orbits into a store beside `out`, and write the matches again with their proofs."""
    from equiloop.stores.options import Options
    from equiloop.survey.proofs import prove_to_store

    matches = read_matches(Path(matches_file))
    places = [match.place for match in matches if match.place is not None]
    proofs_path = Path(out).with_name("proofs.zarr")
    prove_to_store(Path(analysed_json).parent, proofs_path, Options(), force=True, places=places)
    proofs = Store(proofs_path)
    write_matches(Path(out), [match.with_proofs(proofs) for match in matches])


def paper(folder: str, *matches_files: str) -> None:
    """Write the paper's tables, pictures and store from the matches of all problems."""
    matches = [match for name in matches_files for match in read_matches(Path(name))]
    write_results(matches, Path(folder))


def _figures_of(problem: str, printed_csv: str) -> list[Figure]:
    return [figure for figure in read_printed(Path(printed_csv)) if figure.is_of(problem)]
