"""Filtering, sorting and picking columns; and tables on a real terminal."""

import fcntl
import io
import os
import pty
import struct
import subprocess
import termios

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import equiloop
from equiloop.report.terminal import Column, fitted

from support import ROOT, command, refusal, run, run_json

STORE = ROOT / "results/published/survey/stable.zarr"


@pytest.mark.parametrize(
    ("conditions", "query"),
    [
        (["bodies=4"], "bodies == 4"),
        (["Action <= 3pi", "DIM != 3"], "action <= 9.42477796 and dim == 2"),
        (["multiple>1 and verdict=Stable,undecided"], "multiple > 1"),
        (["morse_period=2,6, hits>=1e1"], "morse_period in (2, 6) and hits >= 10"),
        (["name~DIHEDRAL", "settled_period=yes"], "name.str.contains('dihedral')"),
        (["primitive!="], "primitive != ''"),
        (["gradient_norm="], "gradient_norm.isna()"),
    ],
)
def test_a_filter_keeps_the_rows_that_pandas_does(conditions, query):
    whole = equiloop.table(STORE)
    wanted = whole.query(query, engine="python").orbit.tolist()
    assert 0 < len(wanted) < len(whole)
    words = [word for condition in conditions for word in ("--where", condition)]
    assert [row["orbit"] for row in run_json("table", STORE, *words, "--format", "json")] == wanted
    assert equiloop.table(STORE, where=conditions).orbit.tolist() == wanted


def test_sorting_limits_and_columns_work_in_every_format():
    words = ("table", STORE, "--sort", "-bodies,hits", "--limit", 3, "--columns", "hits,orbit")
    wanted = equiloop.table(STORE).sort_values(["bodies", "hits"], ascending=[False, True])[:3]
    assert (
        pd.read_csv(io.StringIO(run(*words, "--format", "csv").out)).values.tolist()
        == wanted[["hits", "orbit"]].values.tolist()
    )
    assert list(run_json(*words, "--columns", "multipliers", "--format", "json")[0]) == [
        "hits",
        "orbit",
        "multipliers",
    ]
    assert run(*words).out.split("\n")[0].split() == ["|", "hits", "|", "orbit", "|"]
    assert "hits & orbit \\\\" in run(*words, "--format", "tex").out
    assert equiloop.table(STORE, sort="primitive").primitive.iloc[0] != ""


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("verdict=stabel", "Did you mean 'stable'"),
        ("acton<3", "Did you mean 'action'"),
        ("action", "no condition"),
        ("name<3", "is text"),
        ("action<__import__('os')", "--where"),
    ],
)
def test_a_bad_condition_is_refused(condition, words):
    assert words in refusal("table", STORE, "--where", condition)


def on_terminal(width, *words):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 50, width, 0, 0))
    variables = {name: value for name, value in os.environ.items() if name != "COLUMNS"}
    subprocess.run(command(*words, "--limit", 3), stdout=theirs, env=variables, check=True)
    os.write(theirs, b"\0")
    text = b""
    while not text.endswith(b"\0"):
        text += os.read(ours, 2**16)
    os.close(ours)
    os.close(theirs)
    return text[:-1].decode().splitlines()


def test_a_table_fits_its_terminal_and_a_pipe_gets_every_column():
    lines, piped = on_terminal(80, "table", STORE), run("table", STORE, "--limit", 3).out.split("\n")[0]
    assert max(map(len, lines)) <= 80 < len(piped)
    assert {"orbit", "action", "verdict", "morse_period"} <= set(lines[0].split())
    assert lines[2].split()[0] == equiloop.table(STORE).orbit[0]
    assert all(name in " ".join(lines) for name in piped.replace("|", "").split() if name != "status")
    lines = on_terminal(60, "table", STORE, "--columns", "all")
    assert max(map(len, lines)) <= 60
    assert set(equiloop.table(STORE)) <= set(" ".join(lines).split())


@given(st.text("a 轨", max_size=70), st.integers(20, 120), st.booleans())
def test_a_name_of_wide_letters_fits_too(name, width, all_wanted):
    columns = [
        Column("orbit", ["12345678-9"], False),
        Column("name", [name], False),
        Column("action", ["1.25"], True),
    ]
    assert max(len(line) - 1 + line.count("轨") for line in fitted(columns, width, all_wanted)) <= width
