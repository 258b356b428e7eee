"""`equiloop follow`, and what the other commands make of its store."""

import io
import re
import signal
import subprocess
import tempfile
from functools import partial

import pandas as pd
import pytest

import equiloop
from equiloop.continuation.family import Family
from equiloop.formats.journal import Journal
from equiloop.formats.store import Store

from support import EIGHT_HEADER, EIGHT_ROW, NASTY_NAMES, command, refusal, run, run_json
from surveys import await_truth


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    path = tmp_path_factory.mktemp("follow") / "rows.csv"
    named = EIGHT_ROW.replace("eight", f'"{NASTY_NAMES[1]}"')
    path.write_text(
        "\n".join([EIGHT_HEADER, EIGHT_ROW, named, EIGHT_ROW.replace("eight,1,1", "unequal,1,2")])
    )
    return path


@pytest.fixture(scope="module")
def family(rows):
    store = rows.with_name("family.zarr")
    words = [
        "--vary",
        "Exponent",
        "--to",
        0.98,
        "--at",
        "0.99,2",
        "--depth",
        1,
        NASTY_NAMES[1],
        "--out",
        store,
    ]
    said = run("follow", rows, *words).err
    assert "branch 0, exponent = 0.99656237" in said
    assert "Not reached: exponent = 2.0." in said
    return store


@pytest.mark.slow
def test_a_warning_that_all_members_share_is_said_once_and_hides_no_event(tmp_path):
    # A body without mass rests at L4, and so no member has a Morse index.
    (tmp_path / "trojan.csv").write_text(
        "name,m1,m2,m3,x1,y1,x2,y2,x3,y3,vx1,vy1,vx2,vy2,vx3,vy3,period\n"
        "trojan,0.97,0.03,0,-0.03,0,0.97,0,0.47,0.8660254037844386,"
        "0,-0.03,0,0.97,-0.8660254037844386,0.47,6.283185307179586\n"
    )
    many = ",".join(f"{0.03 + k * 1e-4:.4f}" for k in range(1, 45))
    words = ["--vary", "m2", "--to", 0.045, "--at", many, "--out", tmp_path / "a.zarr"]
    said = run("follow", tmp_path / "trojan.csv", *words).err
    table = equiloop.table(tmp_path / "a.zarr")
    assert said.count("has no mass") == 1
    assert f"All {len(table)} members: no Morse analysis" in said
    assert table.message.str.contains("has no mass").all()
    # Routh's limit: 27 m1 m2 = (m1 + m2)^2.
    routh = 0.97 * (25 - 621**0.5) / 2
    assert f"m2 = {routh:.9f}"[:-2] in next(line for line in said.splitlines() if "krein collision" in line)


def test_a_table_runs_along_each_branch(family):
    records = run_json("table", family, "--format", "json")
    first = [record["parameter"] for record in records if record["branch"] == 0]
    assert first == sorted(first, reverse=True)
    assert {1, 0.99, 0.98} < set(first)
    assert {record["event"] for record in records} >= {None, "branch point", "end"}
    assert all(len(record["multipliers"]) == 12 and record["morse_period"] is not None for record in records)
    table = pd.read_csv(io.StringIO(run("table", family, "--format", "csv").out))
    assert list(table.branch) == sorted(table.branch) == [record["branch"] for record in records]
    assert "| branch point |" in run("table", family).out


@pytest.mark.slow
def test_an_analysis_keeps_the_family_and_confirms_it(family, tmp_path):
    run("analyse", family, "--out", tmp_path / "again.zarr")
    first, again = equiloop.table(family), equiloop.table(tmp_path / "again.zarr")
    same = ["orbit", "branch", "parameter", "event", "message", "morse_period", "nullity_period"]
    pd.testing.assert_frame_equal(first[same], again[same])
    regular = first.event != "branch point"
    assert list(again.verdict[regular]) == list(first.verdict[regular])


@pytest.mark.parametrize("form", ["state", "samples", "symorb"])
def test_a_member_is_exported_like_any_orbit(family, tmp_path, form):
    last, out = equiloop.table(family).iloc[-1], tmp_path / ("a.toml" if form == "symorb" else "a.csv")
    run("export", family, last.orbit, "--as", form, "--out", out)
    (orbit,) = equiloop.read_orbits(out, **{"exponent": last.parameter} if form == "samples" else {})
    assert orbit.scaled_period == pytest.approx(last.scaled_period, rel=1e-9)


def test_a_diagram_names_its_verdicts_and_events(family, searched, tmp_path):
    for form, mark in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        run("export", family, "--as", form, "--y", "energy", "--out", tmp_path / f"a.{form}")
        assert (tmp_path / f"a.{form}").read_bytes().startswith(mark)
    # An SVG file has each label as a comment, before the outlines of its letters.
    labels = re.findall(r"<!-- (.+?) -->", (tmp_path / "a.svg").read_text())
    assert {"stable", "unstable", "branch point", "energy", r"exponent $\alpha$"} <= set(labels)
    out = ("--out", tmp_path / "b")
    assert "no orbit was named" in refusal("export", searched, "--as", "pdf", *out)
    assert "Choose pdf" in refusal("export", family, "--as", "gif", *out)
    assert "Choose from" in refusal("export", family, "--as", "pdf", "--y", "colour", *out)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--vary m4 --to 2", "rows.csv: eight: the orbit has 3 bodies, and so no m4"),
        ("--vary period --to 2", "there is no parameter 'period'. Vary exponent"),
        ("--vary m1 --to -1e-3", "--to is -0.001, out of the range of m1"),
        ("--vary m1 --to 0", "out of the range"),
        ("--vary exponent --to 25", "from 0.01 to 20"),
        ("--vary softening --to 1 --at -1,2", "a value of --at is -1"),
        ("--vary omega --to 1e9", "out of the range of omega"),
        ("--vary omega --to nan", "--to"),
        ("--vary omega --to 1 --depth -1", "--depth is -1"),
        ("--vary omega --to 1 --step 0", "--step is 0"),
        ("moth --vary omega --to 1", "no rows are named 'moth'"),
        ("unequal --vary omega --to 1", "rows.csv: unequal: "),
    ],
)
def test_a_bad_request_gets_one_line_and_writes_nothing(rows, tmp_path, words, cause):
    assert cause in refusal("follow", rows, *words.split(), "--out", tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


def test_only_its_own_result_is_left_alone_without_force(rows, tmp_path):
    words = ["follow", rows, "--vary", "omega", "--out", tmp_path / "a.zarr", "--to"]
    run(*words, "-1e-3")
    written = (tmp_path / "a.zarr/zarr.json").stat().st_mtime_ns
    run(*words, "-1e-3")
    assert "--force" in refusal(*words, 0.01)
    assert (tmp_path / "a.zarr/zarr.json").stat().st_mtime_ns == written


def test_a_family_that_is_not_stored_writes_no_file_and_has_the_same_table(rows, tmp_path, monkeypatch):
    request = {"vary": "exponent", "to": 0.995, "at": [0.999]}
    stored = equiloop.follow(rows, **request, out=tmp_path / "a.zarr")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "no such folder"))
    pd.testing.assert_frame_equal(equiloop.follow(rows, **request), stored)
    assert "branch point" in set(stored.event)


def test_an_interruption_on_an_event_keeps_the_event_and_the_same_call_finishes(rows, tmp_path, monkeypatch):
    request = {"vary": "exponent", "to": 0.995, "morse": False, "out": tmp_path / "a.zarr"}
    all_members = Family.members

    def members_up_to_first_event(family):
        for branch, member in all_members(family):
            yield branch, member
            if member.is_critical:
                raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Family, "members", members_up_to_first_event)
        with pytest.raises(KeyboardInterrupt):
            equiloop.follow(rows, **request)
    part = equiloop.table(request["out"])
    assert list(part.event[-2:]) == ["branch point", "end"]
    assert part.message.iloc[-1] == "the branch ends at a limit: the run was interrupted."

    whole = equiloop.follow(rows, **request)
    assert whole.parameter.iloc[-1] == 0.995
    pd.testing.assert_frame_equal(whole[: len(part) - 1], part[:-1])


@pytest.mark.slow
def test_ctrl_c_keeps_the_members_so_far_and_the_same_command_finishes(rows, tmp_path):
    out = tmp_path / "a.zarr"
    words = ["follow", rows, "--vary", "exponent", "--to", 1.1, "--step", 0.002, "--out", out]
    # A shell that starts the tests in the background makes them ignore Ctrl-C.
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command(*words), stderr=subprocess.PIPE, text=True, preexec_fn=heeding) as process:
        await_truth(
            lambda: sum(len(list(Journal(each))) for each in tmp_path.glob("*.partial/*")) > 3, process
        )
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert (process.returncode, "Traceback" in said, f"so far are in {out}" in said) == (130, False, True)
    part = equiloop.table(out)
    assert "interrupted" in part.message.iloc[-1]
    run(*words)
    whole = equiloop.table(out)
    assert list(whole.action[: len(part)]) == list(part.action)
    assert (whole.parameter.iloc[-1], list(tmp_path.iterdir())) == (1.1, [out])
    assert "unfinished" not in Store(out).attributes
