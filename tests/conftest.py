import os

# As the command line does, and before NumPy loads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings

from support import PROBLEMS, REFERENCE, ROOT, run

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


# A release's tests are never edited, so they cannot carry the mark themselves.
SLOW_RELEASED_TESTS = {ROOT / "tests/released/test_workflows.py", ROOT / "tests/released/test_interface.py"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path in SLOW_RELEASED_TESTS:
            item.add_marker(pytest.mark.slow)
    # The workflows' files take longest. Begun first, they leave no core idle at the end.
    items.sort(key=lambda item: item.path.parent.name != "workflow")


@pytest.fixture(scope="session")
def reference():
    if not REFERENCE.is_dir():
        pytest.skip(f"the reference data is not at {REFERENCE}")
    return REFERENCE


@pytest.fixture(scope="session")
def searched(tmp_path_factory):
    """A store with Lagrange's, the criss-cross and Euler's orbits, and perhaps more."""
    store = tmp_path_factory.mktemp("stores") / "found.zarr"
    run("search", PROBLEMS / "opposite.toml", "--starts", 300, "--target", "all", "--out", store)
    return store


@pytest.fixture(scope="session")
def analysed(searched):
    store = searched.with_name("analysed.zarr")
    run("analyse", searched, "--out", store)
    return store
