"""A progress bar on rank 0 that keeps time even while one piece of work takes minutes."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from equiloop.parallel.world import World


@contextmanager
def progress(
    world: World, total: int | None, unit: str, shown: bool, position: Callable[[], int] | None = None
) -> Iterator[tqdm[Any]]:
    """It appears only for work that lasts, and redraws rarely when it goes to a log.

    A bar with a `position` moves by itself, as one that counts seconds must.
    """
    interval, hidden = 0.2 if sys.stderr.isatty() else 10.0, not shown or world.rank > 0
    with tqdm(
        total=total,
        unit=unit,
        disable=hidden,
        delay=2,
        mininterval=interval,
        miniters=0,
        smoothing=0,
        leave=False,
    ) as bar:
        over = threading.Event()

        def tick() -> None:
            while not hidden and not over.wait(1.0):
                bar.update(position() - bar.n if position else 0)

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield bar
        finally:
            over.set()
            clock.join()
