"""Keeps results/published, the copy of the results that visitors see.

`update` refreshes it from results/. `check FOLDER` fails if the paper's tables in FOLDER differ from
it by more than two kinds of processor would.
"""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

RESULTS = Path(__file__).resolve().parents[1] / "results"
PUBLISHED = RESULTS / "published"
COPIED = {
    "paper": ("table.csv", "table.md", "figure*.png"),
    "survey": ("summary.md", "groups.csv", "periods.csv", "stable.csv", "stable.zarr"),
    "atlas": ("summary.md", "pictures.md", "*.png"),
}
# These depend on rounding, or on which start came first.
UNSTEADY = ["orbit", "hits", "gradient_norm", "residual", "floquet_error", "message"]


def update():
    for workflow, patterns in COPIED.items():
        sources = [path for pattern in patterns for path in (RESULTS / workflow).glob(pattern)]
        if sources:
            shutil.rmtree(PUBLISHED / workflow, ignore_errors=True)
            (PUBLISHED / workflow).mkdir(parents=True)
        for path in sources:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, PUBLISHED / workflow / path.name)


def steady_table(folder):
    table = pd.read_csv(folder / "table.csv").drop(columns=UNSTEADY)
    # The small eigenvalues of a truncated path depend on where the orbit sits on the basis.
    spectral = [name for name in table if re.match("morse|nullity|eigenvalue|max_negative|settled", name)]
    table[spectral] = table[spectral].where(table.source != "sine24")
    return table


def wording(folder):
    text = (folder / "table.md").read_text()
    return re.sub(r"[-+\d.,e ]+", "", text)


def colours(path):
    """How much of each colour a picture has. Unlike its pixels, that survives a turn of the orbit."""
    with Image.open(path) as image:
        pixels = np.asarray(image.convert("RGB")).reshape(-1, 3) // 64
        return image.size, np.bincount(pixels @ [16, 4, 1], minlength=64) / len(pixels)


def check(fresh):
    copy = PUBLISHED / "paper"
    pd.testing.assert_frame_equal(steady_table(fresh), steady_table(copy), rtol=1e-3, atol=1e-7)
    assert wording(fresh) == wording(copy), "table.md differs"
    names = [sorted(path.name for path in folder.glob("figure*.png")) for folder in (fresh, copy)]
    assert names[0] == names[1], "the pictures differ"
    for name in names[0]:
        (size, ours), (old_size, theirs) = colours(fresh / name), colours(copy / name)
        assert size == old_size and np.abs(ours - theirs).sum() < 0.1, f"{name} differs"  # noqa: PT018


if __name__ == "__main__":
    try:
        update() if sys.argv[1] == "update" else check(Path(sys.argv[2]))
    except AssertionError as error:
        sys.exit(f"results/published is out of date: {error}\nRun 'make publish' and commit the result.")
