import sqlite3
from contextlib import closing

import numpy as np
import pytest

from napari_fasttrack.formats.fasttrack import sql


@pytest.mark.parametrize("count", [0, 1, 333, 30_001])
@pytest.mark.parametrize("largest", [2**53 - 1, 2**63 - 1])
def test_every_value_is_stored_exactly_and_in_order(count, largest):
    rng = np.random.default_rng(0)
    table = {
        "imageNumber": largest - np.arange(count),
        "b": rng.normal(size=count),
        "c": rng.random(count) < 0.5,
    }
    with closing(sqlite3.connect(":memory:")) as db:
        sql.create(db, "t", table)
        stored = db.execute("SELECT rowid - 1, *, typeof(imageNumber), typeof(c) FROM t").fetchall()
    rows = zip(range(count), *(values.tolist() for values in table.values()), strict=True)
    assert stored == [(*row, "integer", "integer") for row in rows]
