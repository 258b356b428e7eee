import shutil

import pytest

from equiloop.errors import EquiloopError
from equiloop.survey.batches import Job
from equiloop.survey.gathering import completed_pieces


@pytest.mark.parametrize(
    ("is_cut_short", "cause"), [(True, "the store is damaged: its zip file is cut"), (False, "not a store")]
)
def test_a_jobs_damaged_store_is_named_in_full_and_removed(tmp_path, searched, is_cut_short, cause):
    job = Job(tmp_path / "St. Andrews", "job")
    shutil.make_archive(job.store.with_suffix(""), "zip", searched)
    job.store.write_bytes(job.store.read_bytes()[:-100] if is_cut_short else b"text")
    with pytest.raises(EquiloopError, match=f"St. Andrews/job.zarr.zip: .*{cause}.* Run the survey again"):
        completed_pieces(job)
    assert not job.store.exists()
