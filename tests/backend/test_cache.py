import pytest

from equiloop.backend.cache import cache_folder


@pytest.mark.parametrize(
    ("name", "matters"),
    [("deep/er/still/pair_kernels.py", True), ("backend/vectors.py", True), ("report/tables.py", False)],
)
def test_an_edit_changes_the_cache_just_when_it_is_to_compiled_code(tmp_path, name, matters):
    (tmp_path / name).parent.mkdir(parents=True)
    folders = set()
    for text in ("A = 1", "A = 2"):
        (tmp_path / name).write_text(text)
        folders.add(cache_folder(tmp_path))
    assert len(folders) == 1 + matters
