"""A result: reading it, correcting it and saving it."""

import math
import operator
import os
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.fasttrack import result_folder
from napari_fasttrack.linking.relinking import plan_relinking
from napari_fasttrack.measurement.added_points import measured
from napari_fasttrack.parallel import silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.review.doubts import open_doubts
from napari_fasttrack.tracks.editing import operations
from napari_fasttrack.tracks.editing.edit import Edit
from napari_fasttrack.tracks.editing.revision import replace_table
from napari_fasttrack.tracks.editing.rows import moved, placed
from napari_fasttrack.tracks.editing.store import Store
from napari_fasttrack.tracks.table import FRAME, ID, checked_table, repeated_rows
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.correction import Correction
from napari_fasttrack.workflows.source import movie_of


class Result:
    """Tracks, and how they were made. Returned by `track` and `read_result`, not constructed.

    Corrections act on the frames from `start` to before `stop`, by default all. One that is
    impossible raises `FastTrackError` and changes nothing.
    """

    def __init__(self, source: Tracking | Correction, movie: object = None) -> None:
        self._source, self._movie = source, movie
        self._table: pd.DataFrame | None = None

    @property
    def table(self) -> pd.DataFrame:
        """One row per object and frame, with FastTrack's 23 columns first.

        What you change in it is kept by `save`. A correction replaces it, so ask for it again.
        """
        if self._table is None:
            source = self._source
            columns = source.table if isinstance(source, Tracking) else source.editor.store.table()
            self._table = pd.DataFrame(columns)
        return self._table

    @property
    def parameters(self) -> Parameters | None:
        """The parameters that were used, estimated ones included; None if the files lack them."""
        return self._about.parameters

    @property
    def background(self) -> Image | None:
        """The background, as (Y, X) at the movie's depth; None if the files lack it."""
        return self._about.background

    @property
    def transforms(self) -> Floats | None:
        """(T, 2, 3): ``transforms[t] @ (x, y, 1)`` is the table's (x, y) in the raw frame t.

        None if the frames were not registered.
        """
        drift = self._about.drift
        return None if drift is None else drift.transforms

    @property
    def problems(self) -> tuple[str, ...]:
        """What went wrong without stopping the run, such as frames that were not registered."""
        return self._about.problems

    @property
    def parents(self) -> dict[int, int]:
        """A copy of the lineage: each parent's id, by its child's."""
        source = self._source
        return dict((source if isinstance(source, Tracking) else source.editor).parents)

    @property
    def notes(self) -> dict[int, str]:
        """A copy of the notes, by frame."""
        source = self._source
        return dict((source if isinstance(source, Tracking) else source.editor).notes)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write FastTrack's result folder, whole or not at all. An older result is archived."""
        result_folder.write_result(tracking_of(self), Path(folder).expanduser())

    def doubts(self) -> pd.DataFrame:
        """List the doubtful places, the most doubtful first: frame, x, y, ids and reason."""
        found = [doubt.public() for doubt in open_doubts(self._correction().editor)]
        return pd.DataFrame(found, columns=["frame", "x", "y", "ids", "reason"])

    def mark_fine(self, frame: int, x: float, y: float) -> None:
        """Take an entry off the list of `doubts`."""
        editor = self._correction().editor
        for doubt in open_doubts(editor):
            if doubt.frame == frame and math.hypot(doubt.x - x, doubt.y - y) < 1:
                self._perform(doubt.dismissal(editor.checked))
                return
        raise FastTrackError(f"there is no doubtful place at ({x:g}, {y:g}) in frame {frame}")

    def swap(self, first: int, second: int, start: int = 0, stop: int | None = None) -> None:
        """Exchange two ids."""
        self._perform(
            operations.swap(self._store, _whole(first), _whole(second), *_span(start, stop))
        )

    def reassign(self, track: int, new_id: int, start: int = 0, stop: int | None = None) -> None:
        """Hand a stretch of a track to another id, used or not."""
        span = _span(start, stop)
        self._perform(operations.reassign(self._store, _whole(track), _whole(new_id), *span))

    def split(self, track: int, frame: int) -> int:
        """Give a track a new id from a frame on, and return that id."""
        edit = operations.split(self._store, _whole(track), _whole(frame))
        self._perform(edit)
        return int(edit.relabelled[0, 2])

    def join(self, first: int, second: int) -> int:
        """Make one track of two that share no frame, and return its id: the earlier one's."""
        edit = operations.join(self._store, _whole(first), _whole(second))
        self._perform(edit)
        return int(edit.relabelled[0, 2])

    def delete(self, track: int, start: int = 0, stop: int | None = None) -> None:
        """Remove a track, or a stretch of it."""
        self._perform(operations.delete(self._store, [_whole(track)], *_span(start, stop)))

    def drop_short(self, length: int) -> None:
        """Remove the tracks that have fewer than `length` rows, if there are any."""
        self._perform(operations.drop_short(self._store, _whole(length)))

    def fill_gaps(self, track: int, start: int = 0, stop: int | None = None) -> None:
        """Interpolate across a track's gaps, if it has any."""
        self._perform(operations.fill_gaps(self._store, [_whole(track)], *_span(start, stop)))

    def flip(self, track: int, start: int = 0, stop: int | None = None) -> None:
        """Exchange head and tail."""
        self._perform(operations.flip(self._store, [_whole(track)], *_span(start, stop)))

    def set_parent(self, track: int, parent: int | None) -> None:
        """Give a track a parent that starts before it, or with None clear its parent."""
        parent = None if parent is None else _whole(parent)
        self._perform(operations.set_parent(self._store, self.parents, [_whole(track)], parent))

    def add(self, frame: int, x: float, y: float, track: int | None = None) -> int:
        """Add a point to a track, by default a new one, and return its id.

        It is measured from the blob under it, if there is one and the movie can be found.
        """
        editor = self._correction().editor
        track = editor.store.next_id if track is None else _whole(track)
        row = placed(np.array([_whole(frame)]), np.array([track]), *_place(x, y))
        row = measured(row, editor, movie_of(editor.about, self._movie))
        self._perform(Edit(f"Add a point to {track} in frame {frame}", added=row))
        return track

    def move(self, track: int, frame: int, x: float, y: float) -> None:
        """Move a point's body to (x, y), and its head and tail with it."""
        row = operations.delete(self._store, [_whole(track)], *_span(frame, frame + 1)).removed
        label = f"Move {track} in frame {frame}"
        self._perform(Edit(label, removed=row, added=moved(row, *_place(x, y))))

    def relink(self, parameters: Parameters | None = None) -> None:
        """Link the points again with the global linker, keeping all that you have corrected.

        The linking parameters that are set take the place of the result's own.
        """
        self._perform(plan_relinking(self._correction().editor, parameters)(silent))

    def set_note(self, frame: int, text: str) -> None:
        """Write a frame's note, or with "" remove it. Notes are not part of `undo`."""
        self._correction().set_note(_whole(frame), str(text))

    def undo(self) -> None:
        """Take back the last correction, even one made before the result was last opened."""
        correction, self._table = self._correction(), None
        correction.undo()

    def redo(self) -> None:
        """Make again the correction that was last undone."""
        correction, self._table = self._correction(), None
        correction.redo()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if isinstance(self._source, Correction):
            self._correction().flush()

    def __repr__(self) -> str:
        return f"<Result: {self.table[ID].nunique()} tracks, {len(self.table[FRAME])} rows>"

    @property
    def _about(self) -> Tracking:
        return self._source if isinstance(self._source, Tracking) else self._source.editor.about

    @property
    def _store(self) -> Store:
        return self._correction().editor.store

    def _columns(self) -> dict[str, np.ndarray]:
        return checked_table({str(name): values for name, values in self.table.items()})

    def _correction(self) -> Correction:
        """Begin correcting, and take what the user has changed in `table` as an edit."""
        if isinstance(self._source, Tracking):
            tracking = self._source
            if len(repeated_rows(tracking.table)):  # Their ids are about to be changed.
                tracking, self._table = tracking.with_table(self._columns()), None
            self._source = Correction(tracking, None, None)
        if self._table is not None and (
            edit := replace_table(self._source.editor.store, self._columns())
        ):
            self._source.perform(edit)
        return self._source

    def _perform(self, edit: Edit) -> None:
        assert isinstance(self._source, Correction)
        if edit:
            self._table = None
            self._source.perform(edit)


def tracking_of(result: Result) -> Tracking:
    """Return a result as it stands, with the user's changes to its table."""
    source = result._source
    if isinstance(source, Tracking) and not source.history.edits:
        return source if result._table is None else source.with_table(result._columns())
    result._correction().flush()
    return result._correction().editor.tracking()


def read_result(path: str | os.PathLike[str]) -> Result:
    """Read a result, ours or any FastTrack's, by its folder, tracking.db or tracking.txt.

    Its files are left alone: corrections stay in memory until `Result.save`.
    """
    return Result(result_folder.read_result(Path(path))[0])


def edit_result(path: str | os.PathLike[str]) -> Result:
    """Open a result so that each correction is written into it at once, as in the viewer.

    tracking.txt follows shortly after. In a ``with`` block, it is up to date when the block ends.
    """
    file = Path(path).expanduser().absolute()
    return Result(Correction(*result_folder.read_result(file), file, file.stem))


def _whole(value: int) -> int:
    """Check an id, a frame or a count. A row of a DataFrame hands them out as floats."""
    try:
        number = (
            int(value) if isinstance(value, float) and value % 1 == 0 else operator.index(value)
        )
    except TypeError:
        number = -1
    if not 0 <= number <= 2**53:
        raise FastTrackError(f"ids and frames are whole numbers from 0, not {value!r}")
    return number


def _span(start: int, stop: int | None) -> tuple[int, float]:
    return _whole(start), math.inf if stop is None else _whole(stop)


def _place(x: float, y: float) -> tuple[Floats, Floats]:
    if not (math.isfinite(x) and math.isfinite(y)):
        raise FastTrackError(f"({x}, {y}) is not a position")
    return np.array([x], float), np.array([y], float)
