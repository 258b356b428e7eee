"""A folder of problem files, as `equiloop catalogue` writes it."""

from collections.abc import Iterable
from pathlib import Path

from equiloop.formats.files import require_free, write_text
from equiloop.formats.problem_file import problem_text
from equiloop.symmetry.problem import Problem


def write_problem_files(problems: Iterable[Problem], folder: Path, *, force: bool) -> list[Path]:
    """Give each problem a file of its own name in the folder, and return the paths.

    A file that is right already is left alone. One that differs may have been edited, so without `force`
    it is an error, and then nothing is written.
    """
    texts = {folder / f"{problem.name}.toml": problem_text(problem) for problem in problems}
    to_write = [path for path, text in texts.items() if not _holds(path, text)]
    for path in to_write:
        require_free(path, force=force)
    folder.mkdir(parents=True, exist_ok=True)
    for path in to_write:
        write_text(path, texts[path])
    return list(texts)


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()
