"""The manual's website, built by Sphinx as `make docs` builds it, and read from disk in Chromium."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

import equiloop

from chromium import chromium, faults_of, needs_chromium
from support import BIN, ROOT

pytestmark = pytest.mark.slow
PHONE = {"width": 390, "height": 800}


def build(folder):
    words = [BIN / "sphinx-build", "--quiet", "--fail-on-warning", "docs", "site"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    for name in ("docs", "config", "results/published"):
        shutil.copytree(ROOT / name, folder / name)
    built = build(folder)
    assert built.returncode == 0, built.stderr
    return folder / "site"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def phone(browser):
    tab = browser.new_page(viewport=PHONE)
    faults = faults_of(tab)
    yield tab
    assert faults == []


def test_the_links_of_the_readme_lead_to_files_and_headings(site):
    links = re.findall(r'(?:\]\(|src=")(?!https:)([^)"#]+)#?([^)"]*)', (ROOT / "README.md").read_text())
    assert links
    for path, anchor in links:
        assert (ROOT / path).exists()
        if anchor:
            page = site / Path(path).relative_to("docs").with_suffix(".html")
            assert f'id="{anchor}"' in page.read_text(), path


def test_the_python_reference_has_every_public_name(site):
    page = (site / "reference/python.html").read_text()
    assert [name for name in equiloop.__all__ if f'id="equiloop.{name}"' not in page] == ["__version__"]
    assert "alias of" not in page


@needs_chromium
def test_every_page_fits_a_phone_and_has_its_formulas_typeset_without_a_network(site, phone):
    pages = sorted(site.rglob("*.html"))
    assert len(pages) > 40
    for page in pages:
        phone.goto(page.as_uri())
        assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], page.name
        assert phone.locator(".math:not(:has(.katex))").all_inner_texts() == [], page.name


@needs_chromium
def test_a_search_leads_to_the_recipe(site, phone):
    phone.goto((site / "search.html").as_uri() + "?q=free+fall")
    expect(phone.locator("#search-results li a").first).to_contain_text("Find free-fall orbits")


def test_a_dead_link_and_a_dead_anchor_each_fail_the_build(site, tmp_path):
    shutil.copytree(site.parent, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "docs/upgrading.md").open("a") as page:
        page.write("\n[a](lost-page.md) [b](index.md#lost-anchor)\n")
    built = build(tmp_path)
    assert built.returncode != 0
    assert "lost-page" in built.stderr
    assert "lost-anchor" in built.stderr
