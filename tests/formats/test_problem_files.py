import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import equiloop
from equiloop.formats.gap import read_gap
from equiloop.formats.problem_file import problem_from, problem_text

from support import PROBLEMS, conjugated, problem, refusal, run, run_json

EIGHT = (PROBLEMS / "eight.toml").read_text()
PIECES = [
    *"()[],+-*/^. ;e019",
    "Id",
    "R",
    "diag",
    "pi",
    "sqrt",
    "E",
    "Tuple",
    "Group",
    "(1,2)",
    "1e308",
    "PermList",
    "[[1,0],[0,1]]",
]
EXPRESSIONS = st.one_of(st.text(), st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
VALUES = st.recursive(
    st.one_of(st.integers(), st.floats(), st.booleans(), EXPRESSIONS, st.dates()),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["rho", "sigma", "x"]), inner)
    ),
    max_leaves=6,
)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("bodies", "bodys", "'bodys' is unknown. Did you mean 'bodies'"),
        ('"-Id"', "[[1, 0.1], [0, 1]]", "[s] rho is not orthogonal"),
        ('"-Id"', '"diag(1, 1, -1)"', "wrong size"),
        ('"-Id"', '"__import__(1)"', "'__import__' is unknown"),
        ("dim = 2", "dim = 2\nmasses = [1, 2, 2]", "swaps bodies 1 and 2, whose masses differ (1 and 2)"),
        ("dim = 2", "dim = 2\nmasses = [0, 0, 0]", "mass of body 1"),
        ("dim = 2", "dim = 2\nomega = 1", "no symmetry of the rotating frame"),
        ("dim = 2", "dim = 4", "dim is 4"),
        ('"Id"', '"R(1)"', "no finite group"),
        ("(2,3)", "(2,4)", "body 4"),
        ("(2,3)", "(2,3)(3,1)", "appears twice"),
        ("bodies = 3", "bodies = 1000000000", "outside the limit"),
        ('"Id"', '"' + "(" * 5000 + "Id" + ")" * 5000 + '"', "nested deeper"),
        ('"Id"', "[" * 5000, "not valid TOML"),
        ("[r]", "#" * 3_000_000 + "\n[r]", "larger than the limit"),
    ],
    ids=range(15),
)
def test_a_bad_problem_gets_one_line_with_the_file_and_the_cause(tmp_path, old, new, words):
    path = tmp_path / "bad.toml"
    path.write_text(EIGHT.replace(old, new))
    message = refusal("search", path, "--out", tmp_path / "out.zarr")
    assert "bad.toml" in message
    assert words in message
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "data",
    [
        *(EIGHT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")),
        EIGHT.replace("\n", "\r\n").encode(),
        f"```toml\n{EIGHT}```\n".encode(),
        EIGHT.replace("rho", "Rho")
        .replace("[r]", "[R]")
        .replace("Id", "ID")
        .replace("(1,2,3)", "( 1 2 3 )")
        .encode(),
    ],
)
def test_a_problem_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "p.toml").write_bytes(data)
    assert equiloop.read_problem(tmp_path / "p.toml") == problem("eight")


@pytest.mark.parametrize("name", ["pentagons", "spatial3", "pairs4"])
def test_a_written_problem_reads_back(tmp_path, name):
    for original in (problem(name), conjugated(problem(name), 0)):
        (tmp_path / "p.toml").write_text(problem_text(original))
        assert equiloop.read_problem(tmp_path / "p.toml").digest == original.digest


@given(text=EXPRESSIONS)
@settings(max_examples=600)
def test_any_text_is_a_generator_or_a_clear_error(text):
    attempts = [lambda: read_gap(text, 3, 2)]
    for table in ({"rho": text, "sigma": "()"}, {"rho": "Id", "sigma": text}):
        attempts.append(lambda table=table: problem_from({"bodies": 3, "dim": 2, "r": table}))
    for attempt in attempts:
        with contextlib.suppress(equiloop.EquiloopError):
            assert attempt() is not None


@given(
    key=st.sampled_from(["name", "bodies", "dim", "masses", "exponent", "omega", "kernel", "r"]), value=VALUES
)
@settings(max_examples=400)
def test_any_value_under_any_key_is_a_problem_or_a_clear_error(key, value):
    with contextlib.suppress(equiloop.EquiloopError):
        assert problem_from({"bodies": 3, "dim": 2, key: value}).group.order >= 1


@given(data=st.binary() | st.text().map(str.encode), name=st.sampled_from(["f.toml", "f.csv"]))
def test_arbitrary_bytes_get_one_line_that_names_the_file(tmp_path_factory, data, name):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(data)
    assert name in refusal("group", path)
    assert name in refusal("analyse", path)


def test_a_guessed_code_page_is_announced(tmp_path):
    (tmp_path / "p.toml").write_bytes(EIGHT.replace("figure eight", "Hénon").encode("cp1252"))
    said = run("group", tmp_path / "p.toml")
    assert "Hénon" in said.out
    assert "p.toml is not in UTF-8" in said.err


def test_group_prints_json_in_the_inputs_order_and_words_otherwise():
    files = PROBLEMS / "pairs4.toml", PROBLEMS / "eight.toml"
    assert [(g["order"], g["coercive"]) for g in run_json("group", *files, "--json")] == [
        (4, False),
        (6, True),
    ]
    assert "not coercive" in run("group", files[0]).out


def test_gap_arithmetic_is_gaps():
    assert np.allclose(
        read_gap("[[(E(3)+E(3)^-1)/2, -Sqrt(3)/2], [ER(3)/2, -1/2]];", 3, 2),
        read_gap("RotationMatrixDim2(6)^2", 3, 2),
    )
    assert read_gap("(1,2)*(2,3)", 3, 2).on(3) == read_gap("(1,2,3)^-1", 3, 2).on(3) == (2, 0, 1)
