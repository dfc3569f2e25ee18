"""The rows that a result's Points and Tracks layers hold."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_fasttrack.arrays import Integers
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.layer_data import features
from napari_fasttrack.gui.display.window import Window, Windows
from napari_fasttrack.tracks.table import FRAME, ID, Table, track_order


class Drawn(NamedTuple):
    """What a layer was last given."""

    window: Window
    rows: Integers
    """(N,) rows of the store, in the layer's order."""
    table: Table
    """A copy of those rows, with their positions in the unregistered movie."""


class HeldRows:
    """Remembers what was drawn, so that a change of a layer can be traced to rows of the store.

    Attributes
    ----------
    points, tracks
        What each of the two layers holds.
    windows
        Chooses the frames to hold.
    """

    def __init__(self, content: Content) -> None:
        self._content = content
        self.start_afresh(0, None)

    @property
    def is_outdated(self) -> bool:
        """Whether the rows are those of a store that has since been replaced."""
        return self._store is not self._content.store

    @property
    def is_windowed(self) -> bool:
        """Whether the layers hold only the frames around the one on view."""
        return self.windows.needed

    def start_afresh(self, frame: int, tails: tuple[int, int] | None) -> None:
        """Take the rows around a frame from the present store. `tails` is as in `wanted`."""
        self._store = self._content.store
        self.windows = Windows(self._store)
        self._foreign_features = pd.DataFrame()
        points, tracks = self._windows_around(frame, tails, None, None)
        self.points = self._points_in(points, np.empty(0, np.int64))
        self.tracks = self._tracks_in(tracks)

    def wanted(self, frame: int, tails: tuple[int, int] | None) -> tuple[Window, Window]:
        """Return the windows that the points and the tracks need in order to show a frame.

        `tails` gives the frames that the Tracks layer shows before and after the current one, or
        is None if there is no such layer.
        """
        return self._windows_around(frame, tails, self.points.window, self.tracks.window)

    def load(self, points: Window, tracks: Window) -> None:
        """Take the rows of two windows from the store. Points that stay keep their order."""
        self.points = self._points_in(points, self.points.rows)
        self.tracks = self._tracks_in(tracks)

    def keep_order(self, rows: Integers) -> None:
        """Have the next `load` leave these (N,) rows in the order that the Points layer has."""
        self.points = self.points._replace(rows=rows)

    def keep_features(self, columns: pd.DataFrame) -> None:
        """Remember the features that another plugin has given the points, for later redraws."""
        if columns.empty and self._foreign_features.empty:
            return
        held = columns.set_axis(pd.Index(self.points.rows))
        others = self._foreign_features.drop(held.index, errors="ignore")
        self._foreign_features = pd.concat([others, held])[list(held)]

    def point_features(self) -> pd.DataFrame:
        """Return the features of the points: the result's columns, then other plugins'."""
        columns, foreign = pd.DataFrame(features(self.points.table)), self._foreign_features
        for name in foreign.columns.difference(columns.columns, sort=False):
            columns[name] = foreign[name].reindex(self.points.rows).to_numpy()
        return columns

    def _windows_around(
        self,
        frame: int,
        tails: tuple[int, int] | None,
        points: Window | None,
        tracks: Window | None,
    ) -> tuple[Window, Window]:
        before, after = tails or (self.windows.tail, 0)
        return self.windows.around(frame, points), self.windows.around(frame, tracks, before, after)

    def _points_in(self, window: Window, order: Integers) -> Drawn:
        rows = self._store.select(None, window.start, window.stop)
        kept = order[np.isin(order, rows, kind="sort")]
        rows = np.r_[kept, rows[~np.isin(rows, kept, kind="sort")]]
        return Drawn(window, rows, self._content.on_raw_frames(rows))

    def _tracks_in(self, window: Window) -> Drawn:
        rows = self._store.select(None, window.start, window.stop)
        rows = rows[track_order({name: self._store[name][rows] for name in (FRAME, ID)})]
        return Drawn(window, rows, self._content.on_raw_frames(rows))
