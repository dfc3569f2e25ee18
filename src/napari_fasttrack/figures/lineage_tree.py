"""A result as a lineage tree: time runs to the right, and each track has a lane of its own.

It is drawn pixel by pixel from the lanes in view, so the cost does not grow with the result.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.arrays import Floats, Image, Integers
from napari_fasttrack.sorting import ordered_by

NOBODY = -1
_THIN, _BAR = 3, 0.6
"""A lane of up to so many pixels is filled. In a wider one the track takes this share."""
_LINE = (150, 150, 150, 255)
_GAP, _DASH = (235, 80, 80, 255), 3
_SELECTED = (128, 128, 128, 90)
_FAINT = 150


class Viewport(NamedTuple):
    """The part of a tree that a picture shows. Frame f spans f to f + 1, and so does a lane."""

    frame: float
    lane: float
    """At the top left."""
    frame_width: float
    lane_height: float
    """In pixels."""

    def to_pixels(self, frames: Floats | float, lanes: Floats | float) -> tuple[Floats, Floats]:
        """Return x and y."""
        xs, ys = np.subtract(frames, self.frame), np.subtract(lanes, self.lane)
        return xs * self.frame_width, ys * self.lane_height

    def from_pixels(self, xs: Floats | float, ys: Floats | float) -> tuple[Floats, Floats]:
        """Return frames and lanes."""
        return self.frame + np.divide(xs, self.frame_width), self.lane + np.divide(
            ys, self.lane_height
        )


class LineageTree:
    """Families lie side by side as they start, with each mother between her daughters."""

    def __init__(self, measures: Measures) -> None:
        self.measures, self._order = measures, ordered_by(measures.ids, measures.frames)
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
        """For each lane, its track's place in `ids`; `NOBODY` between families."""
        self.lanes = np.empty(len(self.ids), np.int64)
        self.lanes[self.tracks[self.tracks != NOBODY]] = np.flatnonzero(self.tracks != NOBODY)

    def lanes_of(self, ids: Collection[int]) -> Integers:
        """Return the lanes of some tracks, or `NOBODY`."""
        wanted = np.array([*ids], np.int64)
        places = np.searchsorted(self.ids, wanted)
        is_there = np.r_[self.ids, NOBODY - 1][places] == wanted
        return np.where(is_there, np.r_[self.lanes, NOBODY][places], NOBODY)

    def track_in(self, lanes: Floats) -> Integers:
        """Return the places in `ids` of the tracks at some heights, or `NOBODY`."""
        places = np.floor(lanes).astype(np.int64).clip(-1, len(self.tracks))
        return np.asarray(np.append(self.tracks, NOBODY)[places])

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
        image[ys[is_selected]] = _SELECTED
        self._draw_divisions(image, view)

        shown, which = np.unique(tracks[ys], return_inverse=True)
        keys = shown[:, None] * self.length + frames
        rows = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        lives = (frames >= self.first[shown, None]) & (frames <= self.last[shown, None])
        is_seen = lives & (self._keys[rows] == keys)
        bars = colors[self._order[rows]]
        if len(selected):
            bars[~np.isin(self.ids[shown], [*selected]), :, 3] = _FAINT
        bars[~is_seen] = _GAP
        off_centre = abs(lanes[ys] % 1 - 0.5) * view.lane_height
        in_bar = off_centre <= max(_BAR * view.lane_height, _THIN) / 2
        dashes = (off_centre <= 1)[:, None] & (np.arange(width) // _DASH % 2 == 0)
        is_drawn = np.where(is_seen[which], in_bar[:, None], lives[which] & dashes)
        pixels = image.view(np.uint32)[..., 0]
        pixels[ys] = np.where(is_drawn, bars.view(np.uint32)[which, :, 0], pixels[ys])
        return image

    def _draw_divisions(self, image: Image, view: Viewport) -> None:
        """Join each daughter's start to her mother's lane."""
        height, width, _ = image.shape
        ends = np.sort([self.lanes[self._mothers], self.lanes[self._daughters]], axis=0) + 0.5
        xs, (top, bottom) = view.to_pixels(self.first[self._daughters].astype(float), ends)
        columns, changes = (
            np.floor(xs).astype(np.int64) - 1,
            np.zeros((height + 1, width), np.int32),
        )
        inside = (columns >= 0) & (columns < width)
        for ys, change in ((top, 1), (bottom + 1, -1)):
            np.add.at(
                changes, (ys[inside].clip(0, height).astype(np.int64), columns[inside]), change
            )
        image[changes.cumsum(axis=0)[:-1] > 0] = _LINE

    def _lay_out(self) -> Integers:
        children: dict[int, list[int]] = defaultdict(list)
        for daughter, mother in sorted(
            zip(self._daughters.tolist(), self._mothers.tolist(), strict=True)
        ):
            children[mother].append(daughter)
        roots = np.setdiff1d(np.arange(len(self.ids)), self._daughters)
        lanes: list[int] = []
        for root in roots[np.argsort(self.first[roots], kind="stable")].tolist():
            pending, has_family = [root], root in children
            lanes += [NOBODY] * (has_family and lanes[-1:] not in ([], [NOBODY]))
            while pending:
                if own := children.pop(track := pending.pop(), None):
                    half = len(own) // 2
                    pending += [*own[:half], track, *own[half:]][::-1]
                else:
                    lanes.append(track)
            lanes += [NOBODY] * has_family
        return np.array(lanes, np.int64)
