"""How a budget of starts splits into jobs. The workflow imports this, so it loads nothing heavy."""

from pathlib import Path


def batches(starts: int, size: int, folder: Path | None = None) -> list[str]:
    """Names FIRST-LAST that tile the starts, reusing the batches already finished in `folder`."""
    finished: dict[int, int] = {}
    for marker in folder.glob("*-*.done") if folder else ():
        first, last = map(int, marker.stem.split("-"))
        if last <= starts:
            finished[first] = max(last, finished.get(first, 0))
    names, first = [], 0
    while first < starts:
        last = finished.get(first, min(starts, (first // size + 1) * size))
        names.append(f"{first}-{last}")
        first = last
    return names
