import os

# As the command line does, and before NumPy loads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings

from support import PROBLEMS, REFERENCE, run

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


# Released tests are never edited, so the long ones cannot carry the mark themselves.
SLOW_RELEASED_TESTS = {
    "test_search_analyse_and_polish_in_each_discretisation",
    "test_table_export_and_report",
    "test_follow_and_its_diagrams",
    "test_a_half_finished_folder_carries_on_with_the_starts_that_are_left",
    "test_a_workflow_folder_with_every_key",
    "test_a_workflow_folder_with_every_new_key_and_target",
}
LONGEST = ("tests/workflow/", "tests/test_manual.py", "tests/stores/test_com", "tests/stability/floquet/")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "released" and item.originalname in SLOW_RELEASED_TESTS:
            item.add_marker(pytest.mark.slow)
    # Begun first, the longest files leave no core idle at the end.
    items.sort(key=lambda item: not any(item.nodeid.startswith(place) for place in LONGEST))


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
