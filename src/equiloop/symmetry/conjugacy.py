"""A canonical form for the symmetry groups that act on loops, which is equal just for conjugate groups.

Each element acts on time, on space by an orthogonal matrix rho, and on the bodies by a permutation sigma. The
*kernel* is the subgroup that does not act on time, r shifts time, and s reflects it.

Conjugation here is by O(2) x O(d) x S_n: a change of the origin and direction of time, of the
axes, and of the labels. Two groups are conjugate when generators can be chosen in each with the
same Cayley graph, the same traces of rho (a representation is fixed by its character), and
permutations that are alike up to one relabelling. The canonical form is the least such description
over all choices of generators.

A group's elements are the numbers 0, 1, ..., of which 0 is the identity. The names in the catalogue hold a
hash of the form, so any change to the form renames the groups.
"""

from collections.abc import Sequence
from itertools import product

# table[g][h] is the product of the elements g and h; or the image of a point g under the h-th generator.
Table = Sequence[Sequence[int]]
Sigma = tuple[int, ...]
Generators = tuple[int, ...]
# A row for each point, in the order in which a breadth-first search reaches them.
Graph = tuple[tuple[int, ...], ...]
# The kernel's order, whether there is an s, the Cayley graph, and a graph for each orbit of bodies.
CanonicalForm = tuple[int, bool, Graph, tuple[Graph, ...]]


def canonical_form(
    table: Table,
    traces: Sequence[int],
    sigmas: Sequence[Sigma],
    kernel: Sequence[int],
    r: int,
    s: int | None,
) -> CanonicalForm:
    """Return the form of the group with this multiplication `table`, kernel, time shift and time reflection.

    `traces` and `sigmas` give each element's trace of rho and its permutation. A trace need not be whole, so
    it comes multiplied by 10,000 and then rounded (ambient.py), which lets equal ones compare equal.
    """
    invariants = [(trace, *_short_cycles(sigma)) for trace, sigma in zip(traces, sigmas, strict=True)]

    def least(choices: list[Generators]) -> list[Generators]:
        """Keep the choices with the least invariants. That is cheap, and leaves few graphs to build."""
        keys = [[invariants[g] for g in choice] for choice in choices]
        least_key = min(keys)
        return [choice for choice, key in zip(choices, keys, strict=True) if key == least_key]

    shifts, reflections = _equivalent_generators(table, kernel, r, s)
    choices = [
        (*of_kernel, *shift, *reflection)
        for of_kernel, shift, reflection in product(
            least(_shortest_generating_tuples(table, kernel)),
            least([(g,) for g in shifts]),
            least([(g,) for g in reflections]),
        )
    ]
    graphs = [_cayley_graph(table, traces, generators) for generators in choices]
    least_graph = min(graphs)
    least_action = min(
        _action_on_bodies([sigmas[g] for g in generators])
        for generators, graph in zip(choices, graphs, strict=True)
        if graph == least_graph
    )
    return len(kernel), s is not None, least_graph, least_action


def _equivalent_generators(
    table: Table, kernel: Sequence[int], r: int, s: int | None
) -> tuple[set[int], set[int]]:
    """Return the elements that could serve as r, and those that could serve as s. The identity means none."""
    # The identity, r, r^2 and so on, stopping before the first power of r that is in the kernel again.
    powers = [0]
    while table[powers[-1]][r] not in kernel:
        powers.append(table[powers[-1]][r])
    shifts = {0}
    if len(powers) > 1:
        # Reversing time inverts r, and the last power is its inverse modulo the kernel.
        shifts = {table[g][k] for g in (r, powers[-1]) for k in kernel}
    reflections = {0}
    if s is not None:
        # Moving the origin of time picks any of the reflections.
        reflections = {table[table[g][s]][k] for g in powers for k in kernel}
    return shifts, reflections


def _short_cycles(sigma: Sigma) -> tuple[int, int]:
    """Return how many bodies the permutation fixes, and how many its square fixes."""
    fixed = [body for body, image in enumerate(sigma) if image == body]
    fixed_by_square = [body for body, image in enumerate(sigma) if sigma[image] == body]
    return len(fixed), len(fixed_by_square)


def _breadth_first_numbers(table: Table, generators: Sequence[int], start: int = 0) -> dict[int, int]:
    """Number the points that the `generators` reach from `start`, in the order in which they reach them."""
    numbers = {start: 0}
    queue = [start]
    for point in queue:
        for generator in generators:
            image = table[point][generator]
            if image not in numbers:
                numbers[image] = len(queue)
                queue.append(image)
    return numbers


def _shortest_generating_tuples(table: Table, kernel: Sequence[int]) -> list[Generators]:
    """Return all the shortest tuples of elements that generate the kernel."""
    length = 0
    while True:
        tuples = product(kernel[1:], repeat=length)
        generating = [each for each in tuples if len(_breadth_first_numbers(table, each)) == len(kernel)]
        if generating:
            return generating
        length += 1


def _cayley_graph(table: Table, traces: Sequence[int], generators: Generators) -> Graph:
    """Return for each element its trace, and the numbers of its products with the generators."""
    numbers = _breadth_first_numbers(table, generators)
    return tuple((traces[g], *(numbers[table[g][h]] for h in generators)) for g in numbers)


def _action_on_bodies(sigmas: Sequence[Sigma]) -> tuple[Graph, ...]:
    """Describe how some permutations move the bodies, in a way that no relabelling of the bodies changes.

    Each orbit of bodies is relabelled breadth-first, from the body that gives the least graph.
    """
    images = list(zip(*sigmas, strict=True))  # images[body][k] is where permutation k takes the body
    generators = range(len(sigmas))

    def graph_from(first_body: int) -> Graph:
        labels = _breadth_first_numbers(images, generators, first_body)
        return tuple(tuple(labels[image] for image in images[body]) for body in labels)

    graphs = []
    bodies_left = set(range(len(images)))
    while bodies_left:
        orbit = _breadth_first_numbers(images, generators, min(bodies_left))
        graphs.append(min(graph_from(body) for body in orbit))
        bodies_left -= orbit.keys()
    return tuple(sorted(graphs))
