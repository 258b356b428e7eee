from hypothesis import given
from hypothesis import strategies as st

from equiloop.survey.batches import Piece, Sizes, packed


@given(
    spans=st.lists(st.tuples(st.integers(0, 500), st.integers(1, 900)), max_size=30),
    sizes=st.builds(Sizes, st.integers(20, 300), st.integers(100, 5000), st.integers(1, 8)),
)
def test_every_start_is_in_one_job_and_jobs_differ_by_at_most_a_piece(spans, sizes):
    pieces = [Piece(str(k), "", {"strategy": "random"}, a, a + n) for k, (a, n) in enumerate(spans)]
    jobs = packed(pieces, sizes)
    parts = [part for job in jobs for part in job]
    dealt, asked = ([(each.key, k) for each in some for k in each.starts] for some in (parts, pieces))
    assert sorted(dealt) == sorted(asked)
    loads = [sum(len(part.starts) for part in job) for job in jobs]
    assert all(max(loads) - load <= max(len(part.starts) for part in parts) for load in loads)
    assert len(jobs) < len(asked) / sizes.job + sizes.slots
