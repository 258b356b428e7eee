"""What commands print besides their results. All of it goes to standard error."""

from __future__ import annotations

import shutil
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from equiloop.report.escaping import one_line

if TYPE_CHECKING:
    import pandas as pd


def say(text: str) -> None:
    """Print a line for the user, apart from any table that goes to standard output."""
    print(text, file=sys.stderr, flush=True)


def say_row_messages(source: Path, rows: pd.DataFrame) -> None:
    """Print the `message` of each row that has one, after the input's path and the row's name."""
    for row in rows[rows.message != ""].itertuples():
        say(f"{source}: {one_line(row.name)}: {row.message}")


def say_efforts(arguments: Namespace, unit: str) -> None:
    """Under MPI, print how many of the `unit`, such as "starts", each host did. Every rank calls this."""
    if arguments.world.size == 1:
        return
    # The ranks gather this together, so none may skip it.
    lines = arguments.world.efforts(unit)
    if not arguments.quiet:
        for line in lines:
            say(line)


def terminal_width() -> int | None:
    """Return the width of the terminal, or None if standard output goes to a file or a pipe."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None
