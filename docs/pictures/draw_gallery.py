"""Take the screenshot gallery.png, of the gallery that reference/gallery.md builds. It needs Chromium."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).with_name("gallery.png")
PROBLEM = Path(__file__).parents[2] / "config/problems/pentagons.toml"
WINDOW = {"width": 1280, "height": 800}
# The cards are drawn only after the page has loaded their orbits.
DRAWING_MILLISECONDS = 3000


def build_gallery(folder):
    equiloop = Path(sys.executable).with_name("equiloop")
    for words in (
        ["search", PROBLEM, "--out", "found.zarr", "--quiet"],
        ["analyse", "found.zarr", "--out", "orbits.zarr", "--quiet"],
        ["report", "orbits.zarr", "--out", "gallery"],
    ):
        subprocess.run([equiloop, *words], cwd=folder, check=True)
    return folder / "gallery/index.html"


def take_screenshot(index):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=WINDOW)
        page.goto(index.as_uri())
        page.wait_for_timeout(DRAWING_MILLISECONDS)
        page.screenshot(path=PICTURE, full_page=True)
    # A palette makes the file much smaller.
    Image.open(PICTURE).quantize(method=Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        take_screenshot(build_gallery(Path(scratch)))
