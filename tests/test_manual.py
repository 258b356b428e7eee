"""The manual's examples run, and print what the manual shows. tests/manual.py has the conventions."""

import pytest

from manual import agrees, misprinted
from support import ROOT, run

PAGES_WITH_EXAMPLES = [
    pytest.param(page, marks=pytest.mark.slow, id=page.name)
    for page in sorted((ROOT / "docs").rglob("*.md"))
    if "```console" in page.read_text() or "```python" in page.read_text()
]


@pytest.mark.parametrize("page", [pytest.param(ROOT / "README.md", id="README.md"), *PAGES_WITH_EXAMPLES])
def test_each_example_prints_what_the_page_shows(tmp_path, page):
    run("init", tmp_path)
    assert misprinted(page.read_text(), tmp_path) == []


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        ("a   1\nb  2", "a 1\nb 2\n"),
        ("5.8584… stable", "5.858400081 stable"),
        ("58978.37218 unstable", "58978.37219 unstable"),
        ("3 orbits. …", "3 orbits. Try more starts."),
        ("first\n…\nlast", "first\nsecond\nthird\nlast"),
    ],
)
def test_spacing_dots_and_a_last_digit_do_not_count(shown, printed):
    assert agrees(shown, printed)


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        ("2 stable", "2 unstable"),
        ("5.8584… stable", "5.858400081 unstable"),
        ("morse_period", "morse_periods"),
        ("10.442041039", "10.442047777"),
        ("2 unstable, 1 stable", "1 unstable, 2 stable"),
        ("Wrote a.zarr.", "Warning: one orbit was lost.\nWrote a.zarr."),
        ("index 2", "index 21"),
    ],
)
def test_any_other_difference_counts(shown, printed):
    assert not agrees(shown, printed)


@pytest.mark.parametrize(
    "page",
    [
        "```python\nprint(2)\n```\n\n```text\n3\n```",
        "```python\nprint('not shown')\n```",
        "```console\n$ echo one\n$ echo two\none\n```",
    ],
)
def test_an_example_is_compared_with_its_own_output(tmp_path, page):
    assert len(misprinted(page, tmp_path)) == 1
