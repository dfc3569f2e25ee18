"""The correction that is proposed for a doubt, and the repairs of detections that it may include.

A `Fix` refers to tracks by rows of the store and not by ids, so it stays valid when other edits
change the ids. It is turned into an `Edit` only when it is shown or accepted. Each repair below
takes a `Retoucher` and rows of the store, and returns an `Edit`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing import operations, painting
from napari_fasttrack.editing.following import follow
from napari_fasttrack.editing.painting import FrameObjects, Redrawn
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.editing.rewiring import Link, OutdatedError, rewire
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import FRAME, ID, pixel_counts, plane_positions

_MAX_FOLLOWED_FRAMES = 30
"""The largest number of frames that a fix adds to a lost track, since the user waits for it."""


class Words(NamedTuple):
    """A sentence about tracks, into which their current ids are filled when it is shown."""

    template: str
    """The text, with a pair of braces for each id."""
    rows: tuple[int, ...]
    """For each pair of braces, a row of the store that belongs to that track."""

    def said(self, ids: Integers) -> str:
        """Return the sentence, given the store's column of ids."""
        return self.template.format(*ids[list(self.rows)].tolist())


@dataclass(frozen=True)
class Fix:
    """A proposed correction: an optional repair of detections, followed by changes of links."""

    words: Words
    """The instruction that the user sees, which also becomes the label of the edit."""
    made: tuple[Link, ...] = ()
    broken: tuple[Link, ...] = ()
    repair: Callable[..., Edit] | None = None
    """One of the functions of this module."""
    repaired: tuple[int, ...] = ()
    """The rows that are passed to `repair`."""
    confirmed: tuple[int, ...] = ()
    """The rows that accepting it marks as fine, besides those whose links it decides."""

    @property
    def rows(self) -> list[int]:
        """All the rows of the store that must still exist for the fix to apply."""
        return [*(row for link in (*self.made, *self.broken) for row in link), *self.repaired]

    def frames(self, frames: Integers) -> list[int]:
        """List the frames at which its new links arrive, given the store's column of frames."""
        return [int(frames[[*link[1:]]].min()) for link in self.made]

    def plan(self, retoucher: Retoucher) -> Edit:
        """Plan the edit, or raise `OutdatedError` if the tracks concerned have changed."""
        editor = retoucher.editor
        if (editor.store[ID][self.rows] < 0).any():
            raise OutdatedError
        edit = self.repair(retoucher, *self.repaired) if self.repair else Edit("")
        if self.made or self.broken:
            edit = rewire(editor, edit, self.made, self.broken)
        if not edit:
            raise OutdatedError
        return replace(edit, label=self.words.said(editor.store[ID]))


def delete(retoucher: Retoucher, first: int, last: int) -> Edit:
    """Remove a track from its row `first` to its row `last`, inclusive."""
    return operations.delete(retoucher.editor.store, *_track_and_range(retoucher, first, last))


def flip(retoucher: Retoucher, first: int, last: int) -> Edit:
    """Exchange head and tail of a track from its row `first` to its row `last`, inclusive."""
    return operations.flip(retoucher.editor.store, *_track_and_range(retoucher, first, last))


def set_mother(retoucher: Retoucher, bud: int, mother: int | None = None) -> Edit:
    """Make the track of one row the parent of that of another, or clear its parent."""
    editor, ids = retoucher.editor, retoucher.editor.store[ID]
    parent = None if mother is None else int(ids[mother])
    return operations.set_parent(editor.store, editor.parents, [int(ids[bud])], parent)


def follow_on(retoucher: Retoucher, last: int) -> Edit:
    """Extend a track beyond its `last` row by template matching."""
    (track,), frame, _ = _track_and_range(retoucher, last, last)
    return follow(retoucher, track, frame, _MAX_FOLLOWED_FRAMES)


def fill(retoucher: Retoucher, earlier: int, later: int) -> Edit:
    """Interpolate across the gap between two rows of a track."""
    ids, start, stop = _track_and_range(retoucher, earlier, later)
    return operations.fill_gaps(retoucher.editor.store, ids, start + 1, stop - 1)


def merge(retoucher: Retoucher, target: int, *pairs: int) -> Edit:
    """Merge pairs of objects, and put the merged objects on the track of the row `target`.

    `pairs` is a flat list of rows, two for each frame.
    """
    store = retoucher.editor.store

    def changes() -> Iterator[tuple[FrameObjects, Redrawn]]:
        for pair in np.reshape(pairs, (-1, 2)):
            sheet, ids = retoucher.sheet(int(store[FRAME][pair[0]])), store[ID][pair].tolist()
            whole, *_ = painting.merge(retoucher.editor, sheet, ids).values()
            yield sheet, dict.fromkeys(ids, whole[:0]) | {int(store[ID][target]): whole}

    return retoucher.redraw_frames(changes(), "")


def separate(retoucher: Retoucher, guest: int, host: int, *blobs: int) -> Edit:
    """Split blobs that hold two objects: the host, whose track they are on, and a missing guest.

    Each blob is cut at right angles to the line between the two centroids in the frame before, in
    the ratio of the areas that the two had before they merged.

    Parameters
    ----------
    guest, host
        The last row of each object before they merged.
    blobs
        The rows of the merged blobs, in order of frame.
    """
    editor, store = retoucher.editor, retoucher.editor.store
    both = editor.about.on_raw_frames(store.take(np.array([guest, host])))
    areas = pixel_counts(both)
    guest_position, host_position = plane_positions(both)
    guest_id, host_id = both[ID].tolist()

    def changes() -> Iterator[tuple[FrameObjects, Redrawn]]:
        direction = guest_position - host_position
        for row in blobs:
            sheet = retoucher.sheet(int(store[FRAME][row]))
            if guest_id in sheet.rows[ID] or store[ID][row] != host_id:
                raise OutdatedError
            places = sheet.pixel_indices_of(host_id)
            ys, xs = np.divmod(places, sheet.shape[1])
            points = xs + 1j * ys
            # Sort the pixels by their projection on the direction from the host to the guest.
            order = np.argsort(-(points * np.conj(direction)).real, kind="stable")
            of_guest, of_host = np.split(order, [round(len(order) * areas[0] / areas.sum())])
            if len(of_guest) and len(of_host):
                direction = points[of_guest].mean() - points[of_host].mean()
                redrawn = {guest_id: np.sort(places[of_guest]), host_id: np.sort(places[of_host])}
                yield sheet, redrawn

    return retoucher.redraw_frames(changes(), "")


def _track_and_range(retoucher: Retoucher, first: int, last: int) -> tuple[Sequence[int], int, int]:
    """Convert two rows of one track to the `ids`, `start` and `stop` that `operations` takes."""
    store = retoucher.editor.store
    if store[ID][first] != store[ID][last]:
        raise OutdatedError
    return [int(store[ID][first])], int(store[FRAME][first]), int(store[FRAME][last]) + 1
