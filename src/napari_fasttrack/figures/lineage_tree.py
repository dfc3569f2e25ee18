"""A result as a lineage tree: time runs to the right, and each track has a lane of its own.

It is drawn pixel by pixel from the lanes in view, so the cost does not grow with the result.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.arrays import Floats, Image, Integers
from napari_fasttrack.tracks.fates import DIES, fusions, marked_rows
from napari_fasttrack.tracks.table import FRAME, ID

NOBODY = -1
"""Stands for no track, or for no lane."""
_MIN_BAR_HEIGHT = 3
"""The smallest height of a track's bar, in pixels. A narrower lane is filled completely."""
_BAR_FRACTION = 0.6
"""The fraction of a lane's height that the bar takes, which leaves space between tracks."""
_DIVISION_COLOR = (150, 150, 150, 255)
"""The RGBA of the line from a mother's lane to her daughter's."""
_GAP_COLOR = (235, 80, 80, 255)
"""The RGBA of the dashed line across a gap."""
_DISCOUNTED_COLOR = (128, 128, 128, 110)
"""The RGBA of the rows that a fate takes out of the analyses."""
_DASH_LENGTH = 3
"""The length of its dashes, in pixels."""
_SELECTED_COLOR = (128, 128, 128, 90)
"""The RGBA of the background of a selected track's lane."""
_UNSELECTED_ALPHA = 150
"""The opacity of the other tracks while some are selected, out of 255."""


class Viewport(NamedTuple):
    """The part of a tree that a picture shows. Frame f spans f to f + 1, and lanes likewise."""

    frame: float
    """The frame at the left edge."""
    lane: float
    """The lane at the top edge."""
    frame_width: float
    """In pixels."""
    lane_height: float
    """In pixels."""

    def to_pixels(self, frames: Floats | float, lanes: Floats | float) -> tuple[Floats, Floats]:
        """Convert frames and lanes to x and y in the picture."""
        xs, ys = np.subtract(frames, self.frame), np.subtract(lanes, self.lane)
        return xs * self.frame_width, ys * self.lane_height

    def from_pixels(self, xs: Floats | float, ys: Floats | float) -> tuple[Floats, Floats]:
        """Convert x and y in the picture to fractional frames and lanes."""
        frames = self.frame + np.divide(xs, self.frame_width)
        return frames, self.lane + np.divide(ys, self.lane_height)


class Fate(NamedTuple):
    """A death, or a fusion if it leads to another lane."""

    frame: int
    lane: int
    other_lane: int


class LineageTree:
    """The layout of tracks in lanes.

    Families are ordered by their first frame, and each mother lies between her daughters. Her buds
    lie below her, the latest nearest, so that no line crosses a track.
    """

    def __init__(self, measures: Measures) -> None:
        self.measures, self._order = measures, measures.order
        frames = measures.frames[self._order]
        self.ids, starts, counts = np.unique(
            measures.ids[self._order], return_index=True, return_counts=True
        )
        self.first, self.last = frames[starts], frames[starts + counts - 1]
        self.length = int(frames.max(initial=0)) + 1
        self._keys = np.arange(len(counts)).repeat(counts) * self.length + frames
        pairs = np.array([*measures.tracking.parents.items()], np.int64).reshape(-1, 2)
        self._daughters, self._mothers = np.searchsorted(
            self.ids, pairs[np.isin(pairs, self.ids).all(axis=1)].T
        )
        self.tracks = self._lay_out()
        """For each lane, the index of its track in `ids`, or `NOBODY` between families."""
        self.lanes = np.empty(len(self.ids), np.int64)
        self.lanes[self.tracks[self.tracks != NOBODY]] = np.flatnonzero(self.tracks != NOBODY)

    def lanes_of(self, ids: Sequence[int] | Integers) -> Integers:
        """Return the lanes of some tracks, or `NOBODY`."""
        wanted = np.asarray(ids, np.int64)
        indices = np.searchsorted(self.ids, wanted)
        is_there = np.r_[self.ids, NOBODY - 1][indices] == wanted
        return np.where(is_there, np.r_[self.lanes, NOBODY][indices], NOBODY)

    @cached_property
    def fates(self) -> list[Fate]:
        """The deaths and the fusions that the user has marked."""
        table = self.measures.tracking.table
        deaths, (fusing, absorbing) = marked_rows(table, DIES), fusions(table)
        rows, partners = np.r_[deaths, fusing], np.r_[deaths, absorbing]
        lanes = (self.lanes_of(table[ID][one]).tolist() for one in (rows, partners))
        return [*map(Fate, table[FRAME][rows].tolist(), *lanes)]

    def track_in(self, lanes: Floats) -> Integers:
        """Return the indices in `ids` of the tracks at some heights, or `NOBODY`."""
        indices = np.floor(lanes).astype(np.int64).clip(-1, len(self.tracks))
        return np.asarray(np.append(self.tracks, NOBODY)[indices])

    def draw(
        self, view: Viewport, size: tuple[int, int], colors: Image, selected: Collection[int]
    ) -> Image:
        """Return a (height, width, 4) picture, given 8-bit RGBA for each of the measures' rows."""
        height, width = size
        image = np.zeros((height, width, 4), np.uint8)
        frames, lanes = view.from_pixels(np.arange(0.5, width), np.arange(0.5, height))
        frames, tracks = np.floor(frames).astype(np.int64), self.track_in(lanes)
        ys = np.flatnonzero(tracks != NOBODY)
        if not len(ys):
            return image
        is_selected = np.isin(self.ids[tracks[ys]], [*selected])
        image[ys[is_selected]] = _SELECTED_COLOR
        self._draw_divisions(image, view)

        shown, which = np.unique(tracks[ys], return_inverse=True)
        keys = shown[:, None] * self.length + frames
        rows = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        in_span = (frames >= self.first[shown, None]) & (frames <= self.last[shown, None])
        is_seen = in_span & (self._keys[rows] == keys)
        bars = colors[self._order[rows]]
        if len(selected):
            bars[~np.isin(self.ids[shown], [*selected]), :, 3] = _UNSELECTED_ALPHA
        bars[~self.measures.is_counted[self._order[rows]]] = _DISCOUNTED_COLOR
        bars[~is_seen] = _GAP_COLOR
        off_centre = abs(lanes[ys] % 1 - 0.5) * view.lane_height
        in_bar = off_centre <= max(_BAR_FRACTION * view.lane_height, _MIN_BAR_HEIGHT) / 2
        dashes = (off_centre <= 1)[:, None] & (np.arange(width) // _DASH_LENGTH % 2 == 0)
        is_drawn = np.where(is_seen[which], in_bar[:, None], in_span[which] & dashes)
        pixels = image.view(np.uint32)[..., 0]
        pixels[ys] = np.where(is_drawn, bars.view(np.uint32)[which, :, 0], pixels[ys])
        return image

    def _draw_divisions(self, image: Image, view: Viewport) -> None:
        """Join each daughter's start to her mother's lane."""
        height, width, _ = image.shape
        ends = np.sort([self.lanes[self._mothers], self.lanes[self._daughters]], axis=0) + 0.5
        xs, (top, bottom) = view.to_pixels(self.first[self._daughters].astype(float), ends)
        columns = np.floor(xs).astype(np.int64) - 1
        # Each line adds 1 at its top and -1 below its bottom, so that a running sum draws them all.
        changes = np.zeros((height + 1, width), np.int32)
        inside = (columns >= 0) & (columns < width)
        for ys, change in ((top, 1), (bottom + 1, -1)):
            np.add.at(
                changes, (ys[inside].clip(0, height).astype(np.int64), columns[inside]), change
            )
        image[changes.cumsum(axis=0)[:-1] > 0] = _DIVISION_COLOR

    def _lay_out(self) -> Integers:
        """Order the tracks by in-order traversal, with an empty lane on each side of a family."""
        children: dict[int, list[int]] = defaultdict(list)
        for daughter, mother in sorted(
            zip(self._daughters.tolist(), self._mothers.tolist(), strict=True)
        ):
            children[mother].append(daughter)
        roots = np.setdiff1d(np.arange(len(self.ids)), self._daughters)
        lanes: list[int] = []
        for root in roots[np.argsort(self.first[roots], kind="stable")].tolist():
            pending, has_family = [root], root in children
            if has_family and lanes and lanes[-1] != NOBODY:
                lanes.append(NOBODY)
            while pending:
                track = pending.pop()
                if daughters := children.pop(track, None):
                    buds = [one for one in daughters if self.first[one] <= self.last[track]]
                    buds.sort(key=lambda one: -self.first[one])
                    sisters = [one for one in daughters if one not in buds]
                    half = len(sisters) // 2
                    pending += reversed([*sisters[:half], track, *sisters[half:], *buds])
                else:
                    lanes.append(track)
            if has_family:
                lanes.append(NOBODY)
        return np.array(lanes, np.int64)
