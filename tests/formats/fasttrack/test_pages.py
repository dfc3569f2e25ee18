"""SQLite itself is the judge of what is written to its pages, and of what is read from them."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from napari_fasttrack.formats.fasttrack import sql
from napari_fasttrack.formats.fasttrack.pages import reading, writing
from napari_fasttrack.formats.fasttrack.pages.layout import LEAST_ROWS


def numbers(count=LEAST_ROWS, more=0):
    """Columns with every type and width of value, and rowids of every length."""
    rng = np.random.default_rng(0)
    edges = [sign * 2**bits + step for sign in (1, -1) for bits in range(53) for step in (-1, 0, 1)]
    table = {
        "imageNumber": rng.choice(edges, count),
        "real": rng.normal(size=count) * 10.0 ** rng.integers(-300, 300, count),
        "odd": rng.choice([np.nan, np.inf, -np.inf, 0, 1, -3, 0.5, 2.0**53, -(2.0**63)], count),
        "flag": rng.random(count) < 0.5,
    }
    rowids = np.arange(1, count + 1) + np.sort(1 << rng.integers(0, 52, count))
    return table | {f"c{i}": rng.random(count) for i in range(more)}, rowids


def by_sqlite(path, table, rowids, script=""):
    with closing(sqlite3.connect(path)) as db, db:
        db.executescript(script)
        sql.create(db, "t", table, rowids)
    return path


def by_us(path, table, rowids, filler=0):
    assert writing.suits_pages(table, rowids)
    with closing(sqlite3.connect(path)) as db, db:
        db.executescript(writing.PRAGMAS)
        sql.create(db, "t", {name: values[:0] for name, values in table.items()})
        root = sql.root_page(db, "t")
    with path.open("r+b") as file:
        file.truncate(max(filler, path.stat().st_size))
        writing.fill_table(file, root, table, rowids)
    return path


def ask(path, query):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(query).fetchall()


def assert_read_alike(path, from_pages):
    with path.open("rb") as file, closing(sqlite3.connect(path)) as db:
        rowids, known = reading.read_numbers(db, file, "t")
        assert [*known] == from_pages
        np.testing.assert_equal(sql.read(db, "t", rowids, known), sql.read(db, "t"))


@pytest.mark.parametrize(("count", "more"), [(LEAST_ROWS, 0), (24_001, 20), (LEAST_ROWS, 122)])
def test_sqlite_finds_our_pages_sound_and_equal_to_its_own(tmp_path, count, more):
    table, rowids = numbers(count, more)
    ours, theirs = by_us(tmp_path / "a", table, rowids), by_sqlite(tmp_path / "b", table, rowids)
    every = "SELECT rowid, *, typeof(imageNumber), typeof(odd), typeof(flag) FROM t"
    for change in ("SELECT 1", "DELETE FROM t WHERE flag", "UPDATE t SET odd = 'long words'"):
        assert ask(ours, change) == ask(theirs, change)
        assert ask(ours, "PRAGMA integrity_check") == [("ok",)]
        assert ask(ours, every) == ask(theirs, every)


def test_the_page_that_sqlite_locks_is_left_out(tmp_path):
    table, rowids = numbers()
    path = by_us(tmp_path / "a", table, rowids, filler=2**30 - 9 * 4096)
    assert ask(path, "SELECT rowid FROM t") == [(one,) for one in rowids.tolist()]
    with path.open("rb") as file:
        file.seek(2**30 - 4096)
        assert [any(file.read(4096)) for _ in range(3)] == [True, False, True]


@pytest.mark.parametrize("size", [512, 4096, 65536])
def test_we_read_what_sqlite_has_written_and_edited(tmp_path, size):
    table, rowids = numbers(2 * LEAST_ROWS)
    path = by_sqlite(tmp_path / "a", table, rowids, f"PRAGMA page_size = {size}")
    assert_read_alike(path, [*table])
    for change in (
        "DELETE FROM t WHERE rowid % 5 = 0",
        "ALTER TABLE t ADD COLUMN edited TEXT",
        "ALTER TABLE t ADD COLUMN later REAL",
        "UPDATE t SET edited = 'moved', later = 1.5 WHERE rowid % 7 = 0",
    ):
        ask(path, change)
    assert_read_alike(path, [*table, "later"])


@pytest.mark.parametrize(
    "change",
    [
        "PRAGMA journal_mode = WAL",
        "ALTER TABLE t ADD COLUMN later REAL DEFAULT 0",
        "UPDATE t SET flag = hex(zeroblob(3000)) || 'x' WHERE rowid = 2",
        "UPDATE t SET rowid = -5 WHERE rowid = 2",
    ],
)
def test_what_is_not_plain_is_left_to_sqlite(tmp_path, change):
    table, rowids = numbers()
    ask(path := by_sqlite(tmp_path / "a", table, rowids), change)
    with path.open("rb") as file, closing(sqlite3.connect(path)) as db:
        assert reading.read_numbers(db, file, "t") == (None, {})


def test_damaged_pages_are_read_as_sqlite_reads_them_or_not_at_all(tmp_path):
    table, rowids = numbers()
    whole, rng = by_us(tmp_path / "a", table, rowids).read_bytes(), np.random.default_rng(0)
    declined = 0
    for _ in range(60):
        data = np.frombuffer(whole, np.uint8).reshape(-1, 4096).copy()
        data[rng.choice([1, rng.integers(2, len(data))]), rng.integers(0, 40)] = rng.integers(256)
        (path := tmp_path / "b").write_bytes(data)
        with path.open("rb") as file, closing(sqlite3.connect(path)) as db:
            try:
                found, known = reading.read_numbers(db, file, "t")
            except sqlite3.DatabaseError:
                found = None
            declined += found is None
            if found is not None:
                np.testing.assert_equal(sql.read(db, "t", found, known), sql.read(db, "t"))
    assert 10 < declined < 60
