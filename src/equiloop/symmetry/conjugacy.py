"""A canonical form for groups of loops: equal just for conjugate groups.

Conjugation here is by O(2) x O(d) x S_n: a change of the origin and direction of time, of the
axes, and of the labels. Two groups are conjugate when generators can be chosen in each with the
same Cayley graph, the same traces of rho (a representation is fixed by its character), and
permutations that are alike up to one relabelling.
"""

from collections.abc import Iterator, Sequence
from itertools import product

Table = Sequence[Sequence[int]]
Permutation = tuple[int, ...]


def canonical_form(
    table: Table,
    traces: Sequence[int],
    sigmas: Sequence[Permutation],
    kernel: Sequence[int],
    r: int,
    s: int | None,
) -> tuple[object, ...]:
    """`table` multiplies the elements 0, 1, ..., with 0 the identity; `traces` are rounded ones."""
    kinds = [(trace, _shape(sigma)) for trace, sigma in zip(traces, sigmas, strict=True)]
    turns = [0]
    while table[turns[-1]][r] not in kernel:
        turns.append(table[turns[-1]][r])
    # Reversing time inverts r; moving its origin picks any of the reflections.
    shifts = {table[g][k] for g in (turns[1:2] + turns[-1:]) for k in kernel} if len(turns) > 1 else {0}
    mirrors = {0} if s is None else {table[table[g][s]][k] for g in turns for k in kernel}

    def least(choices: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        best = min([kinds[g] for g in choice] for choice in choices)
        return [choice for choice in choices if [kinds[g] for g in choice] == best]

    parts = (
        least(list(_generating_tuples(table, kernel))),
        *(least([(g,) for g in c]) for c in (shifts, mirrors)),
    )
    tuples = [sum(choice, ()) for choice in product(*parts)]
    graphs = [_cayley_graph(table, traces, generators) for generators in tuples]
    graph = min(graphs)
    labels = min(
        _relabelled([sigmas[g] for g in t]) for t, each in zip(tuples, graphs, strict=True) if each == graph
    )
    return len(kernel), s is not None, graph, labels


def _shape(sigma: Permutation) -> tuple[int, int]:
    return sum(i == j for i, j in enumerate(sigma)), sum(i == sigma[j] for i, j in enumerate(sigma))


def _reached(table: Table, generators: Sequence[int], start: int = 0) -> dict[int, int]:
    """Breadth-first numbers of what `generators` reach from `start`."""
    numbers, queue = {start: 0}, [start]
    for element in queue:
        for generator in generators:
            image = table[element][generator]
            if image not in numbers:
                numbers[image] = len(queue)
                queue.append(image)
    return numbers


def _generating_tuples(table: Table, kernel: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """All the shortest tuples that generate the kernel."""
    for length in range(len(kernel)):
        found = [t for t in product(kernel[1:], repeat=length) if len(_reached(table, t)) == len(kernel)]
        if found:
            yield from found
            return


def _cayley_graph(
    table: Table, traces: Sequence[int], generators: Sequence[int]
) -> tuple[tuple[int, ...], ...]:
    numbers = _reached(table, generators)
    return tuple((traces[g], *(numbers[table[g][h]] for h in generators)) for g in numbers)


def _relabelled(sigmas: Sequence[Permutation]) -> tuple[tuple[tuple[int, ...], ...], ...]:
    moves, columns = list(zip(*sigmas, strict=True)), range(len(sigmas))
    left, orbits = set(range(len(moves))), []
    while left:
        orbit = _reached(moves, columns, min(left))
        labellings = (_reached(moves, columns, start) for start in orbit)
        orbits.append(min(tuple(tuple(n[j] for j in moves[i]) for i in n) for n in labellings))
        left -= orbit.keys()
    return tuple(sorted(orbits))
