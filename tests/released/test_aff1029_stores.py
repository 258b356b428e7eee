"""What commit aff1029 left on disk. It wrote aff1029.zip with these commands:

    search opposite.toml --starts 100 --target all --out found.zarr
    search eight.toml --strategy shooting --max-period 20 --starts 64 --out shot.zarr
    analyse found.zarr --cache cache --out analysed.zarr
    analyse found.zarr --out half-analysed.zarr    (killed after two of the three orbits)
    prove found.zarr --out proved.zarr
    analyse states.csv --out closed.zarr
    prove closed.zarr --out closed-proved.zarr
    follow shot.zarr --vary exponent --to 1.25 --out family.zarr
    merge analysed.zarr shot.zarr closed.zarr --out merged.zarr

states.csv has the figure eight in a tilted plane, a relative orbit of Hénon's, and a bad row. survey.zarr,
stable.zarr and job.zarr.zip are from a survey of the eight, the hip-hop, and a group in space whose minimum
is Lagrange's triangle. The folder `printed` has the tables that aff1029 printed.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.formats.journal import Journal

from support import integrated, run, run_json

SEARCHED = ("found.zarr", "shot.zarr", "analysed.zarr", "proved.zarr", "merged.zarr")
SURVEYED = ("survey.zarr", "stable.zarr", "job.zarr.zip")
STORES = (*SEARCHED, *SURVEYED, "closed.zarr", "closed-proved.zarr", "family.zarr")
DESCENT = ("search", "opposite.toml", "--target", "all")
SHOOTING = ("search", "eight.toml", "--strategy", "shooting", "--max-period", 20)
ANALYSIS = (
    *("verdict", "floquet_max", "floquet_error", "multipliers", "multiplier_errors"),
    *("morse_domain", "nullity_domain", "eigenvalue_min_domain", "settled_domain"),
    *("morse_period", "nullity_period", "eigenvalue_min_period", "settled_period"),
)
CLAIMS = ("proved", "proved_morse_domain", "proved_morse_period")
PROOF = (*CLAIMS, "proof_radius", "action_lower", "action_upper")


def unpack(folder):
    with zipfile.ZipFile(Path(__file__).with_name("aff1029.zip")) as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def shared_copy(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("aff1029"))


@pytest.fixture(autouse=True)
def in_shared_copy(shared_copy, monkeypatch):
    """The tests that leave the old files as they are share them, and write to their own `tmp_path`."""
    monkeypatch.chdir(shared_copy)


@pytest.fixture
def own_copy(in_shared_copy, tmp_path, monkeypatch):
    monkeypatch.chdir(unpack(tmp_path))


@pytest.fixture
def journalled(monkeypatch):
    """The headers of the work that is done from now on."""
    headers, add = [], Journal.add

    def noting(journal, header, values):
        headers.append(header)
        add(journal, header, values)

    monkeypatch.setattr(Journal, "add", noting)
    return headers


def old_rows(name):
    """What aff1029 printed, of a store or under another name."""
    return json.loads(Path("printed", name.split(".")[0] + ".json").read_text())


def new_rows(store, *options):
    return run_json("table", store, *options, "--format", "json")


def cells(rows, columns):
    return {row["orbit"]: {column: row[column] for column in columns} for row in rows}


def assert_begins_with(new, old):
    """Each row has its old cells, in their order. New columns may follow them."""
    assert [list(row.items())[: len(old[0])] for row in new] == [list(row.items()) for row in old]


@pytest.mark.parametrize("store", STORES)
def test_a_store_prints_every_cell_that_it_did_and_in_that_order(store):
    assert_begins_with(new_rows(store), old_rows(store))


@pytest.mark.parametrize("by", ["group", "period"])
@pytest.mark.parametrize("name", ["survey", "merged"])
def test_the_coverage_has_every_cell_that_it_had_and_in_that_order(name, by):
    assert_begins_with(new_rows(f"{name}.zarr", "--by", by), old_rows(f"{name}-by-{by}"))


@pytest.mark.parametrize("store", STORES)
def test_only_the_hip_hop_is_spatial_and_a_bad_row_has_no_dimension(store):
    exceptions = {"hip-hop": 3, "no period": None}
    for row in new_rows(store):
        assert row["motion_dim"] == exceptions.get(row["name"], 2)


def test_a_planar_orbit_in_space_keeps_its_dimension_in_a_new_store(tmp_path):
    run("merge", "survey.zarr", "--out", tmp_path / "new.zarr")
    orbits = equiloop.read_orbits(tmp_path / "new.zarr")
    assert {(orbit.problem.dim, orbit.motion_dim) for orbit in orbits} == {(2, 2), (3, 2), (3, 3)}
    for orbit in orbits:
        points = orbit.positions(np.linspace(0, orbit.period, 50)).reshape(-1, orbit.problem.dim)
        widths = np.linalg.svd(points, compute_uv=False)
        # Lagrange's triangle is degenerate in space, and the search left it bent by 7e-5 of its size.
        assert orbit.motion_dim == np.count_nonzero(widths > 1e-3 * widths[0])


@pytest.mark.parametrize("store", ["proved.zarr", "closed-proved.zarr"])
def test_stored_proofs_check_again(store):
    old, new = old_rows(store), run_json("prove", store, "--json")
    assert cells(new, CLAIMS) == cells(old, CLAIMS)
    bounds = cells(new, PROOF)
    for before in filter(lambda row: row["proved"], old):
        after = bounds[before["orbit"]]
        assert after["proof_radius"] == pytest.approx(before["proof_radius"], rel=0.1, abs=0)
        assert after["action_lower"] == pytest.approx(before["action_lower"], rel=1e-12)
        assert after["action_upper"] == pytest.approx(before["action_upper"], rel=1e-12)


@pytest.mark.parametrize("store", ["stable.zarr", "closed.zarr", "family.zarr"])
def test_stored_orbits_give_their_stored_analysis_again(store, tmp_path):
    run("analyse", store, "--out", tmp_path / "again.zarr")
    old, new = old_rows(store), new_rows(tmp_path / "again.zarr")
    exact = ("status", "verdict", "morse_domain", "morse_period", "nullity_period", "message")
    assert cells(new, exact) == cells(old, exact)
    largest = [row["floquet_max"] or 0 for row in old]
    assert [row["floquet_max"] or 0 for row in new] == pytest.approx(largest, rel=1e-5)


@pytest.mark.parametrize(
    "words",
    [
        (*DESCENT, "--starts", 100, "--out", "found.zarr"),
        (*SHOOTING, "--starts", 64, "--out", "shot.zarr"),
        ("analyse", "found.zarr", "--out", "analysed.zarr"),
        ("analyse", "states.csv", "--out", "closed.zarr"),
        ("follow", "shot.zarr", "--vary", "exponent", "--to", 1.25, "--out", "family.zarr"),
        ("merge", "analysed.zarr", "shot.zarr", "closed.zarr", "--out", "merged.zarr"),
    ],
    ids=lambda words: words[-1],
)
def test_finished_work_is_recognised(own_copy, journalled, words):
    attributes = Path(words[-1], "zarr.json")
    before = attributes.read_bytes()
    run(*words)
    assert journalled == []
    assert attributes.read_bytes() == before


@pytest.mark.parametrize(
    ("search", "store", "starts"), [(DESCENT, "found.zarr", 100), (SHOOTING, "shot.zarr", 64)]
)
def test_a_search_grows_by_the_new_starts_alone(own_copy, journalled, search, store, starts):
    run(*search, "--starts", starts + 8, "--out", store)
    assert min(header["first"] for header in journalled) == starts
    (group,) = new_rows(store, "--by", "group")
    assert group["starts"] == starts + 8
    grown = cells(new_rows(store), ("action", "hits"))
    assert sum(row["hits"] for row in grown.values()) == group["converged"]
    for before in old_rows(store):
        assert grown[before["orbit"]]["action"] == before["action"]
        assert grown[before["orbit"]]["hits"] >= before["hits"]


@pytest.mark.parametrize(("store", "results"), [("analysed.zarr", ANALYSIS), ("proved.zarr", PROOF)])
def test_a_store_keeps_its_results_as_it_grows(own_copy, store, results):
    run(*DESCENT, "--starts", 104, "--out", store)
    assert equiloop.table(store, "group").starts.tolist() == [104]
    assert cells(new_rows(store), results).items() >= cells(old_rows(store), results).items()


def test_a_merge_keeps_the_proofs_of_one_store_and_the_analyses_of_another(tmp_path):
    run("merge", "proved.zarr", "analysed.zarr", "--out", tmp_path / "both.zarr")
    both = new_rows(tmp_path / "both.zarr")
    assert cells(both, PROOF) == cells(old_rows("proved.zarr"), PROOF)
    assert cells(both, ("hits", *ANALYSIS)) == cells(old_rows("analysed.zarr"), ("hits", *ANALYSIS))


def test_a_merge_of_every_kind_of_store_keeps_each_orbit_analysis_and_proof(tmp_path):
    merged = tmp_path / "all.zarr"
    run("merge", *SEARCHED, *SURVEYED, "closed-proved.zarr", "--out", merged)
    rows = new_rows(merged)
    # Lagrange's, the criss-cross, Euler's, Hénon's, the hip-hop, and the eight once and twice.
    assert len(rows) == 7
    assert all(row["verdict"] for row in rows)
    assert equiloop.table(merged, "group").starts.sum() == 100 + 64 + 3 * 8

    def proofs(rows):
        """By the action, since the identifiers of a file's orbits may gain a hash."""
        return {row["action"]: [row[column] for column in PROOF] for row in rows if row["proved"]}

    assert proofs(rows) == proofs(old_rows("proved.zarr") + old_rows("closed-proved.zarr"))


def test_a_file_is_identified_in_a_store_as_it_was():
    new = run_json("identify", "states.csv", "--in", "merged.zarr", "--json")
    exact = ("name", "status", "match", "match_name", "multiple", "message")
    assert cells(new, exact) == cells(old_rows("identified"), exact)


@pytest.mark.parametrize("store", ["merged.zarr", "stable.zarr", "job.zarr.zip"])
def test_a_store_is_identified_in_itself(store):
    found = equiloop.identify(store, store)
    orbits = found[found.status == "converged"]
    # Of several repeats the shortest is named, which is the primitive orbit.
    expected = {row["orbit"]: row["primitive"] or row["orbit"] for row in old_rows(store) if row["action"]}
    assert dict(zip(orbits.orbit, orbits.match, strict=True)) == expected


@pytest.mark.parametrize("store", ["proved.zarr", "shot.zarr", "closed.zarr", "family.zarr", "job.zarr.zip"])
def test_an_exported_state_closes_after_the_stored_period(store, tmp_path):
    row = old_rows(store)[0]
    run("export", store, row["orbit"], "--as", "state", "--out", tmp_path / "state.csv")
    exported = pd.read_csv(tmp_path / "state.csv").iloc[0]
    problem = next(orbit.problem for orbit in equiloop.read_orbits(store) if orbit.id == row["orbit"])
    names = [[f"{axis}{body + 1}" for axis in "xyz"[: problem.dim]] for body in range(problem.bodies)]
    positions = np.array([[exported[name] for name in body] for body in names])
    velocities = np.array([[exported[f"v{name}"] for name in body] for body in names])
    (end,) = integrated(problem, positions, velocities, [row["period"]])
    assert end == pytest.approx(np.array([positions, velocities]), abs=1e-6)


def test_a_family_gives_its_diagram_and_a_member_can_be_followed_further(tmp_path):
    run("export", "family.zarr", "--out", tmp_path / "diagram.svg")
    assert "period doubling" in (tmp_path / "diagram.svg").read_text()
    last = old_rows("family.zarr")[-1]
    further = equiloop.follow("family.zarr", last["orbit"], vary="exponent", to=1.26)
    assert further.action[0] == pytest.approx(last["action"], rel=1e-12)
    assert further.parameter.iloc[-1] == 1.26


@pytest.mark.parametrize("store", ["merged.zarr", "closed-proved.zarr", "family.zarr"])
def test_a_gallery_has_every_orbit_of_a_store(store, tmp_path):
    gallery = tmp_path / "gallery"
    run("report", store, "--out", gallery)
    assert (gallery / "index.html").is_file()
    data = "".join(path.read_text() for path in gallery.rglob("*.js"))
    assert all(f'"{row["orbit"]}"' in data for row in old_rows(store) if row["action"])


def test_the_cache_spares_the_analyses_of_a_search(own_copy, journalled):
    run("analyse", "found.zarr", "--cache", "cache", "--out", "again.zarr")
    assert journalled == []
    assert_begins_with(new_rows("again.zarr"), old_rows("analysed.zarr"))


def test_an_interrupted_analysis_carries_on_from_where_it_stopped(own_copy, journalled):
    run("analyse", "found.zarr", "--out", "half-analysed.zarr")
    assert len(journalled) == 1
    old, new = old_rows("analysed.zarr"), new_rows("half-analysed.zarr")
    exact = ("verdict", "morse_domain", "morse_period", "message")
    assert cells(new, exact) == cells(old, exact)
    assert [row["floquet_max"] for row in new] == pytest.approx([row["floquet_max"] for row in old], rel=1e-8)
    assert not Path("half-analysed.zarr.partial").exists()


@pytest.mark.slow
def test_starts_by_the_earlier_method_of_shooting_stay_apart_from_later_ones(own_copy):
    for starts in (72, 80):
        run(*SHOOTING, "--starts", starts, "--out", "shot.zarr")
    batches = json.loads(Path("shot.zarr/zarr.json").read_text())["attributes"]["searches"]
    assert sorted((each["first"], each["starts"], each.get("method_version")) for each in batches) == [
        (0, 64, None),
        (64, 16, 2),
    ]
    run(*SHOOTING, "--starts", 100, "--out", "fresh.zarr")
    assert "hits are not counted" in run("merge", "shot.zarr", "fresh.zarr", "--out", "both.zarr").err
    (group,) = new_rows("both.zarr", "--by", "group")
    assert group["starts"] == 100
