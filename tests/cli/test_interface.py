import re
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml

import equiloop
from equiloop.cli.parser import COMMANDS, build_parsers
from equiloop.cli.snakemake_words import TARGETS
from equiloop.report.diagram import HEIGHTS
from equiloop.survey.searching import DEFAULT_STARTS
from equiloop.variational.approximation import DEFAULT_SIZES

from support import PROBLEMS, ROOT, command, lowest, refusal, run, run_json, shell


def test_help_loads_no_numerical_library():
    script = (
        "import sys, atexit; atexit.register(lambda: print('numpy' in sys.modules)); "
        "from equiloop.cli.main import main; main(['--help'])"
    )
    assert shell([sys.executable, "-c", script]).stdout.endswith("False\n")


@pytest.mark.parametrize("options", [[], ["--format", "json"], ["--by", "group"]])
def test_a_table_loads_no_compiler(analysed, options):
    script = (
        "import sys; from equiloop.cli.main import main; main(sys.argv[1:]); print('numba' in sys.modules)"
    )
    printed = shell([sys.executable, "-c", script, "table", analysed, *options]).stdout
    assert "opposite after half a period" in printed
    assert printed.endswith("False\n")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_its_row_and_its_section_in_the_reference(name):
    page = (ROOT / "docs/reference/commands.md").read_text()
    assert f"| [`{name}`](#{name}) |" in page
    assert f"## {name}\n\n```{{command}} {name}\n```" in page


@pytest.mark.parametrize("name", COMMANDS)
def test_help_describes_the_command_and_each_argument_with_its_default(name):
    _, command_parsers = build_parsers()
    parser = command_parsers[name]
    printed = " ".join(run(name, "--help").out.split())
    assert " ".join(parser.description.split()) in printed
    for argument in parser._actions:
        assert argument.help
        assert argument.help in printed
        if type(argument.default) in (int, float):
            assert f"Default: {argument.default:,}" in argument.help


def test_help_repeats_the_values_of_modules_that_it_cannot_import():
    def help_of(name):
        return " ".join(run(name, "--help").out.split())

    assert f"Default: {DEFAULT_STARTS}," in help_of("search")
    assert "{sines} sines, {points} steps or {fourier} harmonics".format(**DEFAULT_SIZES) in help_of("polish")
    assert all(f"'{column}'" in help_of("export") for column in HEIGHTS)
    assert all(f"'{target}'" in help_of("run") for target in TARGETS)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_line_of_usage_has_the_positional_arguments_and_the_required_options(name):
    _, command_parsers = build_parsers()
    parser = command_parsers[name]
    expected = ["equiloop", name]
    for argument in parser._actions:
        if argument.required or not argument.option_strings:
            expected += [*argument.option_strings, argument.metavar]
    assert re.findall(r"[\w-]+", parser.usage.removesuffix("[options]")) == expected


# `run` also names some of Snakemake's options.
@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "run"])
def test_help_names_only_options_that_the_command_has(name):
    _, command_parsers = build_parsers()
    parser = command_parsers[name]
    flags = {flag for argument in parser._actions for flag in argument.option_strings}
    assert set(re.findall(r"--[\w-]+", parser.format_help())) <= flags


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--starts", "0"], "--starts is 0"),
        (["--starts", "many"], "invalid int"),
        (["--seed", "-1"], "seed"),
        (["--size", "999999"], "limit"),
        (["--strats", "5"], "--strats 5. Did you mean '--starts'?"),
        (["--starts", "1.5e0"], "invalid int"),
        (["--starts", "1e999999999"], "invalid int"),
        (["--target", "sadles"], "Did you mean 'saddles'?"),
    ],
)
def test_bad_options_get_one_line(tmp_path, options, words):
    assert words in refusal("search", PROBLEMS / "eight.toml", "--out", tmp_path / "s.zarr", *options)


def test_a_count_may_have_an_exponent(tmp_path):
    assert (
        "100 starts"
        in run("search", PROBLEMS / "eight.toml", "--starts", "1e2", "--out", tmp_path / "s.zarr").err
    )


def test_a_mistyped_name_gets_a_suggestion(tmp_path, monkeypatch, searched):
    monkeypatch.chdir(tmp_path)
    run("init", ".")
    name = equiloop.table(searched).orbit[0]
    for words, meant in (
        (["serch"], "search"),
        (["group", "config/problems/eigth.toml"], "eight.toml"),
        (["export", searched, name[1:], "--out", "a.png"], name),
        (["follow", searched, "--vary", "exponant", "--to", 2, "--out", "f.zarr"], "exponent"),
        (["table", searched, "--columns", "acton"], "action"),
        (["run", "survy"], "survey"),
    ):
        assert f"Did you mean '{meant}'?" in refusal(*words)
    Path("config/atlas.yaml").write_text("orbit: 1e3")
    assert re.search("atlas.yaml: .*Did you mean 'orbits'", refusal("run"))
    with pytest.raises(equiloop.EquiloopError, match="Did you mean 'out_of_plane'"):
        equiloop.analyse(searched, out_of_plain=True)


def test_the_config_from_init_explains_each_key_in_its_own_folder(tmp_path):
    run("init", tmp_path)
    page = (tmp_path / "config/README.md").read_text()
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.yaml").read_text())["properties"]
    keys = {key for name, part in schema.items() for key in (name, *part.get("properties", ()))}
    assert not {key for key in keys if not re.search(rf"[`.]{key}[`.]", page)}
    assert not [file.name for file in tmp_path.rglob("*.yaml") if "docs/" in file.read_text()]


def test_an_export_has_the_format_that_its_name_says(tmp_path, searched):
    words = ("export", searched, equiloop.table(searched).orbit[0])
    assert "Name the file b.pdf, or pass --as png" in refusal(
        *words, "--as", "pdf", "--out", tmp_path / "b.png"
    )
    assert "samples, state, coefficients" in refusal(*words, "--out", tmp_path / "b.csv")
    assert not list(tmp_path.iterdir())
    run(*words, "--out", tmp_path / "b.PNG")
    assert (tmp_path / "b.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_long_analysis_shows_that_it_is_working_and_heeds_ctrl_c(tmp_path):
    ring = np.exp(2j * np.pi * np.arange(200) / 200)
    rate = np.sqrt((1 / np.sin(np.pi * np.arange(1, 200) / 200)).sum() / 4)
    places = [f"{kind}{axis}{body}" for kind in ("", "v") for body in range(1, 201) for axis in "xy"]
    cells = [*ring.view(float), *(1j * rate * ring).view(float), 2 * np.pi / rate]
    (tmp_path / "ring.csv").write_text(",".join([*places, "period"]) + "\n" + ",".join(map(str, cells)))
    words = command("analyse", tmp_path / "ring.csv", "--masses", ",".join("1" * 200))
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(words, stderr=subprocess.PIPE, preexec_fn=heeding) as process:
        try:
            assert b"0/1" in process.stderr.read1()
            process.send_signal(signal.SIGINT)
            assert b"interrupted" in process.communicate(timeout=10)[1]
            assert process.returncode == 130
        finally:
            process.kill()


def test_python_needs_no_file(tmp_path):
    r, s = {"rho": np.eye(2), "sigma": "(1,2,3)"}, {"rho": "-Id", "sigma": "(2,3)"}
    problem = equiloop.Problem("figure eight", 3, r=r, s=s)
    assert problem == equiloop.read_problem(PROBLEMS / "eight.toml")
    with pytest.raises(equiloop.EquiloopError, match=r"\[r\].*Did you mean 'sigma'"):
        equiloop.Problem(masses=[1, 1, 2], r={"rho": "Id", "sigam": "()"})
    orbits = [equiloop.search(problem, 5)[0], lowest("opposite")]
    table = equiloop.analyse(orbits, tmp_path / "mine.zarr")
    assert table[["orbit", "verdict", "morse_period"]].values.tolist() == [
        [orbits[0].id, "stable", 2],
        [orbits[1].id, "unstable", 0],
    ]
    eight, triangle = equiloop.read_orbits(tmp_path / "mine.zarr")
    assert (eight.verdict, eight.morse_domain, eight.morse_period, eight.settled_period) == (
        "stable",
        0,
        2,
        True,
    )
    assert triangle.floquet_max == pytest.approx(np.exp(np.sqrt(2) * np.pi))
    assert (orbits[0].verdict, orbits[0].morse_period) == ("", None)
    assert equiloop.analyse([]).empty
    assert equiloop.analyse([eight, eight], morse=False).orbit.tolist() == ["input-1", "input-2"]


def test_polish_gives_the_papers_digits_for_lagrange(searched):
    (row,) = run_json("polish", searched, equiloop.table(searched).orbit[0], "--json")
    assert (round(row["action"], 4), round(row["floquet_max"], 4), row["morse_period"]) == (
        9.8022,
        85.0213,
        0,
    )


def test_a_catalogue_is_ready_for_a_search_and_spares_an_edited_file(tmp_path):
    words = ("catalogue", "--bodies", 3, "--dim", 2, "--max-order", 4, "--coercive", "--out", tmp_path)
    run(*words)
    files = sorted(tmp_path.iterdir())
    assert [group["name"] for group in run_json("group", *files, "--json") if group["coercive"]] == [
        file.stem for file in files
    ]
    files[0].write_text("# mine")
    assert "already exists" in refusal(*words)
    assert files[0].read_text() == "# mine"
