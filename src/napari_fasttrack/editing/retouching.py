"""Plan the edits that give objects new outlines, and measure those outlines.

The new pixels come from `painting` or `following`, from pasting, or from the detector's blob under
a new point. They are measured by the same code as in a run, so an edited object has the same
columns as any other. Without the movie, the columns that need intensities are NaN.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.operations import listed
from napari_fasttrack.editing.painting import NOBODY, FrameObjects, Redrawn
from napari_fasttrack.errors import FastTrackError, describe, warn
from napari_fasttrack.measurement.brightness import channel_count
from napari_fasttrack.measurement.drawn import measure_drawn
from napari_fasttrack.measurement.finder import Objects, finder_of
from napari_fasttrack.measurement.masks import Painter
from napari_fasttrack.measurement.registry import is_measured
from napari_fasttrack.movies.channels import Channels
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.edit import Edit, no_rows
from napari_fasttrack.tracks.pixels import Pixels, at_places, joined
from napari_fasttrack.tracks.rows import ADDED, PAINTED, facing
from napari_fasttrack.tracks.run_lengths import Codes, encode
from napari_fasttrack.tracks.table import (
    CONFIDENCE,
    EDITED,
    FRAME,
    HEADING,
    ID,
    INTENSITY,
    MARK,
    NO_OUTLINE,
    OUTLINE,
    SHAPE_COLUMNS,
    Table,
    X,
    Y,
    Z,
    row_count,
    stacked,
    take,
    take_or_blank,
    without,
)

NO_PAINTING_IN_3D = (
    "outlines in 3D cannot be redrawn here; move, add or delete points, or correct the labels and "
    "link them again"
)


class Retoucher:
    """Plans edits of outlines for an editor.

    Parameters
    ----------
    channels
        The result's movie with its further channels, or None if that is not available. A movie
        whose size does not fit the result is ignored.
    """

    def __init__(self, editor: Editor, channels: Channels | None) -> None:
        self.editor = editor
        about = editor.about
        table = {name: editor.store[name] for name in editor.store.names}
        if channels is not None:
            shape = len(channels.movie), *channels.movie.shape
            is_too_short = not about.keeps_outlines and table[FRAME].max(initial=0) >= shape[0]
            if shape != (about.movie_shape or shape) or is_too_short:
                channels = None
        self._channels = channels
        self.movie = channels.movie if channels else None
        self._finder = finder_of(about, self.movie)
        self._tracking = replace(about, table=table)

    @cached_property
    def painter(self) -> Painter:
        """The source of each row's pixels.

        It is made on first use, since positions that span too large an image cannot have one.
        """
        return Painter(self._tracking, self.movie)

    def sheet(self, frame: int) -> FrameObjects:
        """Return the current objects of a frame, with their pixels, for them to be redrawn."""
        if Z in self.editor.store.names:
            raise FastTrackError(NO_PAINTING_IN_3D)
        return self._sheet_of(frame, self._rows_in(frame))

    def objects(self, frame: int) -> FrameObjects:
        """Return the same for showing them, also as voxels in 3D."""
        if Z not in (rows := self._rows_in(frame)):
            return self._sheet_of(frame, rows)
        voxels = self.painter.voxels(rows, self.editor.outlines)
        return FrameObjects(frame, self.painter.label_shape[1:], rows, voxels)

    def redraw(self, sheet: FrameObjects, redrawn: Redrawn, verb: str = "") -> Edit:
        """Plan to replace the outlines of some objects in one frame, and measure them again.

        The objects keep the columns that are not measured, and the end that is their head. `verb`
        starts the edit's label, and is "Paint" or "Erase" by default.
        """
        is_changed = np.isin(sheet.rows[ID], [*redrawn])
        removed = take(sheet.rows, is_changed)
        ids = np.array([track for track, places in redrawn.items() if len(places)], np.int64)
        verb = verb or ("Paint" if len(ids) else "Erase")
        label = f"{verb} {listed(sorted(redrawn)) if redrawn else 'nothing'} in frame {sheet.frame}"
        if not len(ids):
            return Edit(label, removed=removed)
        before = take_or_blank(removed, match_rows([ids], [removed[ID]]))
        pixels = at_places([redrawn[track] for track in ids.tolist()], sheet.shape[1])
        neighbours = sheet.pixels.take(np.flatnonzero(~is_changed))
        found = self._measure(sheet.frame, pixels, neighbours, self._read(sheet.frame))
        added = facing(before | found, before[HEADING])
        added |= {
            FRAME: np.full(len(ids), sheet.frame),
            ID: ids,
            EDITED: np.full(len(ids), PAINTED, object),
        }
        added[OUTLINE] = self.editor.outlines.keys_for(len(ids))
        return Edit(label, removed=removed, added=added, outlines=encode(pixels))

    def redraw_frames(self, changes: Iterable[tuple[FrameObjects, Redrawn]], label: str) -> Edit:
        """Plan to redraw objects in several frames as one edit. New rows are marked `ADDED`."""
        edits = [self.redraw(sheet, redrawn) for sheet, redrawn in changes]
        removed = reduce(stacked, (edit.removed for edit in edits), no_rows())
        if not (codes := [edit.outlines for edit in edits if edit.outlines is not None]):
            return Edit(label, removed=removed)
        added = reduce(stacked, (edit.added for edit in edits))
        added[OUTLINE] = self.editor.outlines.keys_for(row_count(added))
        is_new = match_rows([added[FRAME], added[ID]], [removed[FRAME], removed[ID]]) < 0
        added[EDITED][is_new] = ADDED
        outlines = Codes(*map(np.concatenate, zip(*codes, strict=True)))
        return Edit(label, removed=removed, added=added, outlines=outlines)

    def paste(self, rows: Table, frame: int, label: str) -> Edit:
        """Plan to add copies of rows to a frame. Pixels that other objects occupy are left out."""
        count = row_count(rows)
        rows = without(rows, MARK) | {
            FRAME: np.full(count, frame),
            EDITED: np.full(count, ADDED, object),
        }
        if Z in rows:  # The copy is a bare point, since outlines in 3D are not redrawn.
            return Edit(label, added=without(rows, OUTLINE) | self._unmeasured(count))
        if OUTLINE not in rows or frame >= self.painter.shape[0]:
            return Edit(label, added=rows)
        sheet, pixels = self.sheet(frame), self.editor.outlines.pixels(rows[OUTLINE])
        pixels = _unoccupied(sheet, pixels)
        kept, rows = np.flatnonzero(pixels.counts), rows | self._unmeasured(count)
        if len(kept):
            found = self._measure(frame, pixels.take(kept), sheet.pixels, self._read(frame))
            for name in found.keys() - set(SHAPE_COLUMNS):
                rows[name][kept] = found[name]
        rows[OUTLINE] = np.where(pixels.counts, self.editor.outlines.keys_for(count), NO_OUTLINE)
        return Edit(label, added=rows, outlines=encode(pixels))

    def on_blobs(self, edit: Edit, which: Integers | None = None) -> Edit:
        """Give the rows that an edit adds the outlines and measurements of the blobs under them.

        The detector runs on their frames, without its limits on area. A row stays a bare point if
        it lies on no blob, or on one that has another point and therefore holds several objects.

        Parameters
        ----------
        which
            The indices in `edit.added` of the rows to treat, by default all.
        """
        count, frames = row_count(edit.added), edit.added[FRAME]
        which = np.arange(count) if which is None else which
        if self._finder is None or not len(which):
            return edit
        table = {name: values.copy() for name, values in edit.added.items()}
        outlined, parts = [], []
        for number in np.unique(frames[which]).tolist():
            if number < self.painter.shape[0] and (frame := self._read(number)) is not None:
                here = which[frames[which] == number]
                rows, pixels, found = self._blobs_under(frame, edit, here)
                for name, values in found.items():
                    table.setdefault(name, np.full(count, np.nan))[rows] = values
                outlined += rows.tolist()
                parts.append(pixels)
        if not (outlined and self.editor.about.keeps_outlines):
            return replace(edit, added=table)
        keys = table.setdefault(OUTLINE, np.full(count, NO_OUTLINE))
        keys[outlined] = self.editor.outlines.keys_for(len(outlined))
        return replace(edit, added=table, outlines=encode(joined(parts)))

    def measured_names(self) -> list[str]:
        """Name the columns that this package measured. An imported table has none of those."""
        about = self.editor.about
        are_ours = about.keeps_outlines or about.background is not None
        return [name for name in self.editor.store.names if are_ours and is_measured(name)]

    def _rows_in(self, frame: int) -> Table:
        store, length = self.editor.store, self.painter.shape[0]
        if not 0 <= frame < length:
            raise FastTrackError(f"there is no frame {frame}: the last is {length - 1}")
        return store.take(store.select(None, frame, frame + 1))

    def _sheet_of(self, frame: int, rows: Table) -> FrameObjects:
        pixels = self.painter.pixels(frame, rows, self.editor.outlines)
        return FrameObjects(frame, self.painter.shape[1:], rows, pixels)

    def _other_rows(self, frame: int, edit: Edit, which: Integers) -> Table:
        """Return the rows that a frame has after an edit, except the added rows `which`."""
        store = self.editor.store
        rows = store.select(None, frame, frame + 1)
        is_removed = np.isin(store[ID][rows], edit.removed[ID][edit.removed[FRAME] == frame])
        added = np.setdiff1d(np.flatnonzero(edit.added[FRAME] == frame), which)
        return stacked(store.take(rows[~is_removed]), take(edit.added, added))

    def _blobs_under(
        self, frame: Frame, edit: Edit, rows: Integers
    ) -> tuple[Integers, Pixels, Table]:
        """Return those added `rows` that are alone on a blob, and the blobs' pixels and columns."""
        assert self._finder is not None
        store, shape = self.editor.store, frame.pixels.shape
        others = self._other_rows(frame.number, edit, rows)
        points = np.column_stack([np.r_[edit.added[c][rows], others[c]] for c in (X, Y)])
        try:
            blobs = self._finder.find([frame._replace(channels=())])
        except FastTrackError as error:  # The detector may be missing from this computer.
            warn(f"The point is not outlined: {describe(error)}")
            return rows[:0], joined([]), {}
        under = _free_blobs(blobs, points, len(rows))
        rows, under = rows[under >= 0], under[under >= 0]
        pixels = blobs.traced.pixels(under)
        if not (len(rows) and self.editor.about.keeps_outlines):
            names = blobs.table.keys() & set(store.names) - {FRAME}
            return rows, pixels, {name: blobs.table[name][under] for name in names}
        sheet = self._sheet_of(frame.number, others)
        pixels = _unoccupied(
            sheet, pixels if frame.transform is None else pixels.warped(frame.transform, shape)
        )
        kept = np.flatnonzero(pixels.counts)
        pixels = pixels.take(kept)
        found = self._measure(frame.number, pixels, sheet.pixels, frame) if len(kept) else {}
        for name in found.keys() & blobs.table.keys() & {CONFIDENCE, INTENSITY}:
            # The detector made this outline, so its own values apply.
            found[name] = blobs.table[name][under[kept]]
        return rows[kept], pixels, found

    def _measure(
        self, number: int, pixels: Pixels, neighbours: Pixels, frame: Frame | None
    ) -> Table:
        """Measure outlines for the table's columns. Those that need a missing `frame` are NaN."""
        drift, names = self.editor.about.drift, self.editor.store.names
        if channel_count(names) and not (frame and frame.channels):
            warn("The brightness of this outline is not measured: its channels are not at hand")
        transform = drift.at(number) if drift else None
        ring_width = (self.editor.about.parameters or Parameters()).ring_width
        found = measure_drawn(pixels, neighbours, transform, frame, self._finder, ring_width)
        wanted = {name: values for name, values in found.items() if name in names}
        return self._unmeasured(len(pixels)) | wanted

    def _unmeasured(self, count: int) -> Table:
        """Return `count` rows of NaN for the measured columns, except FastTrack's shape columns."""
        names = self.measured_names()
        return {name: np.full(count, np.nan) for name in names if name not in SHAPE_COLUMNS}

    def _read(self, number: int) -> Frame | None:
        """Read a frame with its channels, or return None if it is not needed or not available."""
        wanted, drift = channel_count(self.editor.store.names), self.editor.about.drift
        if self._channels is None or not (wanted or self._finder):
            return None
        try:
            tracked, channels = self._channels.read(number)
        except (FastTrackError, OSError) as error:
            warn(f"The new point is not measured: {describe(error)}")
            return None
        # If the number of channels differs from the table's, they cannot be matched to columns.
        channels = channels if len(channels) == wanted else ()
        return Frame(number, tracked, drift.at(number) if drift else None, channels)


def _unoccupied(sheet: FrameObjects, pixels: Pixels) -> Pixels:
    """Leave out the pixels that are outside the frame or that belong to an object in it."""
    pixels = pixels.where(pixels.inside(sheet.shape))
    return pixels.where(sheet.ids_at(pixels.places(sheet.shape[1])) == NOBODY)


def _free_blobs(blobs: Objects, points: Floats, count: int) -> Integers:
    """Return the index of the blob under each of the first `count` of (N, 2) points, as x and y.

    It is -1 where there is no blob, or where another of the N points is on the same blob.
    """
    pixels = blobs.traced.pixels(blobs.kept)
    under = np.append(pixels.owners, -1)[match_rows([*np.rint(points).T], [pixels.xs, pixels.ys])]
    claims = [under[under >= 0]]
    for point in points[under < 0]:  # The centroid of a bent body may lie outside the body.
        claims.append(np.flatnonzero(abs(blobs.centres - point).max(axis=1, initial=0) < 1))
    counts = np.bincount(np.concatenate(claims), minlength=len(pixels) + 1)
    return np.where(counts[under[:count]] == 1, under[:count], -1)
