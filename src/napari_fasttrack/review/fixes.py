"""What is proposed for a doubt: an ordinary edit, said in words.

A fix knows the tracks by rows of the store, so it outlasts changes of their ids.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing import operations, painting
from napari_fasttrack.editing.following import follow
from napari_fasttrack.editing.painting import Redrawn, Sheet
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.editing.rewiring import Link, OutdatedError, rewire
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import FRAME, ID, pixel_counts, positions

_MOST_FOLLOWED = 30
"""Frames that a proposal may add to a lost track. It has to be made while the user waits."""


class Words(NamedTuple):
    """A sentence with a pair of braces for the id of each of some rows."""

    template: str
    rows: tuple[int, ...]

    def said(self, ids: Integers) -> str:
        """Fill in the ids, given those of all rows."""
        return self.template.format(*ids[list(self.rows)].tolist())


@dataclass(frozen=True)
class Fix:
    """Links to make and to break, and perhaps a repair of the detections, which comes first."""

    words: Words
    made: tuple[Link, ...] = ()
    broken: tuple[Link, ...] = ()
    repair: Callable[..., Edit] | None = None
    """One of this module's functions."""
    repaired: tuple[int, ...] = ()
    """The rows that `repair` takes."""

    @property
    def rows(self) -> list[int]:
        """All the rows that it relies on."""
        return [*(row for link in (*self.made, *self.broken) for row in link), *self.repaired]

    def plan(self, retoucher: Retoucher) -> Edit:
        """Make the edit, or refuse if the tracks have changed here."""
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
    """Remove a track from one row to another."""
    return operations.delete(retoucher.editor.store, *_stretch(retoucher, first, last))


def flip(retoucher: Retoucher, first: int, last: int) -> Edit:
    """Exchange head and tail from one row to another."""
    return operations.flip(retoucher.editor.store, *_stretch(retoucher, first, last))


def follow_on(retoucher: Retoucher, last: int) -> Edit:
    """Follow an object after its last row."""
    (track,), frame, _ = _stretch(retoucher, last, last)
    return follow(retoucher, track, frame, _MOST_FOLLOWED)


def fill(retoucher: Retoucher, earlier: int, later: int) -> Edit:
    """Interpolate across a gap."""
    ids, start, stop = _stretch(retoucher, earlier, later)
    return operations.fill_gaps(retoucher.editor.store, ids, start + 1, stop - 1)


def merge(retoucher: Retoucher, heir: int, *pairs: int) -> Edit:
    """Make one object of each pair of rows, on the track of the row `heir`."""
    store = retoucher.editor.store

    def changes() -> Iterator[tuple[Sheet, Redrawn]]:
        for pair in np.reshape(pairs, (-1, 2)):
            sheet, ids = retoucher.sheet(int(store[FRAME][pair[0]])), store[ID][pair].tolist()
            whole, *_ = painting.merge(retoucher.editor, sheet, ids).values()
            yield sheet, dict.fromkeys(ids, whole[:0]) | {int(store[ID][heir]): whole}

    return retoucher.redraw_frames(changes(), "")


def part(retoucher: Retoucher, guest: int, own: int, *blobs: int) -> Edit:
    """Cut an object off some blobs, given its last row and that of their own track before them.

    Each is cut across the line on which the two then lay, in the ratio of their areas.
    """
    editor, store = retoucher.editor, retoucher.editor.store
    both = editor.about.on_raw_frames(store.take(np.array([guest, own])))
    sizes, (there, here) = pixel_counts(both), positions(both)
    guest_id, host_id = both[ID].tolist()

    def changes() -> Iterator[tuple[Sheet, Redrawn]]:
        direction = there - here
        for row in blobs:
            sheet = retoucher.sheet(int(store[FRAME][row]))
            if guest_id in sheet.rows[ID] or store[ID][row] != host_id:
                raise OutdatedError
            places = sheet.places_of(host_id)
            ys, xs = np.divmod(places, sheet.shape[1])
            order = np.argsort(-((xs + 1j * ys) * np.conj(direction)).real, kind="stable")
            pieces = np.split(order, [round(len(order) * sizes[0] / sizes.sum())])
            if all(map(len, pieces)):
                centres = [(xs + 1j * ys)[piece].mean() for piece in pieces]
                direction = centres[0] - centres[1]
                yield (
                    sheet,
                    {guest_id: np.sort(places[pieces[0]]), host_id: np.sort(places[pieces[1]])},
                )

    return retoucher.redraw_frames(changes(), "")


def _stretch(retoucher: Retoucher, first: int, last: int) -> tuple[Sequence[int], int, int]:
    """Return the id of two rows' track, the frame of the first, and that after the last."""
    store = retoucher.editor.store
    if store[ID][first] != store[ID][last]:
        raise OutdatedError
    return [int(store[ID][first])], int(store[FRAME][first]), int(store[FRAME][last]) + 1
