"""Write each edit into a result's tracking.db as it is made, in one transaction."""

import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.editor import Editor, Step
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.version import FORMAT_VERSION
from napari_fasttrack.formats.fasttrack import sql
from napari_fasttrack.formats.fasttrack.feature_tables import (
    delete_features,
    feature_tables,
    with_columns,
)
from napari_fasttrack.formats.fasttrack.history import edit_json
from napari_fasttrack.formats.fasttrack.outline_table import write_outlines
from napari_fasttrack.formats.fasttrack.row_order import further_rowids, make_room
from napari_fasttrack.formats.fasttrack.tracking_db import (
    Stored,
    add_our_tables,
    read_about,
    write_about,
)
from napari_fasttrack.tracks.outlines import blocks_of
from napari_fasttrack.tracks.table import COLUMNS, FRAME, ID, Table, row_count, rows
from napari_fasttrack.tracks.tracking import Tracking


class ChangedElsewhereError(FastTrackError):
    """The database is no longer as it was read."""


class Entry(NamedTuple):
    """What is to be recorded of a step. Later steps leave it as it is."""

    step: Step
    added: Table
    """The rows that it has added, as they are stored."""
    frames: Integers
    """Of all the store's rows."""
    next_key: int
    done: int
    about: Tracking

    @classmethod
    def of(cls, step: Step, editor: Editor) -> "Entry":
        """Describe the step that an editor has just taken."""
        added = editor.about.without_derived(editor.store.take(step.rows.added))
        frames = editor.store[FRAME]
        return cls(step, added, frames, editor.outlines.next_key, editor.done, editor.about)


class Journal:
    """The link between a `Store`'s rows and a database's.

    It holds no file open and no lock, so a crash leaves nothing behind. Instead, each transaction
    first checks that the revision is still the one that it knows.
    """

    def __init__(self, stored: Stored, rows: Integers) -> None:
        """Link the given rows of a store to those of `stored`, in turn."""
        assert stored.rowids is not None
        self.path = stored.folder / "tracking.db"
        self.revision = stored.revision
        self._rowids = np.empty(0, np.int64)
        self._lock = threading.Lock()
        self._link(rows, stored.rowids)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Change the database whole or not at all. Safe on any thread."""
        with self._lock, sql.connect(self.path, "rw") as db:
            db.execute("PRAGMA cache_size = -65536")  # A full cache is spilled, with a sync.
            db.execute("BEGIN IMMEDIATE")
            about = read_about(db, self.path)
            if about.get("revision") != self.revision:
                raise ChangedElsewhereError
            yield db
            revision = read_about(db, self.path).get("revision")
            db.execute("COMMIT")
            self.revision = revision

    def commit(self, entry: Entry) -> None:
        """Record the next step."""
        step, edit = entry.step, entry.step.edit
        known = slice(min(len(self._rowids), len(entry.frames)))
        rowids = before = self._rowids[known]
        added = np.empty(0, np.int64)
        with self.transaction() as db:
            if self.revision is None:
                add_our_tables(db, entry.about, self.path.parent)
            if row_count(edit.added) or (row_count(edit.removed) and feature_tables(db)):
                rowids = make_room(db, before, entry.frames[known])
            _change_rows(db, step, rowids)
            if row_count(edit.added):
                added = _insert_rows(db, entry.added)
            if edit.outlines is not None:
                first_key = entry.next_key - len(edit.outlines.sizes)
                write_outlines(db, blocks_of(edit.outlines, first_key))
            db.executemany("DELETE FROM lineage WHERE id = ?", [(one,) for one in edit.parents])
            links = [(one, new) for one, (_, new) in edit.parents.items() if new is not None]
            sql.insert(db, "lineage", ("id", "parent"), links)
            db.executemany(
                "DELETE FROM checked WHERE imageNumber = ? AND x = ? AND y = ?", edit.unchecked
            )
            sql.insert(db, "checked", (FRAME, "x", "y"), edit.checked)
            if step.is_new:
                db.execute("DELETE FROM history WHERE step >= ?", (entry.done,))
                row = entry.done, edit.label, edit_json(edit)
                sql.insert(db, "history", ("step", "label", "edit"), [row])
            write_about(
                db, formatVersion=FORMAT_VERSION, revision=uuid.uuid4().hex, editsDone=entry.done
            )
        # Only now, so that a step that could not be written can be tried again.
        if rowids is not before:
            self._rowids[known] = rowids
        self._link(step.rows.added, added)

    def _link(self, rows: Integers, rowids: Integers) -> None:
        if (missing := rows.max(initial=-1) + 1 - len(self._rowids)) > 0:
            self._rowids = np.pad(self._rowids, (0, missing + 10_000))
        self._rowids[rows] = rowids


def _change_rows(db: sqlite3.Connection, step: Step, rowids: Integers) -> None:
    """Remove and relabel a step's rows, given the rowid of each of the store's."""
    edit, features = step.edit, feature_tables(db)
    removed = np.column_stack([edit.removed[FRAME], edit.removed[ID]])
    for _, listed in _stretches(db, rowids[step.rows.removed], removed):
        for name in features:
            delete_features(db, name, listed)
        db.execute(f"DELETE FROM tracking WHERE _rowid_ IN ({listed})")
    for (_, new), listed in _stretches(db, rowids[step.rows.relabelled], edit.relabelled):
        db.execute(f"UPDATE tracking SET id = {new} WHERE _rowid_ IN ({listed})")
    if edit.sets_columns:
        for name in features:
            db.execute(f"DROP TABLE {name}")


def _stretches(
    db: sqlite3.Connection, rowids: Integers, keys: Integers
) -> Iterator[tuple[list[int], str]]:
    """Group rows by their ids, so that one statement changes a whole stretch of track.

    Parameters
    ----------
    keys : (N, K) array
        Each row's frame, its id, and any further ids to group by.

    Yields
    ------
    A group's ids, and its rowids as a list in SQL.

    Raises
    ------
    ChangedElsewhereError
        If the rowids are not those rows'. Other programs edit without making a new revision.
    """
    ids, group, counts = np.unique(keys[:, 1:], axis=0, return_inverse=True, return_counts=True)
    members = np.split(np.argsort(group.ravel()), counts.cumsum())
    for own, which in zip(ids.tolist(), members, strict=False):
        listed = ",".join(map(str, rowids[which].tolist()))
        query = f"SELECT {FRAME} FROM tracking WHERE id = {own[0]} AND _rowid_ IN ({listed})"
        if sorted(frame for (frame,) in db.execute(query)) != sorted(keys[which, 0].tolist()):
            raise ChangedElsewhereError
        yield own, listed


def _insert_rows(db: sqlite3.Connection, table: Table) -> Integers:
    """Add rows, and any columns that are new. Return their rowids."""
    rowids, own = further_rowids(db, table[FRAME]), sql.column_types(db, "tracking")
    present = feature_tables(db)
    planned = with_columns(
        present, (name for name in table if name not in own and name not in COLUMNS)
    )
    for home, names in planned.items():
        if home not in present:
            sql.create(db, home, {name: table[name][:0] for name in names})
        for name in names[len(present.get(home, names)) :]:
            db.execute(f"ALTER TABLE {home} ADD COLUMN {sql.declare(name, table[name])}")
    for home, names in ({"tracking": [*own]} | planned).items():
        names = ["_rowid_", *(name for name in names if name in table)]
        sql.insert(db, home, names, rows(table | {"_rowid_": rowids}, names))
    return rowids
