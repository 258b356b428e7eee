"""The step of workflow/rules/families.smk.

A *family* is an orbit continued in one parameter, `vary`. A *map of stability* has a family for each value of
a second parameter, `across`.
"""

import json
from pathlib import Path

from equiloop.formats.files import write_text
from equiloop.parallel.world import World
from equiloop.report.diagram import save_map
from equiloop.report.figures import FIGURE_FORMS
from equiloop.report.ranges import ranges_table
from equiloop.report.rendering import as_csv
from equiloop.survey.families import follow_chosen, follow_map


def follow_families(world: World, out: str, section_text: str) -> None:
    """Follow families, and write the table of their stable ranges. For a map of stability, draw that too.

    The section is the config's `families` or `stability_map`, as JSON.
    """
    section = json.loads(section_text)
    folder = Path(out).parent
    # Only a map has a second parameter.
    is_map = "across" in section
    follow = follow_map if is_map else follow_chosen
    lines = follow(world, section, folder / "stores")
    if world.rank > 0:
        return
    ranges = ranges_table(lines)
    if is_map:
        for form in FIGURE_FORMS:
            save_map(ranges, section["across"], section["vary"], folder / f"map.{form}", form)
    else:
        ranges = ranges.drop(columns="across")
    write_text(Path(out), "".join(as_csv(ranges)))
