"""A symmetry group in words, as `equiloop group` prints it.

The group's *kernel* is the subgroup that leaves time alone. The period consists of `domains` fundamental
domains, each pi long. A *start* is one first guess of a search.
"""

import textwrap

from equiloop.report.escaping import one_line
from equiloop.report.notation import group_lines
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import forced_collision, group_properties

# With the indent, a line has at most 100 characters.
_LINE_WIDTH = 98
_INDENT = "  "
# What each type of group does to time.
_TYPES = {
    "cyclic": "no element reverses time",
    "brake": "time reflections, but no time shifts",
    "dihedral": "time shifts and time reflections",
}


def describe_group(problem: Problem) -> str:
    """Return a heading, the group's generators, and what its properties mean for a search."""
    heading = f"{one_line(problem.name)}: {problem.bodies} bodies, dim = {problem.dim}"
    paragraphs = group_lines(problem)
    for sentence in _on_properties(problem):
        paragraphs.append(textwrap.fill(sentence, _LINE_WIDTH, subsequent_indent=_INDENT))
    return "\n".join([heading, *(_INDENT + paragraph for paragraph in paragraphs)])


def _on_properties(problem: Problem) -> list[str]:
    """Return a sentence or two each on the group's structure, coercivity, collisions and rotating circles."""
    properties = group_properties(problem)
    sentences = [
        f"Order {properties.order}, kernel of order {properties.kernel_order}, "
        f"type {properties.type} ({_TYPES[properties.type]}). The period is {problem.group.domains} pi."
    ]
    if properties.coercive:
        sentences.append(
            "The action is coercive: it has a global minimum, and the bodies cannot drift apart."
        )
    else:
        sentences.append(
            "The action is not coercive: "
            "bodies can drift apart at no cost, so some attempts escape and any minima are local."
        )

    collision = forced_collision(problem)
    if collision:
        sentences.append(f"The symmetry forces a collision of {collision}, so search refuses this group.")
    else:
        sentences.append("The symmetry forces no collision.")

    if properties.rotating_circle:
        sentences.append(
            "It has the rotating circle property: "
            "by Ferrario and Terracini's theorem, local minima are free of collisions."
        )
    else:
        sentences.append(
            "It lacks the rotating circle property: "
            "a minimum may have a collision, so some attempts of a search may end in one."
        )
    return sentences
