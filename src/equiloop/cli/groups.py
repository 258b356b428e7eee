"""The commands about symmetry groups: group and catalogue."""

import json
import textwrap
from argparse import Namespace
from dataclasses import asdict

from equiloop.cli.main import say
from equiloop.errors import EquiloopError
from equiloop.formats.files import require_free, write_text
from equiloop.formats.problem_file import problem_text, read_problem
from equiloop.report.escaping import one_line
from equiloop.report.notation import group_lines
from equiloop.symmetry.catalogue import catalogue as enumerated
from equiloop.symmetry.families import family
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import forced_collision, group_properties, has_rotating_circles, is_coercive

_TYPES = {
    "cyclic": "no element reverses time",
    "brake": "the orbit runs back through the mirror image of its first half",
    "dihedral": "time shifts and time reflections",
}


def _in_words(problem: Problem) -> str:
    facts, collision = group_properties(problem), forced_collision(problem)
    sentences = [
        f"Order {facts.order}, kernel of order {facts.kernel_order}, "
        f"type {facts.type} ({_TYPES[facts.type]}). "
        f"The period is {problem.group.domains} pi.",
        "The action is coercive: it has a global minimum, and no start can escape."
        if facts.coercive
        else (
            "The action is not coercive: "
            "bodies can drift apart at no cost, so some starts escape and any minima are local."
        ),
        f"The symmetry forces a collision of {collision}, so search refuses this group."
        if collision
        else "The symmetry forces no collision.",
        "It has the rotating circle property: "
        "by Ferrario and Terracini's theorem, local minima are free of collisions."
        if facts.rotating_circle
        else (
            "It lacks the rotating circle property: "
            "a minimum may have a collision, and starts may end as collided."
        ),
    ]
    body = [
        *group_lines(problem),
        *(textwrap.fill(sentence, 98, subsequent_indent="  ") for sentence in sentences),
    ]
    return f"{one_line(problem.name)}: {problem.bodies} bodies, dim = {problem.dim}\n" + "".join(
        f"  {line}\n" for line in body
    )


def group(options: Namespace) -> None:
    problems = [read_problem(path) for path in options.problems]
    if options.json:
        print(json.dumps([asdict(group_properties(problem)) for problem in problems], indent=1))
    else:
        print("\n".join(map(_in_words, problems)), end="")


def catalogue(options: Namespace) -> None:
    if options.out.exists() and not options.out.is_dir():
        raise EquiloopError(f"{options.out}: this is a file. Give a folder.")
    if options.family:
        problems = family(options.family, options.bodies, options.dim)
    else:
        problems = enumerated(
            options.bodies, options.dim, options.max_order, options.coercive, options.with_collisions
        )
    if options.coercive:
        problems = list(filter(is_coercive, problems))
    if options.rotating_circle:
        problems = list(filter(has_rotating_circles, problems))
    files = {options.out / f"{problem.name}.toml": problem_text(problem) for problem in problems}
    changed = {
        path: text for path, text in files.items() if not path.is_file() or path.read_bytes() != text.encode()
    }
    for path in changed:
        require_free(path, options.force)
    options.out.mkdir(parents=True, exist_ok=True)
    for path, text in changed.items():
        write_text(path, text)
    say(f"{len(files):,} groups in {options.out}.")
