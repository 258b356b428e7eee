"""The commands about symmetry groups: group and catalogue."""

import json
from argparse import Namespace
from dataclasses import asdict

from equiloop.cli.printing import say
from equiloop.errors import EquiloopError
from equiloop.formats.problem_file import read_problem
from equiloop.formats.problem_folder import write_problem_files
from equiloop.report.group_description import describe_group
from equiloop.symmetry.catalogue import catalogue as all_groups
from equiloop.symmetry.families import family
from equiloop.symmetry.properties import group_properties, has_rotating_circles, is_coercive


def group(arguments: Namespace) -> None:
    """Print the properties of each problem's group, in words or as JSON."""
    problems = [read_problem(path) for path in arguments.problems]
    if arguments.json:
        print(json.dumps([asdict(group_properties(problem)) for problem in problems], indent=1))
    else:
        print("\n\n".join(map(describe_group, problems)))


def catalogue(arguments: Namespace) -> None:
    """Write a problem file for each group that the arguments ask for."""
    folder = arguments.out
    if folder.exists() and not folder.is_dir():
        raise EquiloopError(f"{folder}: this is a file. Give a folder.")
    # A family here is a named series of groups, such as the choreographies, and not a family of orbits.
    if arguments.family:
        problems = family(arguments.family, arguments.bodies, arguments.dim)
    else:
        problems = all_groups(
            arguments.bodies,
            arguments.dim,
            arguments.max_order,
            coercive=arguments.coercive,
            with_collisions=arguments.with_collisions,
        )
    if arguments.coercive:
        problems = list(filter(is_coercive, problems))
    if arguments.rotating_circle:
        problems = list(filter(has_rotating_circles, problems))
    files = write_problem_files(problems, folder, force=arguments.force)
    noun = "group" if len(files) == 1 else "groups"
    say(f"{len(files):,} {noun} in {folder}.")
