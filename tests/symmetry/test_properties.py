import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import equiloop
from equiloop.formats.problem_file import problem_from
from equiloop.symmetry.families import family

from support import conjugated, problem


def made(bodies, dim, **roles):
    def table(pair):
        return {"rho": pair[0], "sigma": pair[1]}

    tables = {
        role: list(map(table, value)) if role == "kernel" else table(value) for role, value in roles.items()
    }
    return problem_from({"bodies": bodies, "dim": dim, **tables})


def test_published_groups_have_their_properties_however_they_are_turned_and_labelled(reference):
    for seed, line in enumerate((reference / "groups.jsonl").read_text().splitlines()):
        entry = json.loads(line)
        original = problem_from(entry["problem"])
        facts = asdict(equiloop.group_properties(original))
        assert {key: facts[key] for key in entry["expected"]} == entry["expected"], original.name
        assert asdict(equiloop.group_properties(conjugated(original, seed))) == facts


@pytest.mark.parametrize(
    ("name", "order", "kernel_order", "kind", "coercive"),
    [
        ("eight", 6, 1, "dihedral", True),
        ("pentagons", 10, 5, "cyclic", True),
        ("spatial3", 6, 1, "cyclic", True),
        ("pairs4", 4, 1, "dihedral", False),
        ("turning12", 12, 1, "cyclic", False),
    ],
)
@given(seed=st.integers(0, 1000))
def test_the_papers_groups_keep_their_properties_under_conjugation(
    name, order, kernel_order, kind, coercive, seed
):
    facts = equiloop.group_properties(conjugated(problem(name), seed))
    assert (facts.order, facts.kernel_order, facts.type, facts.coercive) == (
        order,
        kernel_order,
        kind,
        coercive,
    )
    assert not facts.always_collides


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        (problem("choreography12"), True),
        (problem("eight"), True),
        (family("hip-hop", 4, 3)[0], True),
        (made(3, 2, s=("diag(1, -1)", "(1,2)")), False),
        (made(3, 3, s=("diag(1, 1, -1)", "()")), True),
        (made(4, 3, s=("diag(-1, -1, 1)", "()")), False),
        (made(4, 3, kernel=[("diag(-1, -1, 1)", "(1,2)(3,4)"), ("diag(1, -1, -1)", "(1,3)(2,4)")]), False),
    ],
)
def test_rotating_circles_follow_ferrario_and_terracinis_definition(system, expected):
    assert equiloop.group_properties(system).rotating_circle is expected


def test_a_frame_that_stills_an_allowed_harmonic_spoils_coercivity():
    frames = {omega: replace(problem("opposite"), omega=omega) for omega in (0.5, 1.0, 2.0)}
    assert [equiloop.group_properties(each).coercive for each in frames.values()] == [True, False, True]


def test_a_search_refuses_a_forced_collision_and_names_the_bodies():
    with pytest.raises(equiloop.CollisionError, match="bodies 2 and 3 at t = 0"):
        equiloop.search(made(3, 2, r=("-Id", "()"), s=("Id", "(2,3)")))


@pytest.mark.parametrize(
    ("roles", "relation"),
    [
        ({"kernel": [("-Id", "(1,2)")], "r": ("Id", "(1,2,3)")}, "r does not normalise"),
        ({"kernel": [("-Id", "(1,2)")], "s": ("Id", "(2,3)")}, "s does not normalise"),
        ({"s": ("Id", "(1,2,3)")}, r"dihedral relation s\^2"),
        ({"r": ("Id", "(1,2,3)"), "s": ("-Id", "()")}, r"dihedral relation s r s"),
        ({"r": ("R(1)", "()")}, "no finite group"),
    ],
)
def test_generators_that_do_not_fit_name_the_relation(roles, relation):
    with pytest.raises(equiloop.EquiloopError, match=relation):
        made(3, 2, **roles)


def test_matrices_typed_to_six_digits_become_exact():
    group = made(3, 2, r=([[-0.5, -0.866025], [0.866025, -0.5]], "(1,2)")).group
    assert group.shifts == 6
    assert np.abs(np.linalg.matrix_power(group.r.matrix, 3) - np.eye(2)).max() < 1e-14
