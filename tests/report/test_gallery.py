"""The gallery in headless Chromium, opened from disk."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import equiloop

from support import NASTY_NAMES, PROBLEMS, lowest, refusal, run, write_eight

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on the path")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# Other tests share the cores, and the plotting library then takes many seconds to load.
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def gallery(tmp_path_factory, searched):
    folder = tmp_path_factory.mktemp("a gallery")
    files = [PROBLEMS / "spatial4.toml"]
    for k, name in enumerate(NASTY_NAMES):
        files.append(write_eight(folder, name))
        files[-1].write_text(files[-1].read_text().replace("dim = 2", f"dim = 2\nexponent = {1 + k / 10}"))
    for k, file in enumerate(files):
        run("search", file, "--starts", 30, "--out", folder / f"{k}.zarr")
    equiloop.merge([searched, *folder.glob("?.zarr")], folder / "all.zarr")
    run("analyse", folder / "all.zarr", "--out", folder / "orbits.zarr")
    run("report", folder / "orbits.zarr", "--out", folder / "site")
    return (folder / "site/index.html").as_uri(), equiloop.table(folder / "orbits.zarr"), folder


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(browser, gallery):
    page, faults = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url)
    )
    page.goto(gallery[0])
    yield page
    page.close()
    assert not faults


def linked(page):
    return [
        href.split("=")[1]
        for href in page.locator(".card").evaluate_all("cards => cards.map(card => card.href)")
    ]


def picture(page):
    return page.locator("#stage").evaluate("canvas => canvas.toDataURL()")


def test_the_grid_filters_and_sorts(page, gallery):
    table = gallery[1]
    assert linked(page) == list(table.orbit)
    page.select_option("#sort", "-floquet_max")
    assert linked(page)[0] == table.orbit[table.floquet_max.idxmax()]
    page.select_option("#sort", "action")
    for column, value in (
        ("verdict", "stable"),
        ("bodies", 4),
        ("morse_period", 2),
        *(("name", name) for name in NASTY_NAMES),
    ):
        page.select_option(f"#{column}", label=str(value))
        assert linked(page) == list(table.orbit[table[column] == value])
        page.select_option(f"#{column}", index=0)


def test_a_point_of_the_plot_leads_to_its_orbit(page, gallery):
    page.select_option("#bodies", label="4")
    page.select_option("#sort", "-action")
    wanted = gallery[1][gallery[1].bodies == 4]
    expect(page.locator("#map .scatterlayer .point")).to_have_count(len(wanted))
    box = page.locator("#map .scatterlayer .point").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#map .hovertext")).to_contain_text(wanted.orbit.iloc[-1])
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#subtitle")).to_contain_text(wanted.orbit.iloc[-1])


def test_an_orbit_opens_by_its_link_plays_scrubs_turns_and_downloads(page, gallery, tmp_path):
    row = gallery[1].query("dim == 3").iloc[0]
    page.goto("about:blank")
    page.goto(f"{gallery[0]}#orbit={row.orbit}")
    expect(page.locator("#multipliers .point")).to_have_count(24)
    expect(page.locator("#group")).to_contain_text("diag(\u22121, \u22121, 1)")
    expect(page.locator("#morse")).to_contain_text("\u22120.509")
    first = picture(page)
    page.click("#play")
    expect(page.locator("#time")).not_to_have_text("t/T = 0.00")
    page.click("#play")
    assert picture(page) != first
    page.locator("#scrub").fill("0")
    assert picture(page) == first
    page.locator("#stage").drag_to(
        page.locator("#stage"), source_position={"x": 99, "y": 99}, target_position={"x": 200, "y": 150}
    )
    assert picture(page) != first
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "state.csv")
    assert equiloop.read_orbits(tmp_path / "state.csv")[0].action == pytest.approx(
        row.action_period, rel=1e-9
    )
    page.click("#back")
    expect(page.locator(".card")).to_have_count(len(gallery[1]))


@pytest.mark.parametrize("name", NASTY_NAMES)
def test_a_name_stays_text_and_fits_a_phone(page, name):
    page.set_viewport_size({"width": 375, "height": 700})
    page.locator(".card", has_text=name).first.click()
    expect(page.locator("#title")).to_have_text(name)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_gallery_replaces_only_a_gallery_and_only_on_request(gallery):
    store, site = gallery[2] / "orbits.zarr", gallery[2] / "site"
    assert "is not a gallery" in refusal("report", store, "--out", gallery[2], "--force")
    assert "--force" in refusal("report", store, "--out", site)
    (site / "notes.txt").write_text("mine")
    run("report", store, "--out", site, "--force")
    assert (site / "notes.txt").read_text() == "mine"


def test_a_point_of_a_familys_diagram_leads_to_its_orbit(page, tmp_path):
    table = equiloop.follow(lowest("eight"), vary="exponent", to=1.2, out=tmp_path / "family.zarr")
    run("report", tmp_path / "family.zarr", "--out", tmp_path / "site")
    page.goto((tmp_path / "site/index.html").as_uri())
    expect(page.locator("#diagram .legendtext")).to_contain_text(["stable", "period doubling"])
    assert linked(page) == list(table.orbit)
    assert (tmp_path / "site" / page.get_by_role("link", name="PDF").get_attribute("href")).is_file()
    page.select_option("#height", "energy")
    expect(page.locator("#diagram .ytitle")).to_have_text("energy")
    box = page.locator("#diagram .scatterlayer .trace").nth(-2).locator(".point").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=50)
    expect(page.locator("#title")).to_contain_text("exponent = 1.16691037, period doubling")
