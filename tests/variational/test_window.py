from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import equiloop
from equiloop.formats.config import read_config
from equiloop.formats.problem_file import problem_from
from equiloop.symmetry.families import family

from support import PROBLEMS, ROOT, problem, refusal, run, run_json

CHOREOGRAPHY = family("choreography", 8, 2)[0]


def sightings(orbits, low=0, high=1e9):
    return [(orbit.id, orbit.hits, orbit.action) for orbit in orbits if low <= orbit.action <= high]


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (problem("turning12"), {}),
        (problem("pairs4"), {"target": "all"}),
        (problem("spatial3"), {"target": "saddles"}),
        (replace(family("choreography", 6, 2)[0], exponent=3.0), {}),
        (CHOREOGRAPHY, {"strategy": "perturb"}),
        (CHOREOGRAPHY, {"discretisation": "points", "size": 24}),
    ],
)
def test_a_window_keeps_the_orbits_hits_and_names_that_the_same_starts_give_without_it(system, options):
    every = equiloop.search(system, 200, max_modes=1200, **options)
    low, high = every[len(every) // 3].action, every[2 * len(every) // 3].action
    window = low * (1 - 1e-12), high * (1 + 1e-12)
    inside = equiloop.search(system, 200, max_modes=1200, action=window, **options)
    assert 0 < len(inside) < len(every)
    assert sightings(inside) == sightings(every, *window)


@given(seed=st.integers(0, 10**6), low=st.floats(20, 70), width=st.floats(0.01, 20))
@settings(max_examples=10)
def test_any_window_only_filters(seed, low, width):
    every, inside = (equiloop.search(CHOREOGRAPHY, 40, seed, action=w) for w in (None, (low, low + width)))
    assert sightings(inside) == sightings(every, low, low + width)


def test_a_descent_that_pauses_beside_a_saddle_above_the_window_is_not_dropped():
    system = problem_from(
        {
            "bodies": 3,
            "dim": 2,
            "kernel": [{"rho": "-Id", "sigma": "(2,3)"}],
            "r": {"rho": "R(pi/3)", "sigma": "(2,3)"},
            "s": {"rho": "diag(1,-1)", "sigma": "()"},
        }
    )
    # Start 50 nearly stops at the action 13.25, and ends at 5.258.
    every, inside = (equiloop.search(system, 60, action=window) for window in (None, (5.2, 5.3)))
    assert sightings(inside) == sightings(every, 5.2, 5.3) != []


def test_the_edge_of_a_window_is_decided_on_the_polished_action():
    action = equiloop.search(problem("eight"), 20)[0].action
    assert equiloop.search(problem("eight"), 20, action=(5, action + 1e-11))
    assert not equiloop.search(problem("eight"), 20, action=(5, action - 1e-11))


@pytest.mark.parametrize(
    ("window", "cause"),
    [
        *((text, "is empty") for text in ("", ":", "5:5")),
        ("7:6", "is reversed"),
        *((text, "not two finite numbers") for text in ("a:b", "5", "5:", "1:2:3", "nan:3", "1:inf")),
    ],
)
def test_a_bad_window_is_refused_with_its_cause(tmp_path, window, cause):
    said = refusal("search", PROBLEMS / "eight.toml", "--action", window, "--out", tmp_path / "s.zarr")
    assert all(words in said for words in ("--action", cause, "LOW:HIGH"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("window", [(), (7, 6), (5, 5), (1, None), 5, (True, 3), "x", (1, 2, 3)])
def test_python_refuses_a_bad_window_too(window):
    with pytest.raises(equiloop.EquiloopError, match="action window"):
        equiloop.search(problem("eight"), 1, action=window)


def test_a_window_with_no_orbit_gives_an_empty_store_and_says_so(tmp_path):
    words = ("search", PROBLEMS / "eight.toml", "--starts", 30, "--out", tmp_path / "s.zarr")
    assert "No orbit with an action from 1 to 2 was found" in run(*words, "--action", "1:2").err
    assert run_json("table", tmp_path / "s.zarr", "--format", "json") == []
    (group,) = equiloop.table(tmp_path / "s.zarr", by="group").itertuples()
    assert group.outside > 20
    assert group.outside + group.collided + group.escaped + group.unresolved == 30
    assert "already exists" in refusal(*words, "--action", "5:6")


@pytest.mark.parametrize("window", ["10:20", "[10, 20]", "'10.0 : 2e1'", "[1e1, '20']"])
def test_the_config_reads_a_window_as_text_or_as_a_pair(tmp_path, monkeypatch, window):
    run("init", tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config/config.yaml").write_text(f"survey:\n  action: {window}\n")
    assert read_config(ROOT / "workflow/schemas/config.yaml")["survey"]["action"] == "10.0:20.0"


def test_the_config_names_the_key_of_a_bad_window(tmp_path, monkeypatch):
    run("init", tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config/config.yaml").write_text("paper: {problems: {eight: {action: [6, 5]}}}")
    assert "config.yaml: paper.problems.eight.action: the action window [6, 5] is reversed" in refusal("run")
