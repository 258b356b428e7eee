"""The rules of docs/contributing.md, read off the source."""

import ast
import re

import pytest

from support import ROOT

SOURCE = ROOT / "src/equiloop"
# "" stands for the modules at the top, which every package may use.
LAYERS = [
    *("", "backend", "symmetry", "dynamics", "orbit", "topology", "variational", "shooting", "closing"),
    *("digits", "stability", "flow_search", "continuation", "proof", "formats", "parallel", "stores"),
    *("survey", "report", "paper", "api", "cli"),
]
OWNERS = {
    "numba": ["backend"],
    "llvmlite": ["backend"],
    "flint": ["backend", "digits", "proof"],
    "zarr": ["formats"],
    "mpi4py": ["parallel"],
    "duckdb": ["stores"],
    "snakemake": ["cli"],
}
# Those of named tuples, os._exit, and those of Snakemake's executor that cli/slurm.py mends.
ALLOWED = {"_replace", "_asdict", "_fields", "_exit", "_submit_job", "_submitted_job_clusters"}


def private(name):
    return name.startswith("_") and not name.startswith("__") and name not in ALLOWED


def imported(tree):
    """Dotted names, wherever in the file they are imported."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ("." * node.level + f"{node.module}.{alias.name}" for alias in node.names)


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def faults(package, texts):
    """What breaks the rules in a package, given the text of its files."""
    trees = [ast.parse(text) for text in texts]
    own = {name for tree in trees for name in defined(tree)}
    for tree in trees:
        for name in imported(tree):
            library, *parts = name.split(".")
            if not library or package not in OWNERS.get(library, [package]):
                yield f"imports {name}"
            if library == "importlib" and parts[:1] not in (["resources"], ["metadata"]) and package != "cli":
                yield f"hides its imports behind {name}"
            if library == "equiloop":
                first = parts[0] if parts else "__init__"
                # The package's front reaches every layer.
                layer = (
                    first if first in LAYERS else "" if (SOURCE / f"{first}.py").exists() and parts else "cli"
                )
                if LAYERS.index(layer) > LAYERS.index(package):
                    yield f"imports {name} from below"
                if layer != package and any(map(private, parts)):
                    yield f"imports the private {name}"
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and private(node.attr) and node.attr not in own:
                yield f"uses the private {node.attr}"
            if isinstance(node, ast.Global):
                yield f"has global {node.names}"


def test_every_package_has_a_layer_and_a_line_in_the_manual():
    packages = {path.parent.name for path in SOURCE.glob("*/__init__.py")}
    assert packages | {"api"} == set(LAYERS[1:])
    assert (
        re.findall(r"^\| `(\w+)(?:/|\.py)` \|", (ROOT / "docs/contributing.md").read_text(), re.MULTILINE)
        == LAYERS[1:]
    )


def files_of(layer):
    if layer == "api":
        return [SOURCE / "api.py"]
    if layer == "":
        return [path for path in SOURCE.glob("[a-z]*.py") if path.name != "api.py"]
    return list((SOURCE / layer).rglob("*.py"))


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_uses_only_public_names_of_those_above_it_and_no_global(package):
    assert list(faults(package, [path.read_text() for path in files_of(package)])) == []


@pytest.mark.parametrize(
    "text",
    [
        "def show():\n    from equiloop.report.pictures import plot",
        "from equiloop import report",
        "from equiloop import plot",
        "import equiloop",
        "from ..report import pictures",
        "from importlib import import_module",
        "import numba.core",
        "from equiloop.symmetry.group import _require_relations",
        "flow._terms",
        "def count():\n    global calls",
    ],
)
def test_the_rules_catch(text):
    assert list(faults("orbit", [text]))


def test_compiled_code_lives_in_the_files_that_key_the_cache():
    compiled = [
        path
        for path in SOURCE.rglob("*.py")
        if re.search(r"^@(kernel|uncounted_kernel|inner)$", path.read_text(), re.M)
    ]
    assert compiled
    assert [path for path in compiled if not path.name.endswith("_kernels.py")] == []


def test_every_equation_that_the_code_cites_is_in_the_theory():
    numbered = set(re.findall(r"\\tag\{(\d+)\}", (ROOT / "docs/how/theory.md").read_text()))
    citations = re.findall(
        r"eq\. ([\d, andto]+)", " ".join(path.read_text() for path in SOURCE.rglob("*.py"))
    )
    assert set() < set(re.findall(r"\d+", " ".join(citations))) <= numbered
