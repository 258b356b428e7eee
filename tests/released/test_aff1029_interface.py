"""A program written against the manual of commit aff1029.

It uses each documented name, flag, key and column that is new since 0fd13d7. Change nothing in it.
"""

import math
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
import yaml

import equiloop

from support import EIGHT_HEADER, EIGHT_ROW, PROBLEMS, command, integrated, refusal, run, run_json, shell

EIGHT = PROBLEMS / "eight.toml"
OPPOSITE = PROBLEMS / "opposite.toml"
# The eight's scaled period, from Šuvakov and Dmitrašinović's values.
SCALED_PERIOD = pytest.approx(9.237681, abs=1e-6)
# On half the period of 2 pi.
LAGRANGE_ACTION = 1.5 * math.pi * 3 ** (2 / 3)
EULER_ACTION = 3 * math.pi * (5 / 4) ** (2 / 3)
NEW_COLUMNS = "scaled_period scaled_angular_momentum rotation period_moved"
PROOF_COLUMNS = "proved proof_radius action_lower action_upper proved_morse_domain proved_morse_period"
IDENTIFY_COLUMNS = "orbit name status match match_name multiple distance message"
PERIOD_COLUMNS = "name method period_from period_to orbits found_once min_distance unfound_at_least coverage"
# What bare.csv, the eight's state alone, does not say.
UNSAID = {"masses": (1, 1, 1), "period": 6.32591398, "exponent": 1.0, "softening": 0.0, "omega": 0.0}
UNSAID_FLAGS = ("--masses", "1,1,1", "--period", 6.32591398, "--exponent", 1, "--softening", 0, "--omega", 0)
ALONE = ("--ranks", 1, "--quiet")
# Row 30 of Hénon's family (Celest. Mech. 13, 1976), which closes after a rotation.
HENON_ROW = (
    "n30,1,1,1,-0.1539168309,0,1.1825813762,0,-1.0286645453,0,"
    "0,1.2071375933,0,-0.1445299063,0,-1.0626076870,3.606825"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = list(zip(EIGHT_HEADER.split(","), EIGHT_ROW.split(","), strict=True))[4:-1]
    Path("bare.csv").write_text("\n".join(",".join(line) for line in zip(*cells, strict=True)))


@pytest.fixture(scope="module")
def eight():
    return equiloop.search(equiloop.read_problem(EIGHT), starts=2)[0]


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    """The eight, once and twice."""
    store = tmp_path_factory.mktemp("released") / "shot.zarr"
    run("search", EIGHT, "--strategy", "shooting", "--max-period", 20, "--starts", "3e1", "--out", store)
    return store


@pytest.fixture(scope="module")
def opposite(tmp_path_factory):
    """Lagrange's triangle, the criss-cross and Euler's line, analysed."""
    store = tmp_path_factory.mktemp("released") / "opposite.zarr"
    problem = equiloop.Problem("opposite", bodies=3, dim=2, r={"rho": "-Id", "sigma": "()"})
    equiloop.analyse(equiloop.search(problem, starts=100, target="all", action=(9, 11)), store)
    return store


@pytest.fixture(scope="module")
def euler(opposite):
    return next(orbit for orbit in equiloop.read_orbits(opposite) if orbit.morse_domain > 0)


def test_a_problem_from_the_keys_of_a_file(eight):
    r, s = {"rho": np.eye(2), "sigma": "(1,2,3)"}, {"rho": "-Id", "sigma": "(2,3)"}
    physics = {"exponent": 1, "softening": 0, "omega": 0}
    problem = equiloop.Problem(name="figure eight", masses=[1, 1, 1], kernel=[], r=r, s=s, **physics)
    assert problem == eight.problem
    square = equiloop.Problem("square", 4, 3, kernel=[{"rho": "diag(R(pi/2), -1)", "sigma": "(1,2,3,4)"}])
    assert equiloop.group_properties(square).kernel_order == 4


def test_the_new_attributes_of_an_orbit(eight, euler):
    assert (eight.scaled_period, eight.rotation, eight.message) == (SCALED_PERIOD, 0, "")
    assert eight.scaled_angular_momentum < 1e-9
    assert (eight.verdict, eight.morse_domain, eight.settled_period) == ("", None, None)
    assert np.isnan([eight.floquet_max, eight.floquet_error, eight.period_moved]).all()
    assert (euler.action, euler.scaled_angular_momentum) == pytest.approx((EULER_ACTION, 2.5))
    assert (euler.verdict, euler.morse_domain, euler.morse_period) == ("unstable", 1, 3)
    assert (euler.nullity_domain, euler.nullity_period) == (1, 3)
    assert euler.settled_domain
    assert euler.settled_period
    assert euler.floquet_error < 1 < euler.floquet_max
    axes = matplotlib.figure.Figure().subplots()
    assert equiloop.plot(eight, ax=axes, upright=True) is axes


def test_threads_give_the_serial_results(eight, euler):
    def largest(orbit):
        return equiloop.floquet(orbit).max

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(largest, [eight, euler])) == [largest(eight), largest(euler)]


def test_the_monodromy_matrix_and_its_vectors(eight, euler):
    matrix = equiloop.monodromy(orbit=eight)
    state = np.array([eight.positions(0.0), eight.velocities(0.0)])
    change = 1e-7 * np.sin(np.arange(12)).reshape(state.shape)
    (end,) = integrated(eight.problem, *(state + change), [eight.period])
    assert (end - state).ravel() == pytest.approx(matrix @ change.ravel(), abs=1e-8)
    assert equiloop.monodromy(eight, out_of_plane=True).shape == (18, 18)

    result = equiloop.floquet_vectors(orbit=euler, times=[0, euler.period / 2], out_of_plane=False)
    multipliers, vectors = result
    assert multipliers is result.multipliers
    assert vectors is result.vectors
    assert vectors.shape == (len(multipliers), 2, 2, 3, 2)
    assert abs(multipliers[0]) == pytest.approx(euler.floquet_max)
    first = vectors[0, 0].ravel()
    assert np.linalg.norm(first) == pytest.approx(1)
    assert equiloop.monodromy(euler) @ first / multipliers[0] == pytest.approx(first, abs=1e-6)
    assert equiloop.floquet_vectors(euler, out_of_plane=True).vectors.shape[1:] == (2, 3, 3)


def test_a_negative_direction_leads_from_eulers_line_to_lagranges_triangle(euler, opposite):
    times = np.linspace(0, euler.period, 64, endpoint=False)
    over_period = equiloop.negative_directions(orbit=euler, times=times)
    assert over_period.directions.shape == (3, 64, 3, 2)
    assert (over_period.eigenvalues < 0).all()
    _, (direction,) = equiloop.negative_directions(euler, times, over="domain")
    below = equiloop.search(euler.problem, starts=1, start_from=euler.positions(times) + 0.1 * direction)
    assert below[0].action == pytest.approx(LAGRANGE_ACTION)
    assert equiloop.identify(below, opposite).match.tolist() == [equiloop.table(opposite).orbit[0]]


def test_search_by_shooting_and_its_coverage(eight, shot):
    orbits = equiloop.search(eight.problem, starts=16, strategy="shooting", max_period=10)
    assert [orbit.scaled_period for orbit in orbits] == [SCALED_PERIOD]
    table = equiloop.table(shot)
    assert list(table)[33:37] == NEW_COLUMNS.split()
    assert (table.scaled_period[0], table.multiple[1]) == (SCALED_PERIOD, 2)
    periods = equiloop.table(shot, by="period")
    assert set(periods) >= set(PERIOD_COLUMNS.split())
    first = run_json("table", shot, "--by", "period", "--where", "orbits>0", "--format", "json")[0]
    assert (first["method"], first["orbits"]) == ("shooting", 1)
    assert first["period_from"] < 9.237681 < first["period_to"]
    groups = equiloop.table(shot, by="group")
    assert list(groups)[20:22] == ["outside", "blind_to"]
    assert "shooting" in groups.blind_to[0]


def test_search_in_a_window_for_a_time_and_with_more_starts(eight):
    search = ("search", OPPOSITE, "--action", "9.7:9.9", "--out", "window.zarr")
    for starts in (20, 40):
        run(*search, "--starts", starts)
        (group,) = run_json("table", "window.zarr", "--by", "group", "--format", "json")
        assert (group["starts"], group["outside"] > 0) == (starts, True)
    assert equiloop.table("window.zarr").action.tolist() == pytest.approx([LAGRANGE_ACTION])
    run("search", EIGHT, "--minutes", 0.005, "--out", "timed.zarr")
    assert equiloop.table("timed.zarr", "group").starts[0] > 0
    assert equiloop.search(eight.problem, starts=2, minutes=10)[0].action == eight.action


def test_analyse_gives_a_table_of_orbits_in_their_order(eight, euler):
    assert equiloop.analyse(source=[euler, eight]).verdict.tolist() == ["unstable", "stable"]
    assert equiloop.analyse(eight, out="eight.zarr").scaled_period.tolist() == [SCALED_PERIOD]
    with pytest.raises(equiloop.EquiloopError):
        equiloop.analyse(euler, "eight.zarr")
    assert equiloop.analyse(euler, "eight.zarr", force=True).verdict.tolist() == ["unstable"]


def test_a_relative_orbit_a_wrong_period_and_other_units():
    Path("henon.csv").write_text(f"{EIGHT_HEADER}\n{HENON_ROW}\n")
    (henon,) = equiloop.read_orbits("henon.csv")
    assert henon.rotation == pytest.approx(-2.718812, abs=1e-5)
    assert henon.problem.omega == pytest.approx(henon.rotation / henon.period)

    with pytest.warns(UserWarning, match="period"):
        (corrected,) = equiloop.read_orbits("bare.csv", masses=[1, 1, 1], period=6.3)
    assert corrected.period_moved == pytest.approx(6.32591398 / 6.3 - 1, rel=1e-4)
    assert corrected.message

    # Halving each mass and doubling G leaves the motion as it is.
    Path("units.csv").write_text(f"{EIGHT_HEADER},G\n{EIGHT_ROW.replace(',1,1,1,', ',0.5,0.5,0.5,')},2\n")
    (row,) = run_json("analyse", "units.csv", "--json")
    assert (row["verdict"], row["scaled_period"] * 2**2.5) == ("stable", SCALED_PERIOD)


def test_a_massless_body_at_the_triangular_point():
    header = f"{EIGHT_HEADER},omega"
    row = f"L4,0.99,0.01,0,-0.01,0,0.99,0,0.49,{math.sqrt(3) / 2},0,0,0,0,0,0,{2 * math.pi},1"
    Path("restricted.csv").write_text(f"{header}\n{row}\n")
    (row,) = run_json("analyse", "restricted.csv", "--json")
    # Routh's bound on the mass ratio is 0.0385.
    assert (row["status"], row["verdict"], row["morse_period"]) == ("converged", "stable", None)


def test_merge(shot, opposite):
    run("merge", shot, opposite, shot, "--out", "all.zarr", "--force", *ALONE)
    merged = equiloop.table("all.zarr")
    assert len(merged) == len(equiloop.table(shot)) + len(equiloop.table(opposite))
    assert set(equiloop.table(opposite).verdict) <= set(merged.verdict)
    equiloop.merge(stores=[shot, shot], out="all.zarr", force=True)
    assert equiloop.table("all.zarr").hits.tolist() == equiloop.table(shot).hits.tolist()


def test_identify(shot, euler):
    once, twice = equiloop.table(shot).orbit[:2]
    (row,) = run_json("identify", "bare.csv", "--in", shot, *UNSAID_FLAGS, "--json", *ALONE)
    assert list(row)[:8] == IDENTIFY_COLUMNS.split()
    assert (row["match"], row["match_name"], row["multiple"]) == (once, "figure eight", 1)
    assert row["distance"] < 1e-5
    assert equiloop.identify(source="bare.csv", store=shot, **UNSAID).match.tolist() == [once]
    itself = equiloop.identify(shot, shot).set_index("orbit")
    assert (itself.match[twice], itself.multiple[twice]) == (once, 2)
    absent = equiloop.identify(euler, shot)
    assert (absent.status[0], absent.match[0]) == ("converged", "")


def test_identify_calls_an_orbit_with_other_masses_new(shot):
    """The manual says that a row without a match is undecided, not new, unless its status is `converged`."""
    (row,) = run_json("identify", PROBLEMS.parent / "orbits" / "moth.csv", "--in", shot, "--json")
    assert (row["status"], row["match"]) == ("converged", None)


def test_prove(eight):
    table = equiloop.prove(source=[eight], out="proved.zarr", force=True)
    assert list(table)[37:43] == PROOF_COLUMNS.split()
    (row,) = run_json("prove", "proved.zarr", "--json", *ALONE)
    assert (row["proved"], row["proved_morse_domain"], row["proved_morse_period"]) == (True, 0, 2)
    assert row["action_lower"] < 5.85840008132085 < row["action_upper"] < row["action_lower"] + 1e-10
    assert 0 < row["proof_radius"] < 1e-10
    run("prove", "bare.csv", *UNSAID_FLAGS, "--out", "proved.zarr", "--force")
    assert equiloop.table("proved.zarr").proved_morse_period.tolist() == [2]
    assert equiloop.prove("bare.csv", **UNSAID).proved.tolist() == [True]


def test_follow_and_its_diagrams(shot):
    name = equiloop.table(shot).orbit[0]
    options = ("--vary", "exponent", "--to", 1.2, "--at", "1.05,1.1", "--depth", 0, "--step", 0.2)
    run("follow", shot, name, *options, "--max-steps", 50, "--out", "family.zarr", "--force", *ALONE)
    family = equiloop.table("family.zarr")
    assert {1, 1.05, 1.1, 1.2} <= set(family.parameter)
    events = family[family.event != ""]
    assert (set(family.branch), events.event.tolist()) == ({0}, ["period doubling", "end"])
    assert events.parameter.iloc[0] == pytest.approx(1.166910373, abs=1e-8)
    for form, start, column in (("pdf", b"%PDF", "energy"), ("png", b"\x89PNG", "floquet_max")):
        run("export", "family.zarr", "--as", form, "--y", column, "--out", f"diagram.{form}")
        assert Path(f"diagram.{form}").read_bytes().startswith(start)
    scaled = ("scaled_period", "scaled_angular_momentum")
    for column in (*scaled, "min_distance", "action_period", "angular_momentum"):
        run("export", "family.zarr", "--y", column, "--out", f"{column}.svg")


@pytest.mark.parametrize(("vary", "to"), [("softening", 0.01), ("omega", -0.001), ("m2,m3", 0.9999)])
def test_follow_a_file_in_each_parameter(vary, to):
    options = ("--vary", vary, "--to", to, "--out-of-plane", "--no-morse")
    run("follow", "bare.csv", *UNSAID_FLAGS, *options, "--max-steps", 2, "--out", "family.zarr")
    last = run_json("table", "family.zarr", "--format", "json")[-1]
    assert (last["event"], last["dim"], last["morse_period"]) == ("end", 3, None)


def test_follow_from_python(eight):
    family = equiloop.follow(source=eight, vary="m1", to=1.1, max_steps=10)
    assert family[family.event == "fold"].parameter.iloc[0] == pytest.approx(1.0000403, abs=1e-7)
    options = {"at": [1.005], "depth": 1, "step": 0.05, "morse": False, "out_of_plane": False, **UNSAID}
    family = equiloop.follow(
        "bare.csv", orbit="input-1", vary="exponent", to=1.01, out="family.zarr", force=True, **options
    )
    assert {1, 1.005, 1.01} <= set(family.parameter)
    assert equiloop.table("family.zarr").orbit.tolist() == family.orbit.tolist()


def test_where_chooses_rows(opposite):
    names = equiloop.table(opposite).orbit
    chosen = {
        "verdict!=stable": [0, 2],
        "action<10": [0],
        "morse_period<=2 and morse_period>=1": [1],
        "name~oppo and primitive=": [0, 1, 2],
        "morse_period=0,3": [0, 2],
        "bodies=4": [],
    }
    for condition, rows in chosen.items():
        assert equiloop.table(opposite, where=[condition]).orbit.tolist() == names[rows].tolist()
    both = ("--where", "action>10", "--where", "verdict=unstable")
    assert [row["orbit"] for row in run_json("table", opposite, *both, "--format", "json")] == [names[2]]


def test_where_finds_the_empty_cells_of_a_store_that_was_not_analysed(shot):
    assert len(equiloop.table(shot, where=["verdict="])) == len(equiloop.table(shot))


def test_sort_columns_and_limit(opposite):
    table = equiloop.table(opposite, sort=["bodies", "-action"], columns=["verdict", "action"], limit=1)
    assert table.to_numpy().tolist() == [["unstable", pytest.approx(EULER_ACTION)]]
    options = ("--sort", "-morse_period", "--columns", "morse_period,verdict", "--limit", 2)
    printed = run("table", opposite, *options, "--format", "csv").out
    assert printed.split() == ["morse_period,verdict", "3,unstable", "2,stable"]
    assert "gradient_norm" in run("table", opposite, "--columns", "all").out


def test_export_takes_its_form_from_the_suffix(shot):
    name = equiloop.table(shot).orbit[0]
    run("export", shot, name, "--out", "eight.png")
    assert Path("eight.png").read_bytes().startswith(b"\x89PNG")
    assert refusal("export", shot, name, "--as", "svg", "--out", "other.png")


def write_config():
    """Every new key, with the least work that gives each target something to write."""
    shutil.copy("config/problems/eight.toml", "mine.toml")
    Path("eight.csv").write_text(f"{EIGHT_HEADER}\n{EIGHT_ROW}\n")
    by_shooting = {"starts": 8, "strategy": "shooting", "max_period": 10, "action": [5.8, 5.9]}
    searches = {"problems": ["mine.toml"], "starts": 2, "shooting_starts": 4, "job_starts": 1000}
    steps = {"step": 0.1, "max_steps": 20, "ranks": 1}
    config = {
        "paper": {"problems": {"eight": by_shooting}},
        "survey": searches | {"max_period": {3: 10}, "action": "5.8:5.9", "proofs": 1},
        "families": {
            "input": "eight.csv",
            "orbits": ["eight"],
            "count": 1,
            "vary": "exponent",
            "between": [0.99, 1.01],
            "depth": 0,
            **steps,
        },
        "stability_map": {
            "input": "eight.csv",
            "orbit": "eight",
            "across": "softening",
            "at": [0.01],
            "vary": "exponent",
            "between": [0.99, 1.01],
            **steps,
        },
    }
    atlas = {
        "seed": 1,
        "orbits": 1,
        "rounds": 1,
        "least_yield": 0.5,
        "groups": {"n3d2": 1},
        "max_order": 2,
        "coercive": True,
        "compare": ["eight.csv"],
        "target": "minima",
        "strategy": "random",
        "max_period": 10,
        "max_modes": 500,
        "batch": 100,
        "search_ranks": 1,
        "analyse_ranks": 1,
        **searches,
    }
    Path("config/config.yaml").write_text(yaml.safe_dump(config))
    Path("config/atlas.yaml").write_text(yaml.safe_dump(atlas))


def test_a_workflow_folder_with_every_new_key_and_target():
    run("init", ".")
    assert Path("config/atlas.yaml").is_file()
    assert Path("config/orbits/moth.csv").is_file()
    write_config()
    # The slow targets are only planned, which checks their names and every key.
    options = ("--dry-run", "--config", "atlas={orbits: 2}")
    planned = shell(command("run", "tables", "proofs", "atlas", "atlas_report", *options)).stdout
    assert "dry-run" in planned

    shell(command("run", "families", "stability_map", "--cores", 1))
    for target in ("families", "stability_map"):
        (row,) = pd.read_csv(f"results/{target}/ranges.csv").to_dict("records")
        assert (row["stable_from"], row["stable_to"]) == (0.99, 1.01)
        assert (row["from_event"], row["to_event"]) == ("end", "end")
        assert list(Path(f"results/{target}/stores").glob("*.zarr"))
    assert row["across"] == 0.01
    assert all(Path(f"results/stability_map/map.{form}").is_file() for form in ("pdf", "svg", "png"))
