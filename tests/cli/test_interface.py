import re
import sys

import pytest

import equiloop

from support import BIN, PROBLEMS, ROOT, refusal, run, run_json, shell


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


def test_the_reference_page_names_every_public_name_command_and_option():
    page = (ROOT / "docs/reference.md").read_text()
    assert all(getattr(equiloop, name) and name in page for name in equiloop.__all__)
    for name in re.findall(r"^    (\w+)", run("--help").out, re.MULTILINE):
        assert f"equiloop {name}" in page
        assert not {
            option
            for option in re.findall(r"^  (--[a-z-]+)", run(name, "--help").out, re.MULTILINE)
            if option not in page
        }


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--starts", "0"], "--starts is 0"),
        (["--starts", "many"], "invalid int"),
        (["--seed", "-1"], "seed"),
        (["--size", "999999"], "limit"),
        (["--strats", "5"], "--strats"),
    ],
)
def test_bad_options_get_one_line(tmp_path, options, words):
    assert words in refusal("search", PROBLEMS / "eight.toml", "--out", tmp_path / "s.zarr", *options)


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


@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/formats.md", "docs/own-orbit.md", "docs/families.md"]
)
def test_the_manuals_examples_run(tmp_path, page):
    """Every `console` and `python` block runs, in a fresh workflow folder.

    A `toml` or `csv` block names its file. What follows a command as `# ...` must be in the output.
    """
    run("init", tmp_path)
    path, ran = {"PATH": f"{BIN}:/usr/bin:/bin"}, 0
    for kind, text in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        if kind in ("toml", "csv"):
            (tmp_path / text.split()[1]).write_text(text)
        elif kind in ("console", "python"):
            script = "\n".join(line[2:] for line in text.splitlines() if line.startswith("$ "))
            done = shell(
                [sys.executable, "-c", text] if kind == "python" else ["bash", "-ec", script],
                cwd=tmp_path,
                env=path,
            )
            for printed in re.findall(r"^# (.*)", text, re.MULTILINE) if kind == "console" else ():
                assert all(part in done.stdout + done.stderr for part in printed.split(" … "))
            ran += 1
    assert ran
