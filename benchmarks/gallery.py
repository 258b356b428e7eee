"""How long a gallery takes to show its first screen, in a new headless Chromium each time.

Usage: python benchmarks/gallery.py results/atlas/gallery
"""

from timing import spread  # isort: skip

import shutil
import sys
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

DRAWN = """() => {
    const cards = [...document.querySelectorAll('.card canvas')];
    return cards.length && cards.every((card) => card.width === card.height);
}"""


def seconds(playwright, site):
    """Until every card is drawn, until the plot is, and for a search."""
    with playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser:
        page = browser.new_page()
        started = time.perf_counter()
        page.goto((site / "index.html").resolve().as_uri())
        page.wait_for_function(DRAWN)
        grid = time.perf_counter()
        page.wait_for_selector("#map .legend", state="attached")
        plot = time.perf_counter()
        page.fill("#search", "stable")
        page.wait_for_function(DRAWN)
        return grid - started, plot - started, time.perf_counter() - plot


if __name__ == "__main__":
    with sync_playwright() as playwright:
        rounds = [seconds(playwright, Path(sys.argv[1])) for _ in range(5)]
    for name, times in zip(("cards", "plot", "search"), zip(*rounds, strict=True), strict=True):
        print(f"{name}: {spread(times)} s")
