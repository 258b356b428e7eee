"""A merged row has every result that any of its copies has."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import equiloop
from equiloop.formats.problem_file import problem_from
from equiloop.formats.store import Store
from equiloop.stores.selecting import select
from equiloop.survey.searching import Budget, search_to_store
from equiloop.variational.search import Searcher, Settings

from support import EIGHT_HEADER, EIGHT_ROW, PROBLEMS, ROOT, lowest, run, run_json

OF_PROOF = ["proved", "proof_radius", "action_lower", "action_upper", "proved_morse_domain"]


def rows(store):
    return run_json("table", store, "--format", "json")


def filled(row):
    return {name: value for name, value in row.items() if value is not None}


@pytest.fixture(scope="module")
def eight(tmp_path_factory):
    """A folder with stores of the figure eight: found, analysed and proved; and the same from a file."""
    folder = tmp_path_factory.mktemp("eight")
    run("search", PROBLEMS / "eight.toml", "--starts", 1, "--out", folder / "found.zarr")
    (folder / "mine.csv").write_text(f"{EIGHT_HEADER}\n{EIGHT_ROW}\n")
    for source, prefix in (("found.zarr", ""), ("mine.csv", "mine-")):
        equiloop.analyse(folder / source, folder / f"{prefix}analysed.zarr")
        equiloop.prove(folder / source, folder / f"{prefix}proved.zarr")
    return folder


def test_the_proof_and_the_analysis_of_one_loop_are_both_kept(eight, tmp_path):
    run("merge", eight / "proved.zarr", eight / "analysed.zarr", "--out", tmp_path / "all.zarr")
    (merged,), (proved,), (analysed,) = map(
        rows, (tmp_path / "all.zarr", eight / "proved.zarr", eight / "analysed.zarr")
    )
    assert filled(merged) == filled(proved) | filled(analysed)
    assert (merged["proved"], merged["verdict"], len(merged["multipliers"])) == (True, "stable", 12)
    assert equiloop.prove(tmp_path / "all.zarr")[OF_PROOF].equals(
        equiloop.table(eight / "proved.zarr")[OF_PROOF]
    )


@pytest.mark.parametrize(
    ("proved", "analysed"), [("mine-", ""), pytest.param("", "mine-", marks=pytest.mark.slow)]
)
def test_a_proof_keeps_its_loop_and_that_loop_is_analysed(eight, tmp_path, proved, analysed):
    """The file's eight has another period, and no group. So its index on the domain is another."""
    stores = eight / f"{proved}proved.zarr", eight / f"{analysed}analysed.zarr"
    said = run("merge", *stores, "--out", tmp_path / "all.zarr").err
    (merged,), (expected,) = rows(tmp_path / "all.zarr"), rows(eight / f"{proved}analysed.zarr")
    for name in ("period", "verdict", "morse_domain", "morse_period", "eigenvalue_min_period", "multipliers"):
        assert merged[name] == expected[name]
    (dropped,) = rows(stores[1])
    assert f"{merged['orbit']} had morse_domain {dropped['morse_domain']}" in said
    assert equiloop.prove(tmp_path / "all.zarr")[OF_PROOF].equals(equiloop.table(stores[0])[OF_PROOF])


def test_the_reason_why_a_proof_failed_is_kept_with_the_analysis(tmp_path):
    eight = lowest("eight")
    rough = replace(eight, trajectory=replace(eight.trajectory, curves=eight.trajectory.curves * 1.05))
    failed = equiloop.prove(rough, tmp_path / "failed.zarr")
    analysed = equiloop.analyse(rough, tmp_path / "analysed.zarr", morse=False)
    equiloop.merge([tmp_path / "failed.zarr", tmp_path / "analysed.zarr"], tmp_path / "all.zarr")
    (merged,) = rows(tmp_path / "all.zarr")
    assert (merged["proved"], merged["verdict"]) == (False, analysed.verdict[0])
    assert merged["message"].endswith(failed.message[0])


def with_cells(store, out, **cells):
    """A copy of a store, with some cells overwritten."""
    source = Store(store)
    select([(source, range(len(source.table)))], out, **cells)
    return out


@pytest.mark.slow
def test_a_proof_that_another_copy_contradicts_is_checked_again(eight, tmp_path):
    true = equiloop.table(eight / "proved.zarr").proof_radius[0]
    for number in range(4):  # The stores' seals decide which copy comes first.
        false = with_cells(
            eight / "proved.zarr", tmp_path / "false.zarr", proof_radius=[true / (100 + number)]
        )
        equiloop.merge([false, eight / "proved.zarr"], tmp_path / "all.zarr", force=True)
        assert equiloop.table(tmp_path / "all.zarr").proof_radius[0] == pytest.approx(true, rel=0.5, abs=0)
    assert equiloop.prove(tmp_path / "all.zarr").proved.all()


@pytest.mark.slow
def test_a_proof_that_was_refuted_does_not_come_back(tmp_path):
    """The release that made this store proved an orbit whose bodies meet."""
    shutil.unpack_archive(ROOT / "tests/proof/softened-aff1029.zip", tmp_path)
    (old,) = tmp_path.glob("*.zarr")
    checked = equiloop.prove(old, tmp_path / "checked.zarr")
    equiloop.merge([old, tmp_path / "checked.zarr"], tmp_path / "all.zarr")
    merged = equiloop.table(tmp_path / "all.zarr").set_index("name")
    assert merged.proved.to_dict() == checked.set_index("name").proved.to_dict()
    assert merged.message[~merged.proved].str.contains("P26").tolist() == [True]


def test_a_decided_analysis_is_kept_rather_than_an_undecided_one(eight, tmp_path):
    cells = {"verdict": ["undecided"], "settled_period": [0], "morse_period": [-1], "start": [-1]}
    undecided = with_cells(eight / "analysed.zarr", tmp_path / "undecided.zarr", **cells)
    equiloop.merge([undecided, eight / "mine-analysed.zarr"], tmp_path / "all.zarr")
    assert equiloop.table(tmp_path / "all.zarr")[["verdict", "morse_period"]].values.tolist() == [
        ["stable", 2]
    ]


@pytest.mark.slow
def test_a_search_counts_keplers_ellipses_once_but_no_analysis_of_one_is_dropped(tmp_path):
    system = problem_from({"bodies": 2, "dim": 2, "s": {"rho": "diag(1, -1)", "sigma": "()"}})
    found, analysed = ([tmp_path / f"{kind}{k}.zarr" for k in (0, 1)] for kind in ("found", "analysed"))
    for k in (0, 1):
        search_to_store(Searcher(system, Settings()), Budget(range(20 * k, 20 * k + 20)), found[k])
        equiloop.analyse(found[k], analysed[k], morse=False)
    equiloop.merge(found, tmp_path / "found.zarr")
    equiloop.merge(analysed, tmp_path / "analysed.zarr")
    assert len(equiloop.table(tmp_path / "found.zarr")) == len(equiloop.search(system, 40))
    for store in analysed:
        assert (equiloop.identify(store, tmp_path / "analysed.zarr").match != "").all()


class Model:
    """A store, and what went into it: each orbit's scaled period, with the words `analysed` and `proved`."""

    def __init__(self, path, search=None):
        self.path, self.search, self.starts, self.facts = path, search, 0, set()

    def held(self):
        facts = set()
        for row in rows(self.path):
            orbit = round(row["scaled_period"], 5)
            facts.add((orbit, "found"))
            if row["verdict"] and row["morse_period"] is not None and row["multipliers"]:
                facts.add((orbit, "analysed"))
            if row.get("proved"):
                facts.add((orbit, "proved"))
        return facts

    def require_nothing_lost(self, history):
        held = self.held()
        assert self.facts <= held, history
        self.facts = held


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_any_sequence_of_commands_keeps_every_orbit_analysis_and_proof(tmp_path, seed):
    rng, history = np.random.default_rng(seed), []
    (tmp_path / "mine.csv").write_text(f"{EIGHT_HEADER}\n{EIGHT_ROW}\n")
    stores = [
        Model(tmp_path / f"{number}.zarr", (PROBLEMS / "eight.toml", "--seed", number)) for number in (1, 2)
    ]

    def did(store, *words):
        history.append(words)
        run(*words, "--out", store.path)
        store.require_nothing_lost(history)

    def grow(store):
        store.starts += int(rng.integers(1, 4))
        did(store, "search", *store.search, "--starts", store.starts)

    def make_from(verb, sources):
        """In place of the first source, or as a new store."""
        in_place = rng.random() < 0.5
        target = sources[0] if in_place else Model(tmp_path / f"{len(stores) + 1}.zarr")
        if not in_place:
            stores.append(target)
        if verb == "merge":
            target.search = None
        target.facts = set().union(*(source.facts for source in sources))
        did(target, verb, *(source.path for source in sources), "--force")

    for store in stores:
        grow(store)
    stores.append(Model(tmp_path / "3.zarr"))
    did(stores[-1], rng.choice(["analyse", "prove"]), tmp_path / "mine.csv")

    for verb in rng.permutation(["analyse", "prove", "search", "merge"] * 2):
        growing = [store for store in stores if store.search]
        if verb == "search" and growing:
            grow(rng.choice(growing))
        elif verb != "search":
            make_from(verb, rng.choice(stores, 2 if verb == "merge" else 1, replace=False))
    make_from("merge", list(stores))
    last = stores[-1] if len(stores[-1].facts) >= len(stores[0].facts) else stores[0]
    assert {"found", "analysed", "proved"} == {kind for _, kind in last.facts}
    # This checks each stored proof against the loop that it is now stored with, and fails if one is wrong.
    make_from("prove", [last])
