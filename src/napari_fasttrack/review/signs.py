"""The `Sign` of an error, and the view of the tracks in which signs are looked for.

Two numberings of rows are in use. The search works in the rows of `ExaminedTracks`, where the rows
of a track are consecutive. A finished `Sign` holds rows of the `Store`, which stay valid across
edits. `ExaminedTracks.stored` converts from the first to the second.
"""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.models.sheet import confluence
from napari_fasttrack.review.fixes import Fix, Words
from napari_fasttrack.tracks.lineage import Parents, divided_tracks
from napari_fasttrack.tracks.rows import INTERPOLATED
from napari_fasttrack.tracks.sampling import consecutive_frames
from napari_fasttrack.tracks.summary import depth_margins
from napari_fasttrack.tracks.table import (
    AREA,
    CONFIDENCE,
    EDITED,
    FRAME,
    HEADING,
    ID,
    INTENSITY,
    MAJOR,
    MARK,
    MINOR,
    OUTLINE,
    PERIMETER,
    SHARED,
    VOXELS,
    Z_SCALED,
    Table,
    X,
    Y,
    Z,
    body_length,
    positions,
    sizes,
    track_order,
)
from napari_fasttrack.tracks.tracking import Tracking

_REQUIRED_COLUMNS = (FRAME, ID, X, Y, HEADING, AREA, PERIMETER, MAJOR, MINOR)
_OPTIONAL_COLUMNS = (INTENSITY, SHARED, OUTLINE, CONFIDENCE, MARK, Z, Z_SCALED, VOXELS)
_MAX_SIGNS = 20_000
"""The largest number of signs of one kind, which bounds the time taken. The strongest are kept, and
weaker ones appear as those are settled."""

Kind = Literal[
    "link", "division", "bud", "blob", "growth", "gap", "jump", "flip", "debris", "start", "end",
    "fragment", "early",
]  # fmt: skip
"""The first three are from the linker's models, and the others from `detection_signs`."""


class Sign(NamedTuple):
    """One piece of evidence that the tracks are wrong. Its rows are those of the store."""

    kind: Kind
    evidence: tuple[float, ...]
    """What was measured of it, which depends on its kind. The first value is its strength."""
    reason: Words
    since: int
    """The last frame before the supposed error."""
    rows: tuple[int, ...]
    """The rows concerned. The first is in the frame in which the error is to be corrected."""
    fix: Fix | None = None
    mothers: tuple[int, ...] = ()
    """For each division that it puts in doubt, the mother's last row or the bud's first."""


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
    times
        (N,) the frames as `consecutive_frames` counts them. The table has these as its frames.
    places
        (N,) the centroids, in pixels.
    areas
        (N,) in pixels, or in 3D in voxels; NaN where unknown.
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
        self.times = self.table[FRAME] = consecutive_frames(self.frames)
        self._divided = [*divided_tracks(self.frames, self.ids, parents)]
        self.places, self.areas = positions(self.table), sizes(self.table)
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

    @cached_property
    def from_store(self) -> Integers:
        """The inverse of `rows`."""
        inverse = np.full(self.rows.max(initial=-1) + 1, -1)
        inverse[self.rows] = np.arange(len(self.rows))
        return inverse

    def stored(self, *rows: int) -> tuple[int, ...]:
        """Convert rows of these tracks to rows of the store."""
        return tuple(self.rows[list(rows)].tolist())

    def words(self, template: str, *rows: int) -> Words:
        """Make a sentence in which each pair of braces stands for the track of one of `rows`."""
        return Words(template, self.stored(*rows))

    def has_parent(self, rows: Integers) -> Booleans:
        """Tell which of some rows belong to a track that has a parent."""
        return np.isin(self.ids[rows], list(self.parents))

    def divides(self, rows: Integers) -> Booleans:
        """Tell which of some rows belong to a track that ends by dividing."""
        return np.isin(self.ids[rows], self._divided)

    @property
    def confluence(self) -> float:
        """How far the objects form a sheet, from 0 to 1."""
        order = np.argsort(self.times, kind="stable")
        return confluence(self.places[order], self.times[order], self.areas[order])

    @property
    def can_repaint(self) -> bool:
        """Whether a fix may merge or separate outlines, which it does only in a plane."""
        return self.about.keeps_outlines and Z not in self.table

    @property
    def has_buds(self) -> bool:
        """Whether most mothers go on beside their daughters, or the user has said that they do."""
        is_said = self.about.parameters is not None and self.about.parameters.divisions == "budding"
        return is_said or 2 * len(self._divided) < len({*self.parents.values()})

    def edge_distances(self) -> Floats:
        """Return the (N,) distances in px to the edge of the frame, or else of all positions."""
        about, distances = self.about, depth_margins(self.table)
        shape = about.movie_shape or (None if about.background is None else about.background.shape)
        for axis, values in enumerate((self.table[Y], self.table[X]), -2):
            low, high = (0, shape[axis] - 1) if shape else (values.min(), values.max())
            distances = np.minimum(distances, np.minimum(values - low, high - values))
        return distances

    def are_near(self, rows: Integers, frame_count: int) -> Booleans:
        """Tell which of all N rows are on the track of one of `rows`, within so many frames."""
        near = (rows[:, None] + np.arange(-frame_count, frame_count + 1)).clip(
            self.first[rows, None], self.last[rows, None]
        )
        is_near = np.zeros(len(self.rows), bool)
        is_near[near[abs(self.times[near] - self.times[rows, None]) <= frame_count]] = True
        return is_near


def strongest(strengths: Floats, is_wanted: Booleans) -> list[int]:
    """Return the indices of those of (N,) signs that are wanted and kept, the strongest first."""
    kept = np.flatnonzero(is_wanted)
    ranked: list[int] = kept[np.argsort(-strengths[kept], kind="stable")[:_MAX_SIGNS]].tolist()
    return ranked


def frames_in_words(first: int, last: int) -> str:
    """Describe a range of frames, with both ends included."""
    return f"frame {first}" if first == last else f"frames {first} to {last}"
