"""The `Sign` of an error, and the view of the tracks in which signs are looked for.

Two numberings of rows are in use. The search works in the rows of `ExaminedTracks`, where the rows
of a track are consecutive. A finished `Sign` holds rows of the `Store`, which stay valid across
edits. `ExaminedTracks.stored` converts from the first to the second.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.review.fixes import Fix, Words
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.rows import INTERPOLATED
from napari_fasttrack.tracks.table import (
    AREA,
    CONFIDENCE,
    EDITED,
    FRAME,
    HEADING,
    ID,
    INTENSITY,
    MAJOR,
    MINOR,
    OUTLINE,
    PERIMETER,
    SHARED,
    Table,
    X,
    Y,
    body_length,
    pixel_counts,
    positions,
    track_order,
)
from napari_fasttrack.tracks.tracking import Tracking

_REQUIRED_COLUMNS = (FRAME, ID, X, Y, HEADING, AREA, PERIMETER, MAJOR, MINOR)
_OPTIONAL_COLUMNS = (INTENSITY, SHARED, OUTLINE, CONFIDENCE)
MIN_ODDS = 0.01
"""A sign with lower odds is dropped, since it adds little to the probability of any doubt."""
_MAX_SIGNS = 20_000
"""The largest number of signs of one kind, which bounds the time taken. The strongest are kept, and
weaker ones appear as those are settled."""


class Sign(NamedTuple):
    """One piece of evidence that the tracks are wrong. Its rows are those of the store."""

    odds: float
    """The odds of this error against the tracks being right."""
    reason: Words
    since: int
    """The last frame before the supposed error."""
    rows: tuple[int, ...]
    """The rows concerned. The first is in the frame in which the error is to be corrected."""
    fix: Fix | None = None
    mothers: tuple[int, ...] = ()
    """The last row of each mother whose division it puts in doubt."""


class ExaminedTracks:
    """A result's N rows in order of id and frame, with the quantities that many signs need.

    Parameters
    ----------
    frozen
        The columns that `Store.frozen` returns.
    about
        The rest of the result. Its table is not used.

    Attributes
    ----------
    rows
        (N,) each row's number in the store.
    frames, ids
        (N,) each row's frame and track.
    places
        (N,) the centroids as x + iy, in pixels.
    areas
        (N,) in pixels; NaN where unknown.
    size
        The median body length in pixels, or 0 if unknown.
    firsts, lasts
        (tracks,) the first and the last row of each track.
    first, last
        (N,) the first and the last row of each row's track.
    is_interpolated
        (N,) True for rows that fill a gap and are not detections.
    is_settled
        (N,) True for rows at which the user has answered a doubt. The caller fills this in.
    """

    def __init__(self, frozen: Table, parents: Parents, about: Tracking) -> None:
        order = track_order(frozen)
        rows = self.rows = order[frozen[ID][order] >= 0]
        names = (*_REQUIRED_COLUMNS, *_OPTIONAL_COLUMNS)
        self.table = {name: frozen[name][rows] for name in names if name in frozen}
        self.parents, self.about = parents, about
        self.frames, self.ids = self.table[FRAME], self.table[ID]
        self.places, self.areas = positions(self.table), pixel_counts(self.table)
        self.areas = np.where(np.isnan(self.areas), self.table[AREA], self.areas)
        self.size = body_length(self.table)
        self.firsts = np.flatnonzero(np.diff(self.ids, prepend=-1))
        lengths = np.diff(self.firsts, append=len(rows))
        self.lasts = self.firsts + lengths - 1
        self.first, self.last = self.firsts.repeat(lengths), self.lasts.repeat(lengths)
        self.is_interpolated = np.zeros(len(rows), bool)
        if EDITED in frozen:
            self.is_interpolated = frozen[EDITED][rows] == INTERPOLATED
        self.is_settled = np.zeros(len(rows), bool)

    def stored(self, *rows: int) -> tuple[int, ...]:
        """Convert rows of these tracks to rows of the store."""
        return tuple(self.rows[list(rows)].tolist())

    def words(self, template: str, *rows: int) -> Words:
        """Make a sentence in which each pair of braces stands for the track of one of `rows`."""
        return Words(template, self.stored(*rows))

    def has_parent(self, rows: Integers) -> Booleans:
        """Tell which of some rows belong to a track that has a parent."""
        return np.isin(self.ids[rows], list(self.parents))

    def has_children(self, rows: Integers) -> Booleans:
        """Tell which of some rows belong to a track that has children."""
        return np.isin(self.ids[rows], list(self.parents.values()))


def strongest(odds: Floats) -> list[int]:
    """Return the indices of the (N,) odds that are high enough to keep, the highest first."""
    kept = np.flatnonzero(odds >= MIN_ODDS)
    ranked: list[int] = kept[np.argsort(-odds[kept], kind="stable")[:_MAX_SIGNS]].tolist()
    return ranked


def frames_in_words(first: int, last: int) -> str:
    """Describe a range of frames, with both ends included."""
    return f"frame {first}" if first == last else f"frames {first} to {last}"
