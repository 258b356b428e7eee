"""The commands that read a store: table, export and report."""

import shutil
import sys
from argparse import Namespace

import pandas as pd

from equiloop.cli.main import say
from equiloop.cli.parser import EXPORTS
from equiloop.errors import EquiloopError, located
from equiloop.formats.files import require_free
from equiloop.formats.store import Store
from equiloop.parallel.claims import writing_alone
from equiloop.report.choosing import Choice
from equiloop.report.escaping import one_line
from equiloop.report.tables import rendered

_PICTURES = (".pdf", ".svg", ".png", ".gif", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp", ".mp4")


def terminal_width() -> int | None:
    """None if standard output goes to a file or a pipe."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def show_efforts(options: Namespace, unit: str) -> None:
    if options.world.size > 1:
        for line in options.world.efforts(unit):
            if not options.quiet:
                say(line)


def show_messages(options: Namespace, rows: pd.DataFrame) -> None:
    for row in rows[rows.message != ""].itertuples():
        say(f"{options.input}: {one_line(row.name)}: {row.message}")


def table(options: Namespace) -> None:
    store, choice = Store(options.store), Choice(options.where, options.sort, options.columns, options.limit)
    sys.stdout.writelines(rendered(store, options.format, options.by, True, choice, terminal_width()))


def _form(options: Namespace) -> str:
    """The form that --as names, or else the file's suffix. A picture's suffix must be true."""
    suffix, form = options.out.suffix.lower(), options.form
    fitting = [name for name, own in EXPORTS.items() if own == suffix]
    if form is None and len(fitting) == 1:
        return fitting[0]
    if form is None:
        raise EquiloopError(
            f"{options.out}: the name does not say what to write. "
            f"Add --as, with one of {', '.join(fitting or EXPORTS)}."
        )
    if form not in fitting and suffix in _PICTURES:
        other = f", or pass --as {fitting[0]}" if fitting else ""
        raise EquiloopError(
            f"{options.out}: --as {form} would write another format than this name says. "
            f"Name the file {options.out.with_suffix(EXPORTS[form]).name}{other}."
        )
    if fitting and form not in fitting:
        say(f"Warning: a file of the form {form} should end in {EXPORTS[form]}, and {options.out} does not.")
    return str(form)


def export(options: Namespace) -> None:
    options.form = _form(options)
    with writing_alone(options.out):
        _export(options)


def _export(options: Namespace) -> None:
    if options.orbit is None:
        from equiloop.report.diagram import save_diagram

        store = Store(options.store)
        require_free(options.out, options.force)
        save_diagram(store, options.out, options.form, options.y)
        return
    if options.y:
        raise EquiloopError("--y is for a family's diagram. Drop it, or name no orbit.")
    from equiloop.formats import exports

    orbit = Store(options.store).find(options.orbit)
    require_free(options.out, options.force)
    if options.form not in exports.FORMS:
        from equiloop.report.pictures import save_picture

        save_picture(orbit, options.out, options.form)
        return
    with located(f"{options.store}: {orbit.id}"):
        exports.export(orbit, options.out, options.form, options.samples, options.force)
    if options.form == "samples" and set(orbit.problem.masses) != {1.0}:
        say(
            "Samples hold no masses. To analyse these, pass --masses "
            f"{','.join(f'{m:.16g}' for m in orbit.problem.masses)}."
        )


def report(options: Namespace) -> None:
    from equiloop.report.gallery import build_gallery

    store = Store(options.store)
    with writing_alone(options.out):
        build_gallery(store, options.out, options.force)
    say(f"Open {options.out / 'index.html'} in a browser.")
