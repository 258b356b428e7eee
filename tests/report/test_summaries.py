"""The sentences with which commands and surveys sum up."""

import re

import pandas as pd
import pytest

import equiloop
from equiloop.formats.store import Store
from equiloop.report.atlas import write_pages
from equiloop.report.catalogues import COMPARISON_COLUMNS
from equiloop.report.coverage import by_group
from equiloop.report.summary import identity_summary, proof_summary
from equiloop.report.survey_pages import survey_summary
from equiloop.report.tables import by_orbit

from support import PROBLEMS, run

EIGHT = PROBLEMS / "eight.toml"
SHOOT = ("--strategy", "shooting", "--starts", 256, "--max-period")


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    """The eight, from a group in space whose kernel holds it in a plane, and what the search said."""
    folder = tmp_path_factory.mktemp("flat")
    (folder / "flat.toml").write_text(
        'bodies = 3\ndim = 3\n[[kernel]]\nrho = "diag(1, 1, -1)"\nsigma = "()"\n'
        '[r]\nrho = "Id"\nsigma = "(1,2,3)"\n[s]\nrho = "-Id"\nsigma = "(2,3)"\n'
    )
    said = run(
        "search", folder / "flat.toml", "--starts", 20, "--action", "5:6", "--out", folder / "s.zarr"
    ).err
    run("analyse", folder / "s.zarr", "--out", folder / "a.zarr")
    return folder / "a.zarr", said


def test_a_planar_orbit_of_a_group_in_space_is_nowhere_counted_as_spatial(flat, tmp_path):
    path, said = flat
    assert "0 spatial orbits, 1 planar orbit." in said
    assert "0 spatial orbits, 1 planar orbit." in run("merge", path, "--out", tmp_path / "m.zarr").err
    assert "motion_dim" in run("table", path).out
    (group,) = equiloop.table(path, by="group").itertuples()
    assert (group.dim, group.stable, group.spatial, group.stable_spatial) == (3, 1, 0, 0)


def test_the_pages_of_an_atlas_count_by_the_motion(flat, tmp_path):
    last = {"history": [{"searches": 1, "starts": 20, "primitives": 1}], "stop": "it was asked to"}
    write_pages(Store(flat[0]), last, pd.DataFrame(columns=COMPARISON_COLUMNS), tmp_path)
    summary = (tmp_path / "summary.md").read_text()
    assert "0 spatial primitive orbits, with 0 stable orbits among them" in summary
    assert "|bodies|motion_dim|dim|orbits|primitives|stable|" in summary.replace(" ", "")
    assert "|3|2|3|1|1|1|0|0|" in summary.replace(" ", "")
    assert "1 of 1 are stable. None is spatial." in (tmp_path / "pictures.md").read_text()


def test_a_surveys_summary_counts_the_stable_orbits_without_the_repeats_and_with_them(flat):
    store = Store(flat[0])
    eight = by_orbit(store)
    orbits = pd.concat([eight, eight.assign(multiple=2), eight.assign(multiple=3, verdict="unstable")])
    summary = survey_summary(store, by_group(store), orbits.reset_index(drop=True))
    assert "1 stable primitive orbit, or 2 stable orbits if the repeats are counted too." in summary
    assert "|3|2|3|3|1|1|0|0|" in summary.replace(" ", "")


def test_a_proof_of_the_eight_gives_its_index_and_no_count_in_its_place(tmp_path):
    run("search", EIGHT, "--starts", 20, "--action", "5:6", "--out", tmp_path / "s.zarr")
    said = run("prove", tmp_path / "s.zarr", "--out", tmp_path / "p.zarr").err
    assert "Its Morse index is 0 on the domain and 2 over the period." in said


@pytest.mark.parametrize(
    ("proved", "indices", "ending"),
    [
        ([False], [None], "Proved: 0 of 1 orbit."),
        ([True, False], [None, None], "is 0 on the domain, and is not proved over the period."),
        (
            [True, True, None],
            [7, None, None],
            "is proved for 2 orbits, and that over the period for 1 orbit.",
        ),
    ],
)
def test_a_count_of_proofs_names_what_it_counts(proved, indices, ending):
    cells = {"proved_morse_domain": [0 if each else None for each in proved], "proved_morse_period": indices}
    frame = pd.DataFrame(cells | {"morse_domain": None, "morse_period": None}, dtype="Int64")
    assert proof_summary(frame.assign(orbit="o", proved=pd.array(proved, dtype="boolean"))).endswith(ending)


def test_a_count_of_matches_names_what_it_counts():
    frame = pd.DataFrame({"match": ["a", "", "", ""], "status": ["converged", "converged", "", "collided"]})
    assert identity_summary(frame, "s.zarr") == (
        "In s.zarr: 1 orbit; not in it: 2 orbits; undecided, since no orbit was closed: 1 row."
    )


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ((*SHOOT, 3), "may have no orbit with a scaled period below 3. Try a longer --max-period"),
        ((*SHOOT, 8.5), "has a scaled period above 8.5. Try a longer --max-period"),
        ((*SHOOT, 8.5, "--action", "1:20"), "Widen --action, or try a longer --max-period"),
        (("--starts", 20, "--max-modes", 4), "Raise --max-modes"),
        (("--starts", 20, "--max-modes", 4, "--action", "1:200"), "Raise --max-modes"),
    ],
)
def test_a_search_that_finds_nothing_names_the_limit_that_stopped_it(tmp_path, options, remedy):
    """The eight has the scaled period 9.24, and needs dozens of harmonics."""
    said = run("search", EIGHT, *options, "--out", tmp_path / "s.zarr").err
    assert remedy in said
    assert "chance" not in said


def test_a_group_whose_bodies_drift_apart_is_not_called_well_covered(tmp_path):
    (tmp_path / "free.toml").write_text('bodies = 2\ndim = 2\n[s]\nrho = "Id"\nsigma = "()"\n')
    said = run("search", tmp_path / "free.toml", "--starts", 101, "--out", tmp_path / "s.zarr").err
    assert re.search("drifted apart.*Add symmetry", said)
    store = Store(tmp_path / "s.zarr")
    summary = survey_summary(store, by_group(store), by_orbit(store))
    assert "No orbit was found in 1 of the groups" in summary
    assert "chance" not in summary


@pytest.mark.parametrize(("name", "is_suggested"), [("eight", True), ("pentagons", False)])
def test_a_search_suggests_shooting_only_for_a_few_bodies(tmp_path, name, is_suggested):
    problem = EIGHT.with_name(f"{name}.toml")
    said = run("search", problem, "--starts", 20, "--out", tmp_path / "s.zarr").err
    assert "distinct orbit" in said
    assert ("--strategy shooting" in said) == is_suggested
