"""Headless Chromium, for the tests of pages that open from disk."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

PROGRAM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
OPTIONS = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    # Emulating a graphics card costs more than drawing without one.
    *("--disable-gpu", "--disable-software-rasterizer"),
]
needs_chromium = pytest.mark.skipif(PROGRAM is None, reason="needs Chromium on the path")
# Other tests share the cores, and a page's scripts then take many seconds to load.
expect.set_options(timeout=60_000)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=PROGRAM, args=OPTIONS)


def faults_of(tab):
    """A list that gets each error and dialog of the tab from now on, and each request to the network."""
    faults = []
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("dialog", lambda dialog: faults.append(dialog.message))
    tab.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url)
    )
    return faults
