"""The commands that read a store: table, export and report."""

import sys
from argparse import Namespace

from equiloop.cli.main import say
from equiloop.errors import EquiloopError, located
from equiloop.formats.files import require_free
from equiloop.formats.store import Store
from equiloop.report.tables import rendered


def table(options: Namespace) -> None:
    sys.stdout.writelines(rendered(Store(options.store), options.format, options.by))


def export(options: Namespace) -> None:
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

    build_gallery(Store(options.store), options.out, options.force)
    say(f"Open {options.out / 'index.html'} in a browser.")
