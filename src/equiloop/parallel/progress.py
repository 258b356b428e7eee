"""A progress bar on rank 0 that keeps time even while one piece of work takes minutes."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from equiloop.parallel.world import World

# The bar appears only after so many seconds, so that quick work prints nothing.
_DELAY = 2
# The fewest seconds between two drawings of the bar: on a terminal, and in a log, which keeps every one.
_TERMINAL_INTERVAL = 0.2
_LOG_INTERVAL = 10.0
# Seconds between the updates that keep the bar's clock going.
_TICK = 1.0


@contextmanager
def progress(
    world: World, total: int | None, unit: str, *, shown: bool, position: Callable[[], int] | None = None
) -> Iterator[tqdm[Any]]:
    """Give a bar that counts up to `total`. It is drawn on rank 0 if `shown`, and nowhere otherwise.

    Usually the caller updates the bar. With `position`, a function that returns how far the work has come,
    the bar moves by itself. That serves for a bar that counts seconds.
    """
    is_hidden = not shown or world.rank > 0
    interval = _TERMINAL_INTERVAL if sys.stderr.isatty() else _LOG_INTERVAL
    with tqdm(
        total=total,
        unit=unit,
        disable=is_hidden,
        delay=_DELAY,
        mininterval=interval,
        miniters=0,
        smoothing=0,
        leave=False,
    ) as bar:
        finished = threading.Event()

        def keep_ticking() -> None:
            while not is_hidden and not finished.wait(_TICK):
                # Even an update by nothing draws the time anew.
                advance = 0 if position is None else position() - bar.n
                bar.update(advance)

        ticker = threading.Thread(target=keep_ticking, daemon=True)
        ticker.start()
        try:
            yield bar
        finally:
            finished.set()
            ticker.join()
