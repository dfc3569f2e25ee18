"""What the two kinds of evidence for doubts share: the tracks, and a sign of trouble in them."""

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

_USED = (FRAME, ID, X, Y, HEADING, AREA, PERIMETER, MAJOR, MINOR)
_USED_IF_THERE = (INTENSITY, SHARED, OUTLINE, CONFIDENCE)
LEAST_ODDS = 0.01
"""A weaker sign is not listed."""
_MOST = 20_000
"""Signs of one kind that are looked at, the strongest first. More move up as those are settled."""


class Sign(NamedTuple):
    """One reason to doubt the tracks, in rows of the store."""

    odds: float
    reason: Words
    since: int
    """The last frame before the trouble."""
    rows: tuple[int, ...]
    """Where it is. The first lies in the frame in which to put it right."""
    fix: Fix | None = None
    mothers: tuple[int, ...] = ()
    """The last rows of the mothers whose divisions it puts in doubt."""


class Examined:
    """A result's tracks in order of id and frame, with what is asked of them again and again."""

    def __init__(self, frozen: Table, parents: Parents, about: Tracking) -> None:
        order = track_order(frozen)
        rows = self.rows = order[frozen[ID][order] >= 0]
        """For each of its rows, the store's."""
        self.table = {n: frozen[n][rows] for n in (*_USED, *_USED_IF_THERE) if n in frozen}
        self.parents, self.about = parents, about
        self.frames, self.ids = self.table[FRAME], self.table[ID]
        self.places, self.areas = positions(self.table), pixel_counts(self.table)
        self.areas = np.where(np.isnan(self.areas), self.table[AREA], self.areas)
        self.size = body_length(self.table)
        self.firsts = np.flatnonzero(np.diff(self.ids, prepend=-1))
        lengths = np.diff(self.firsts, append=len(rows))
        self.lasts = self.firsts + lengths - 1
        self.first, self.last = self.firsts.repeat(lengths), self.lasts.repeat(lengths)
        """The row at which each row's track starts, and ends."""
        self.is_interpolated = np.zeros(len(rows), bool)
        if EDITED in frozen:
            self.is_interpolated = frozen[EDITED][rows] == INTERPOLATED
        self.is_settled = np.zeros(len(rows), bool)
        """Where the user has answered a doubt."""

    def stored(self, *rows: int) -> tuple[int, ...]:
        """Name some rows as the store does."""
        return tuple(self.rows[list(rows)].tolist())

    def words(self, template: str, *rows: int) -> Words:
        """Speak of the tracks of some rows."""
        return Words(template, self.stored(*rows))

    def has_parent(self, rows: Integers) -> Booleans:
        """Tell which rows are on daughters' tracks."""
        return np.isin(self.ids[rows], list(self.parents))

    def has_children(self, rows: Integers) -> Booleans:
        """Tell which rows are on mothers' tracks."""
        return np.isin(self.ids[rows], list(self.parents.values()))


def strongest(odds: Floats) -> list[int]:
    """List which of some signs are worth a look, the strongest first."""
    worth = np.flatnonzero(odds >= LEAST_ODDS)
    return worth[np.argsort(-odds[worth], kind="stable")[:_MOST]].tolist()  # type: ignore[no-any-return]


def frames_in_words(first: int, last: int) -> str:
    """Name a stretch of frames."""
    return f"frame {first}" if first == last else f"frames {first} to {last}"
