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


@pytest.mark.parametrize("width", [1, 200, 1_200])
def test_text_among_numbers_and_an_index_change_nothing_else(width):
    values = np.arange(9_000.0 // width + 1)[::-1]
    with closing(sqlite3.connect(":memory:")) as db:
        for name in ("t", "u"):
            sql.create(db, name, {"imageNumber": values})
            for i in range(width):
                db.execute(f"ALTER TABLE {name} ADD COLUMN c{i} REAL DEFAULT {i}")
        db.execute("CREATE INDEX backward ON t (imageNumber, c0)")
        db.execute("UPDATE u SET c0 = 'n/a' WHERE rowid = 2")
        plain, mixed = (sql.read(db, name)[1] for name in ("t", "u"))
    np.testing.assert_equal([plain["imageNumber"], mixed["imageNumber"]], [values, values])
    assert (plain[f"c{width - 1}"] == width - 1).all()
    assert mixed["c0"][:3].tolist() == [0, "n/a", 0]


@pytest.mark.parametrize("count", [1, 30_001])
def test_every_kind_of_column_reads_back_as_it_was(count):
    rng = np.random.default_rng(0)
    table = {
        "imageNumber": np.arange(count),
        "nanoseconds": 1_700_000_000_000_000_001 + np.arange(count),
        "odd": rng.choice([np.nan, np.inf, -np.inf, 0, 0.1, 1e-310, -(2.0**63)], count),
        "unmeasured": np.full(count, np.nan),
        "flag": rng.random(count) < 0.5,
        "text": rng.choice(np.array(["007", "", "1e3", "é"], object), count),
    }
    rowids = np.arange(count) * 2**30 + 1
    with closing(sqlite3.connect(":memory:")) as db:
        sql.create(db, "t", table, rowids)
        found_rowids, found = sql.read(db, "t")
    np.testing.assert_equal((found_rowids, found), (rowids, table))
    assert [one.dtype for one in found.values()] == [one.dtype for one in table.values()]
