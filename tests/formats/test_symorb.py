import contextlib
import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import equiloop
from equiloop.formats import symorb

from support import problem, run_json

INPUT = {
    "NOB": 3,
    "dim": 2,
    "m": [1, 1, 1],
    "action_type": 0,
    "kern": "TrivialKerTau(2)",
    "rotV": "[[-1, 0], [0, -1]]",
    "rotS": "()",
}


def test_every_example_input_holds_an_orbit(reference):
    files = sorted((reference / "symorb_jl").glob("*.toml"))
    assert len(files) == 9
    assert all(equiloop.search(equiloop.read_problem(file), 100) for file in files)


def test_the_example_result_is_lagranges_triangle(reference):
    (row,) = run_json("analyse", reference / "symorb_jl/7.4797.toml", "--json")
    assert row["action"] == pytest.approx(4.5 * np.pi * (2 / 3) ** (2 / 3) / 3 ** (1 / 3), rel=1e-12)
    assert row["floquet_max"] == pytest.approx(np.exp(np.sqrt(2) * np.pi), rel=1e-10)


def test_an_input_and_a_result_written_from_the_closed_form_give_lagranges_triangle(tmp_path):
    times = (np.arange(400) + 0.5) * np.pi / 400
    corners = 3 ** (-1 / 6) * np.exp(2j * np.pi * np.arange(2) / 3)
    beyond_line = np.exp(1j * times) - (1 - 2 * times / np.pi)
    terms = [1, *(2 * np.mean(beyond_line * np.sin(k * times)) for k in range(1, 13)), -1]
    path = np.outer(terms, corners).view(float).ravel().tolist()
    text = "".join(f"{key} = {json.dumps(value)}\n" for key, value in INPUT.items())
    (tmp_path / "input.toml").write_text(text)
    (tmp_path / "result.toml").write_text(f"{text}F = 12\npath = {path}\n")
    searched = equiloop.search(equiloop.read_problem(tmp_path / "input.toml"), 20)[0]
    (read,) = equiloop.read_orbits(tmp_path / "result.toml")
    assert (searched.action, read.action) == pytest.approx([1.5 * np.pi * 3 ** (2 / 3)] * 2, rel=1e-12)


@pytest.mark.parametrize(
    "system",
    [
        *map(problem, ("eight", "pentagons", "spatial4")),
        replace(problem("spatial3"), omega=0.2, exponent=1.2, softening=0.1, masses=(1, 2, 3)),
    ],
)
def test_an_exported_orbit_reads_back_as_itself(tmp_path, system):
    orbit = equiloop.search(system, 30)[0]
    equiloop.export(orbit, tmp_path / "result.toml", "symorb")
    (again,) = equiloop.read_orbits(tmp_path / "result.toml")
    assert again.problem.digest == system.digest
    assert again.action == pytest.approx(orbit.action, rel=1e-12)
    assert np.abs(again.positions([0.0, 2.0]) - orbit.positions([0.0, 2.0])).max() < 1e-4


@pytest.mark.parametrize(
    ("text", "exponent", "softening"),
    [("x", 1, 0), ("x^1.5", 1.5, 0), ("sqrt(x^2 + 0.01)", 1, 0.1), ("x*x + 4", 2, 2)],
)
def test_denominators_give_their_potential(text, exponent, softening):
    system = symorb.problem_from(INPUT | {"denominator": text}, "")
    assert (system.exponent, system.softening) == pytest.approx((exponent, softening))


@pytest.mark.parametrize(
    "change",
    [
        {"denominator": "x + 1"},
        {"denominator": "log(x)"},
        {"Omega": [[0, 1], [1, 0]]},
        {"kern": "SmallGroup(8, 3)"},
        {"extra": 1},
        {"action_type": 5},
    ],
)
def test_what_cannot_be_read_is_refused_by_name(change):
    with pytest.raises(equiloop.EquiloopError, match=next(iter(change))):
        symorb.problem_from(INPUT | change, "")


@given(
    key=st.sampled_from([*INPUT, "denominator", "Omega", "path", "F"]),
    value=st.lists(
        st.sampled_from([*"x()[],^-0123", "Tuple(", "Group(", "(1,2)", "IdentityMat(2)"]), max_size=8
    ).map("".join)
    | st.integers()
    | st.lists(st.lists(st.floats(), max_size=2) | st.floats(), max_size=3),
)
@settings(max_examples=500)
def test_any_value_is_a_result_or_a_clear_error(key, value):
    with contextlib.suppress(equiloop.EquiloopError):
        assert symorb.result_from(INPUT | {"F": 1, "path": [1.0] * 12, key: value}, "")[1].ndim == 3


def test_an_export_has_the_flat_layout_that_symorb_reads():
    orbit = equiloop.search(problem("eight"), 10)[0]
    data = tomllib.loads(symorb.result_text(orbit))
    path = np.reshape(data["path"], (data["dim"], data["NOB"] - 1, data["F"] + 2), order="F")
    assert np.allclose(path[..., [0, -1]].T, orbit.positions([0, np.pi])[:, :2])
