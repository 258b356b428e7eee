"""The bounds hold, and the checks of `bounds` fail once any term of one is dropped."""

from __future__ import annotations

import ast
import copy
import inspect
import re
import sys
import textwrap
from functools import reduce
from importlib import import_module
from itertools import chain

import pytest
from flint import ctx

from bounds import CHECKS
from support import ROOT

TRUSTED = ROOT / "src/equiloop/proof/trusted"
# No true quantity can show these. Dropping the first weakens a bound, and the second is half a last bit.
HARMLESS = {
    "theorem.Existence.__init__": ["1 from len(loop.series) - 1"],
    "theorem.Existence.radius_about": ["arb(2) ** (-52) from 1 + arb(2) ** (-52)"],
}
# These have sums, but compute no bound. The tests of groups and of whole proofs cover them.
NO_BOUNDS = {
    "balls.length",
    "balls.fast_length",
    "loop.padded",
    "loop.Loop.__init__",
    "hessian.Hessian.__init__",
}
NO_BOUNDS |= {"hessian.Hessian.terms"}


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(128):
        yield


def function_named(name):
    module, *path = name.split(".")
    found = reduce(getattr, path, import_module(f"equiloop.proof.trusted.{module}"))
    return getattr(found, "func", found)


def mutants(name):
    """The function's code with one term dropped from a sum or a difference, in every way."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(function_named(name))))
    tree.body[0].decorator_list = []
    for place, node in enumerate(ast.walk(tree)):
        if isinstance(node, ast.BinOp | ast.AugAssign) and isinstance(node.op, ast.Add | ast.Sub):
            for side in ("left", "right") if isinstance(node, ast.BinOp) else ("value",):
                mutant, term = copy.deepcopy(tree), getattr(node, side)
                # A term times zero keeps its type and its shape.
                setattr(list(ast.walk(mutant))[place], side, ast.BinOp(term, ast.Mult(), ast.Constant(0)))
                module = compile(ast.fix_missing_locations(mutant), name, "exec", annotations.compiler_flag)
                code = next(each for each in module.co_consts if inspect.iscode(each))
                yield f"{ast.unparse(term)} from {ast.unparse(node)}", code


@pytest.mark.parametrize("check", dict.fromkeys(chain(*CHECKS.values())), ids=lambda check: check.__name__)
def test_the_bound_holds_for(check):
    assert check() is None


def fails(check):
    try:
        check()
    except Exception:
        return True
    return False


@pytest.mark.parametrize("name", CHECKS)
def test_a_check_fails_when_any_term_is_dropped_from(name, monkeypatch):
    # This also fills the caches of true values, before any code is changed.
    assert not any(map(fails, CHECKS[name]))
    function, unnoticed = function_named(name), set()
    for dropped, code in list(mutants(name)):
        monkeypatch.setattr(function, "__code__", code)
        if not any(map(fails, CHECKS[name])):
            unnoticed.add(dropped)
    assert unnoticed == set(HARMLESS.get(name, ())), "\n".join(unnoticed)


def test_every_sum_outside_the_groups_algebra_is_in_a_checked_function():
    summing = set()
    for path in set(TRUSTED.glob("*.py")) - {TRUSTED / "symmetry.py"}:
        for outer in ast.parse(path.read_text()).body:
            owner, members = (
                (f"{outer.name}.", outer.body) if isinstance(outer, ast.ClassDef) else ("", [outer])
            )
            for member in members:
                if any(isinstance(node, ast.Add | ast.Sub) for node in ast.walk(member)):
                    summing.add(f"{path.stem}.{owner}{member.name}")
    assert summing - set(CHECKS) == NO_BOUNDS


def test_the_trusted_part_is_small_and_imports_no_guess():
    texts = [path.read_text() for path in TRUSTED.glob("*.py")]
    nodes = [node for text in texts for node in ast.walk(ast.parse(text))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    foreign = {name for name in modules if name.split(".")[0] not in sys.stdlib_module_names}
    assert {name for name in foreign if not name.startswith("equiloop.proof.trusted.")} == {
        *("flint", "numpy", "numpy.typing"),
        *("equiloop.arrays", "equiloop.limits", "equiloop.symmetry.elements", "equiloop.symmetry.problem"),
    }
    assert not any("linalg" in text for text in texts)
    assert sum(len(text.splitlines()) for text in texts) < 1200


def test_every_equation_that_a_proof_cites_is_in_the_manual():
    numbered = set(re.findall(r"\\tag\{(P\d+)\}", (ROOT / "docs/proofs.md").read_text()))
    cited = {
        name for path in TRUSTED.parent.rglob("*.py") for name in re.findall(r"\bP\d+\b", path.read_text())
    }
    assert cited == numbered
