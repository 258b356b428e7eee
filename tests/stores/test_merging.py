"""The merge works in blocks, and must not show where they end."""

import numpy as np
import pandas as pd
import pytest

from equiloop.formats.columns import MEASURES, SIGNATURE
from equiloop.formats.store import Store
from equiloop.formats.store_writer import writing
from equiloop.stores import database
from equiloop.stores.merging import merge_parts
from equiloop.stores.parts import Part

from support import problem


@pytest.mark.parametrize("actions", [pytest.param(5, marks=pytest.mark.slow), 3000])
def test_made_up_sightings_merge_to_the_orbits_that_they_were_made_from(tmp_path, monkeypatch, actions):
    monkeypatch.setattr(database, "BLOCK_VECTORS", 1)
    rng, records = np.random.default_rng(actions), 9000
    kinds = rng.integers(0, [actions, 3], (records, 2))
    signatures = kinds[:, [0, 1, 1, 1, 1]] * 0.01 + rng.random((records, 5)) * 1e-13
    seen = pd.DataFrame(signatures, columns=SIGNATURE).assign(**dict.fromkeys(MEASURES, 1.0))
    seen = seen.assign(
        action=1.0 + kinds @ [3, 1], start=rng.permutation(records), hits=rng.integers(1, 9, records)
    )
    seen = seen.assign(orbit="o" + seen.start.astype(str), walk_first=seen.start, walk_last=seen.start)
    sources = [tmp_path / f"{k}.zarr" for k in range(3)]
    for k, source in enumerate(sources):
        part = seen.iloc[k::3].assign(problem=0, multiple=1, path_kind="series", path_length=2)
        with writing(source, force=False) as writer:
            writer.append("path", np.repeat(part.start.to_numpy(float), 2))
            writer.finish(part.assign(path_offset=2 * np.arange(len(part))), [problem("eight")])
    merge_parts(list(map(Part, sources)), tmp_path / "all.zarr")

    merged, expected = (
        Store(tmp_path / "all.zarr"),
        seen.groupby("action").agg({"start": "min", "hits": "sum"}),
    )
    assert merged.table[["start", "hits"]].values.tolist() == expected.values.tolist()
    assert merged.sightings[["row", "hits"]].values.tolist() == list(map(list, enumerate(expected.hits)))
    assert [merged.ragged("path", row).tolist() for row in range(len(expected))] == [
        [k, k] for k in expected.start
    ]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0.zarr", "1.zarr", "2.zarr", "all.zarr"]
