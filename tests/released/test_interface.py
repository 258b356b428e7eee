"""A program written against the manual of commit 0fd13d7. It uses each documented name, flag and key.

Add to this file for a later release, but change nothing in it.
"""

import dataclasses
import json
import math
from pathlib import Path

import matplotlib.figure
import numpy as np
import pytest
import yaml

import equiloop

from support import EIGHT_HEADER, EIGHT_ROW, PROBLEMS, command, refusal, run, run_json, shell

EIGHT = PROBLEMS / "eight.toml"
ACTION = pytest.approx(8.12397549208094 * 3 * 3 ** (1 / 3) / 6, rel=1e-11)  # proved for the period 2 pi
PROPERTIES = {"name": "figure eight", "order": 6, "kernel_order": 1, "type": "dihedral", "coercive": True}
PROPERTIES |= {"always_collides": False, "rotating_circle": True}
COLUMNS = """orbit name status hits action action_period period energy angular_momentum min_distance
gradient_norm residual morse_domain nullity_domain eigenvalue_min_domain max_negative_domain settled_domain
morse_period nullity_period eigenvalue_min_period max_negative_period settled_period floquet_max
floquet_error verdict bodies dim multiple primitive groups moved action_discrete message"""
GROUP_COLUMNS = """name order kernel_order type coercive always_collides rotating_circle bodies dim starts
converged collided escaped unresolved orbits found_once stable chance_new status message"""
SEARCH = {"strategy": "perturbed-circular", "discretisation": "sines", "size": 12, "max_modes": 2000}
PHYSICS = {"exponent": 1.0, "softening": 0.0, "omega": 0.0}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = list(zip(EIGHT_HEADER.split(","), EIGHT_ROW.split(","), strict=True))[4:-1]
    Path("bare.csv").write_text("\n".join(",".join(line) for line in zip(*cells, strict=True)))


@pytest.fixture(scope="module")
def eight():
    return equiloop.search(problem=equiloop.read_problem(path=EIGHT), starts=20, seed=1, target="minima")[0]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    run("search", EIGHT, "--starts", 20, "--out", folder / "found.zarr")
    run("analyse", folder / "found.zarr", "--out", folder / "eight.zarr")
    return folder / "eight.zarr"


def flags(options):
    return [word for key, value in options.items() for word in (f"--{key.replace('_', '-')}", value)]


def test_problems_and_groups(eight):
    problem = eight.problem
    assert isinstance(problem, equiloop.Problem)
    assert (problem.name, problem.bodies, problem.dim, problem.masses) == ("figure eight", 3, 2, (1, 1, 1))
    assert (problem.exponent, problem.softening, problem.omega, problem.period) == (1, 0, 0, 6 * math.pi)
    assert (problem.kernel, problem.r.sigma, problem.s.rho) == ((), (1, 2, 0), ((-1, 0), (0, -1)))
    assert dataclasses.replace(problem, exponent=1.5).exponent == 1.5
    properties = equiloop.group_properties(problem=problem)
    assert isinstance(properties, equiloop.GroupProperties)
    assert dataclasses.asdict(properties).items() >= PROPERTIES.items()
    groups = equiloop.catalogue(bodies=3, dim=2, max_order=2, coercive=True, with_collisions=False)
    assert groups == equiloop.catalogue(3, 2, 2, True, False)
    assert {equiloop.group_properties(group).order for group in groups} == {2}


def test_an_orbit(eight):
    assert isinstance(eight, equiloop.Orbit)
    assert (eight.action, eight.action_period / 6, -3 * eight.energy * math.pi) == (ACTION,) * 3
    assert (eight.name, eight.period, eight.id.split("-")[0]) == ("figure eight", 6 * math.pi, "6cfa354b")
    assert max(eight.angular_momentum, eight.residual, eight.gradient_norm) < 1e-9 < eight.hits
    assert eight.min_distance == pytest.approx(1.4299, abs=1e-4)
    assert np.isnan([eight.moved, eight.action_discrete]).all()
    assert (
        eight.positions(times=[[0.0, 1.0]]).shape
        == eight.velocities(times=[[0.0, 1.0]]).shape
        == (1, 2, 3, 2)
    )
    assert eight.coefficients().sum(axis=0).real == pytest.approx(eight.positions(0.0))
    assert eight._repr_png_().startswith(b"\x89PNG")
    (again,) = equiloop.search(eight.problem, 1, 1, "all", start_from=eight, **SEARCH)
    assert again.action == ACTION
    axes = matplotlib.figure.Figure().subplots()
    assert equiloop.plot(orbit=eight, ax=axes).lines


def test_the_analyses(eight):
    floquet, morse = equiloop.floquet(orbit=eight, out_of_plane=True), equiloop.morse(eight)
    assert (type(floquet), type(morse), type(morse.period)) == (
        equiloop.Floquet,
        equiloop.Morse,
        equiloop.Inertia,
    )
    assert (floquet.verdict, len(floquet.multipliers), len(floquet.errors)) == ("stable", 18, 18)
    assert abs(floquet.max - 1) <= floquet.error
    period = morse.period
    assert (morse.domain.index, period.index, period.nullity, period.settled) == (0, 2, 2, True)
    assert (morse.discretisation, morse.size) == ("segments", None)
    lowest = (period.eigenvalue_min, period.max_negative, period.lowest[0])
    assert lowest == pytest.approx([-0.008276] * 3, rel=1e-3)
    assert 0 < period.band < 1e-4
    assert equiloop.morse(orbit=eight, discretisation="points", size=200).period.index == 2
    truncated = equiloop.polish(orbit=eight, discretisation="sines", size=24)
    assert isinstance(truncated, equiloop.Approximation)
    assert (round(truncated.action, 4), equiloop.morse(truncated).period.index) == (5.8584, 2)
    assert truncated.gradient_norm < 1e-6
    assert truncated.positions(times=[1.0]) == pytest.approx(eight.positions([1.0]), abs=1e-3)


def test_files(eight, store):
    for form in ("samples", "state", "coefficients", "symorb"):
        equiloop.export(orbit=eight, path="orbit.txt", form=form, samples=90, force=True)
        assert Path("orbit.txt").stat().st_size > 100
    (closed,) = equiloop.read_orbits(path="bare.csv", masses=[1, 1, 1], period=6.32591398, **PHYSICS)
    assert (closed.id, closed.moved < 1e-7) == ("input-1", True)
    options = {"masses": (1, 1, 1), "period": 6.32591398, "out_of_plane": True, "morse": True, **PHYSICS}
    equiloop.analyse(
        source="bare.csv", out="a.zarr", force=True, discretisation="fourier", size=40, **options
    )
    table = equiloop.table(store="a.zarr", by="orbit")
    assert list(table)[:33] == COLUMNS.split()
    assert (table.verdict[0], table.morse_period[0]) == ("stable", 2)
    assert list(equiloop.table(store, "group"))[:20] == GROUP_COLUMNS.split()


def test_errors(eight):
    assert issubclass(equiloop.EquiloopError, ValueError)
    with pytest.raises(equiloop.EquiloopError):
        equiloop.read_problem("missing.toml")
    with pytest.raises(equiloop.NotPeriodicError):
        equiloop.read_orbits("bare.csv", [1, 1, 1], 5.0)
    with pytest.raises(equiloop.CollisionError):
        equiloop.search(equiloop.Problem("", 3, 2, kernel=(eight.problem.r,)))
    assert run("--version").out.split() == ["equiloop", equiloop.__version__]


@pytest.mark.parametrize("strategy", ["random", "perturb", "circular", "perturbed-circular"])
@pytest.mark.parametrize("target", ["minima", "saddles", "all"])
def test_search_with_each_strategy_and_target(strategy, target):
    options = {"starts": 12, "seed": 3, "first": 5, "ranks": 1, "strategy": strategy, "target": target}
    said = run("search", PROBLEMS / "opposite.toml", *flags(options), "--out", "s.zarr", "--quiet", "--force")
    assert (said.out, said.err) == ("", "")
    assert equiloop.table("s.zarr").action[0] == pytest.approx(1.5 * math.pi * 3 ** (2 / 3))


@pytest.mark.parametrize("discretisation", ["fourier", "sines", "points"])
def test_search_analyse_and_polish_in_each_discretisation(store, discretisation):
    name, chosen = equiloop.table(store).orbit[0], ("--discretisation", discretisation, "--size", 60)
    run(
        "search",
        EIGHT,
        "--start-from",
        store,
        name,
        "--starts",
        1,
        "--max-modes",
        999,
        *chosen,
        "--out",
        "s.zarr",
    )
    (row,) = run_json("analyse", "s.zarr", *chosen, "--json")
    assert (row["action"], row["morse_period"]) == (ACTION, 2)
    (polished,) = run_json("polish", store, name, *chosen, "--json")
    assert polished["action"] == pytest.approx(row["action_discrete"], rel=1e-8)
    assert list(polished) == [
        *("orbit", "discretisation", "size", "action", "gradient_norm", "floquet_max"),
        *("settled_domain", "morse_domain", "settled_period", "morse_period"),
    ]


def test_analyse():
    options = flags(
        {"masses": "1,1,1", "period": 6.32591398, "cache": "kept", "ranks": 1, "out": "a.zarr"} | PHYSICS
    )
    (row,) = run_json(
        "analyse", "bare.csv", *options, "--out-of-plane", "--no-morse", "--json", "--quiet", "--force"
    )
    assert (row["verdict"], row["morse_period"]) == ("stable", None)
    assert len(row["multipliers"]) == len(row["multiplier_errors"]) == 18
    assert list(Path("kept").iterdir())


def test_table_export_and_report(store):
    for form, start in (("md", "| "), ("csv", ""), ("tex", "\\begin{tabular}"), ("json", "[")):
        for by in ("orbit", "group"):
            printed = run("table", store, "--format", form, "--by", by).out
            assert printed.startswith(start)
            assert "figure eight" in printed
    name = equiloop.table(store).orbit[0]
    starts = {"samples": b"t,x1", "state": b"name,m1", "coefficients": b"k,freq", "symorb": b"symmetry_name"}
    for form, start in (
        starts | {"pdf": b"%PDF", "svg": b"<?xml", "png": b"\x89PNG", "gif": b"GIF8"}
    ).items():
        run("export", store, name, "--as", form, "--out", "orbit", "--samples", 30, "--force")
        assert Path("orbit").read_bytes().startswith(start)
    run("report", store, "--out", "gallery", "--force")
    assert Path("gallery/index.html").is_file()


def test_group_and_catalogue():
    assert run_json("group", EIGHT, EIGHT, "--json")[1].items() >= PROPERTIES.items()
    assert "Order 6" in run("group", EIGHT).out
    filters = ("--coercive", "--rotating-circle", "--with-collisions", "--force")
    run("catalogue", "--bodies", 3, "--dim", 2, "--max-order", 2, *filters, "--out", "small")
    assert {group["order"] for group in run_json("group", *Path("small").iterdir(), "--json")} == {2}
    for family in ("choreography", "rings", "hip-hop"):
        run("catalogue", "--bodies", 4, "--dim", 3, "--family", family, "--out", family)
        assert list(Path(family).glob("*.toml"))


def test_a_workflow_folder_with_every_key():
    run("init", ".")
    budget = {"starts": 9, "target": "all", "strategy": "perturb"}
    survey = {
        "bodies": [3],
        "dims": [2],
        "max_order": 2,
        "coercive": True,
        "groups_per_catalogue": 1,
        "batch": 5,
    }
    survey |= {
        "problems": ["config/problems/e*.toml"],
        "max_modes": 500,
        "search_ranks": 1,
        "analyse_ranks": 1,
    }
    paper = {"batch": 5, "problems": {"eight": budget | {"ranks": 1}}}
    config = {"seed": 2, "launcher": "mpiexec", "paper": paper, "survey": survey | budget}
    Path("config/config.yaml").write_text(yaml.safe_dump(config))
    Path("Snakefile").write_text('from equiloop.cli.workflow import home\ninclude: home() / "Snakefile"\n')
    for target in ("tables", "report", "survey", "survey_report"):
        words = command("run", target, "--cores", 1, "--profile", "local", "--dry-run", "--config", "seed=7")
        assert "dry-run" in shell(words).stdout
    shell(command("run"))
    header, *rows = Path("results/paper/table.csv").read_text().splitlines()
    assert header.split(",")[:29] == ["figure", "source", *COLUMNS.split()[:27]]
    assert [row.split(",")[1] for row in rows] == ["printed", "sine24", "converged"]
    assert (
        json.loads(Path("results/paper/orbits.zarr/zarr.json").read_text())["attributes"]["format_version"]
        >= 1
    )
    assert "local, slurm" in refusal("run", "--profile", "none")
