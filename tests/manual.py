"""The manual's examples: finding them in a page, running them, and comparing what they print.

A page runs from top to bottom, in a new folder from `equiloop init`.

- A `toml`, `yaml` or `csv` block is a file, which its first line names in a comment.
- In a `console` block, a line that starts with `$ ` is a command, and a backslash continues it. The lines up
  to the next command are all that it prints.
- A `python` block is a whole program. What it prints is in the `text` block after it.
- An `sh` block is not run. It is only for installing, and for `make`.

In the shown output, `…` stands for any text, or for a number's further digits. The width of a table's columns
does not count. A number below 1e-8 with two digits is the size of an error, and may differ by a factor of 30.

To try a page, run `python tests/manual.py PAGE`. That shows each example whose output is not the page's, and
copies to docs/pictures each picture that the page shows and its examples draw.
"""

import os
import pty
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from support import BIN, ROOT, run, shell

NUMBER = re.compile(r"(?<![\w.-])-?\d+\.\d+(?:e[-+]?\d+)?(?![\d…]|\.\d)")
ANY_NUMBER = r"(-?\d+\.\d+(?:e[-+]?\d+)?)"
# On another kind of processor, a number may differ by this share of itself.
STEADY_SHARE = Decimal("1e-9")
ERROR_SIZE = re.compile(r"\d\.\de-(09|[1-9]\d)")
ERROR_SIZE_FACTOR = 30
END_OF_COMMAND = "-- end of command --"
PATH = {"PATH": f"{BIN}:/usr/bin:/bin"}
PICTURES = ROOT / "docs/pictures"


@dataclass
class Example:
    code: str
    shown: str
    printed: str


def agrees(shown, printed):
    """Whether `shown` is the whole of the `printed` text, but for spacing, dots and the last digits."""
    pattern = ANY_NUMBER.join(_pattern(words) for words in NUMBER.split(_evenly_spaced(shown)))
    found = re.fullmatch(pattern, _evenly_spaced(printed))
    if not found:
        return False
    return all(map(_same_number, NUMBER.findall(shown), found.groups()))


def _evenly_spaced(text):
    """The text with single spaces, and with one length for all the rules under a table's headings."""
    return re.sub(r"-{3,}", "---", " ".join(text.split()))


def _pattern(words):
    pattern = ""
    for piece in re.split(r"(\d…| ?… ?)", words):
        if "…" not in piece:
            pattern += re.escape(piece)
        elif piece[0].isdigit():
            pattern += rf"{piece[0]}\d*"
        else:
            pattern += ".*?"
    return pattern


def _same_number(shown, printed):
    if ERROR_SIZE.fullmatch(shown):
        return 1 / ERROR_SIZE_FACTOR < float(printed) / float(shown) < ERROR_SIZE_FACTOR
    return abs(Decimal(shown) - Decimal(printed)) <= STEADY_SHARE * abs(Decimal(shown))


def blocks_of(page):
    """The kind and the text of each fenced block."""
    return re.findall(r"^```(\S*)[^\n]*\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def pictures_of(page):
    """The names of the files in docs/pictures that the page shows."""
    return set(re.findall(r"pictures/([\w-]+\.(?:png|svg|gif))", page))


def misprinted(page, folder):
    """Run the page in the folder, and return the examples that do not print what it shows."""
    ran = list(examples(page, folder))
    assert ran
    return [each for each in ran if not agrees(each.shown, each.printed)]


def examples(page, folder):
    """Run the page's blocks in the folder, in order, and give each command and each Python block."""
    blocks = blocks_of(page)
    for (kind, text), (next_kind, next_text) in zip(blocks, [*blocks[1:], ("", "")], strict=True):
        if kind in ("toml", "yaml", "csv"):
            path = folder / text.split()[1]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        elif kind == "console":
            yield from _console_examples(text, folder)
        elif kind == "python":
            printed = shell([sys.executable, "-c", text], cwd=folder, env=PATH).stdout
            yield Example(text, next_text if next_kind == "text" else "", printed)


def _console_examples(text, folder):
    """The commands share one shell, so that one can set a variable for the next."""
    steps = re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE)
    script = "".join(f"{command}\necho {END_OF_COMMAND}\n" for command, _ in steps)
    outputs = _in_terminal(script, folder).split(END_OF_COMMAND)[:-1]
    for (command, shown), printed in zip(steps, outputs, strict=True):
        yield Example(command, shown, printed)


def _in_terminal(script, folder):
    """What a terminal shows of a script's output. Tables have another layout in a pipe."""
    ours, theirs = pty.openpty()
    variables = os.environ | PATH | {"COLUMNS": "100"}
    streams = {"stdin": subprocess.DEVNULL, "stdout": theirs, "stderr": theirs}
    with subprocess.Popen(["bash", "-ec", script], cwd=folder, env=variables, **streams) as process:
        os.close(theirs)
        output = _read_until_closed(ours).decode()
    assert process.returncode == 0, output
    # A progress bar wipes itself out by returning to the start of its line.
    return "\n".join(line.rpartition("\r")[2] for line in output.split("\r\n"))


def _read_until_closed(terminal):
    output = b""
    with open(terminal, "rb", buffering=0) as stream:
        try:
            while piece := stream.read(2**16):
                output += piece
        except OSError:  # Linux ends a terminal's output with an error.
            pass
    return output


def _try_page(path):
    page = path.read_text()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run("init", folder)
        wrong = misprinted(page, folder)
        for picture in pictures_of(page):
            for drawn in folder.rglob(picture):
                shutil.copy(drawn, PICTURES / picture)
    for example in wrong:
        print(f"{path}: {example.code}\n--- the page shows\n{example.shown}--- it prints\n{example.printed}")
    return not wrong


if __name__ == "__main__":
    results = [_try_page(Path(name)) for name in sys.argv[1:]]
    sys.exit(not all(results))
