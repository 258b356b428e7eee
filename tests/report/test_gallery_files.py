"""The gallery's folder, with no browser. test_gallery.py opens it in one."""

import base64
import json
import re

import numpy as np
import pytest

import equiloop

from support import refusal, run


@pytest.fixture(scope="module")
def site(tmp_path_factory, analysed):
    folder = tmp_path_factory.mktemp("gallery") / "site"
    run("report", analysed, "--out", folder)
    return folder


def arguments_in(script):
    """The arguments of the one call that a file of data makes."""
    call = re.fullmatch(r"\w+\((.*)\);\n", script.read_text())
    return json.loads(f"[{call[1]}]")


def test_a_gallery_has_every_file_that_its_page_names_and_every_orbit(site, analysed):
    needed = re.findall(r'(?:src|href)="([\w.]+\.(?:js|css))"', (site / "index.html").read_text())
    assert "table.js" in needed
    assert all((site / name).is_file() for name in [*needed, "plotly.min.js"])
    columns_text, about = arguments_in(site / "table.js")
    columns = json.loads(columns_text)
    assert columns["orbit"] == equiloop.table(analysed).orbit.tolist()
    for identifier, slot in zip(columns["orbit"], columns["slot"], strict=True):
        number, place = divmod(slot, about["perFile"])
        _, orbits = arguments_in(site / f"orbits/{number}.js")
        assert orbits[place]["orbit"] == identifier


def test_lagranges_triangle_is_drawn_as_one_circle(site):
    _, (lagrange, *_) = arguments_in(site / "orbits/0.js")
    points = np.frombuffer(base64.b64decode(lagrange["points"]), "<i2").reshape(-1, 2)
    assert np.linalg.norm(points.astype(float), axis=1) == pytest.approx(32767, rel=1e-3)
    assert lagrange["choreography"]


def test_a_gallery_replaces_only_a_gallery_and_only_on_request(site, analysed):
    assert "is not a gallery" in refusal("report", analysed, "--out", site.parent, "--force")
    assert "--force" in refusal("report", analysed, "--out", site)
    (site / "notes.txt").write_text("mine")
    run("report", analysed, "--out", site, "--force")
    assert (site / "notes.txt").read_text() == "mine"
