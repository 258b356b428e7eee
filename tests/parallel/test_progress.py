import re
import sys
import time

import pytest

from equiloop.survey import searching

from support import PROBLEMS, run


@pytest.mark.slow
def test_the_bar_of_minutes_counts_on_during_one_long_walk(tmp_path, monkeypatch):
    """The walk lasts until the bar has moved, or for twenty seconds."""
    walk, screens = searching.walk, []

    def slow_walk(*arguments):
        for _ in range(200):
            if re.search(r"[1-9]\d*/6 ", sys.stderr.getvalue()):
                screens.append("moved")
                break
            time.sleep(0.1)
        walk(*arguments)

    monkeypatch.setattr(searching, "walk", slow_walk)
    run("search", PROBLEMS / "eight.toml", "--minutes", 0.1, "--starts", 1, "--out", tmp_path / "s.zarr")
    assert screens == ["moved"]
