import json
from collections import defaultdict
from functools import cache
from itertools import permutations, product

import numpy as np
import pytest

import equiloop
from equiloop.formats.problem_file import problem_from
from equiloop.symmetry.elements import ElementSet, Generator, rotation
from equiloop.symmetry.families import FAMILIES, family
from equiloop.symmetry.problem import Problem

catalogue = cache(equiloop.catalogue)


def elements(problem):
    """Every (time shift as a share of the period, whether time is reversed, rho, sigma)."""
    group, result = problem.group, []
    power = group.kernel[0]
    for shift in range(group.shifts):
        for k, s in product(group.kernel, [None, *[group.s] * bool(group.s)]):
            g = power @ k @ s if s else power @ k
            result.append((shift, bool(s), g.matrix, g.sigma))
        power = power @ group.r
    return result


def summary(problem):
    return problem.group.shifts, tuple(
        sorted(
            (s, round(np.trace(m), 5), sum(np.equal(p, range(len(p))))) for _, s, m, p in elements(problem)
        )
    )


def are_conjugate(first, second):
    """By brute force: try every relabelling and change of time, then solve for the axes."""
    c, d, ours = first.group.shifts, first.dim, elements(first)
    theirs = defaultdict(list)
    for shift, s, matrix, sigma in elements(second):
        theirs[shift, s, sigma].append(matrix)
    generators = [
        e
        for e in ours
        if any(g.sigma == e[3] and np.allclose(g.matrix, e[2]) for g in first.group.generators)
    ]
    for labels, sense, origin in product(
        permutations(range(first.bodies)), (1, -1), range(c if first.s else 1)
    ):
        back = np.argsort(labels)
        options = [
            theirs[(sense * t + origin * s) % c, s, tuple(np.take(labels, np.take(p, back)))]
            for t, s, _, p in generators
        ]
        for images in product(*options):
            rows = np.vstack(
                [
                    np.kron(b, np.eye(d)) - np.kron(np.eye(d), a.T)
                    for (_, _, a, _), b in zip(generators, images, strict=True)
                ]
            )
            _, values, vectors = np.linalg.svd(rows)
            mixture = np.sin(np.arange(1, d * d + 1) ** 2.0) * (values < 1e-8) @ vectors
            if abs(np.linalg.det(mixture.reshape(d, d))) > 1e-9:
                return True
    return False


@cache
def by_summary(*arguments):
    groups = defaultdict(list)
    for problem in catalogue(*arguments):
        groups[summary(problem)].append(problem)
    return groups


def test_every_published_group_free_of_collisions_is_in_the_catalogue_once(reference):
    for line in (reference / "groups.jsonl").read_text().splitlines():
        problem = problem_from(json.loads(line)["problem"])
        if not equiloop.group_properties(problem).always_collides:
            rivals = by_summary(problem.bodies, 2)[summary(problem)]
            assert sum(are_conjugate(problem, rival) for rival in rivals) == 1, problem.name


@pytest.mark.parametrize("arguments", [(3, 2), (4, 2), (3, 3, 6)])
def test_no_two_groups_of_a_catalogue_are_conjugate(arguments):
    for rivals in by_summary(*arguments).values():
        for i, first in enumerate(rivals):
            assert are_conjugate(first, first)
            assert not any(are_conjugate(first, second) for second in rivals[:i])


def test_random_spatial_groups_are_in_the_catalogue():
    rng, identity = np.random.default_rng(1), Generator.identity(1, 3)
    cube = [rotation(np.pi / 2, 3), np.roll(np.eye(3), 1, 0), -np.eye(3)]
    prism = [rotation(np.pi / 6, 3), np.diag([1, -1, -1]), -np.eye(3)]
    pools = [list(ElementSet(identity, [Generator.of(m, [0]) for m in pool])) for pool in (cube, prism)]
    tested = 0
    while tested < 60:
        pool = pools[rng.integers(2)]
        k, r, s = (
            Generator.of(pool[rng.integers(48)].matrix, rng.permutation(3)) if rng.random() < 0.6 else None
            for _ in range(3)
        )
        try:
            problem = Problem("", 3, 3, kernel=(k,) if k else (), r=r, s=s)
        except equiloop.EquiloopError:
            continue
        if problem.group.order <= 12 and not equiloop.group_properties(problem).always_collides:
            assert any(are_conjugate(problem, rival) for rival in by_summary(3, 3)[summary(problem)])
            tested += 1


def test_names_do_not_depend_on_the_bound():
    assert [p.name for p in catalogue(4, 2, 6)] == [p.name for p in catalogue(4, 2) if p.group.order <= 6]


def test_filters_keep_just_the_groups_that_pass_them():
    facts = [equiloop.group_properties(p) for p in catalogue(3, 2, 6, False, True)]
    assert any(f.always_collides for f in facts)
    assert [p.name for p in catalogue(3, 2, 6, True)] == [
        f.name for f in facts if f.coercive and not f.always_collides
    ]


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_holds_an_orbit(name):
    assert equiloop.search(family(name, 4, 3)[0], starts=20)
