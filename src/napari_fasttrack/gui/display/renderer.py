"""A result in a viewer: its table, and the layers that show it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Image, Points
from psygnal import Signal
from qtpy.QtCore import QCoreApplication, QTimer

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.editing.store import Store
from napari_fasttrack.gui.display.layer_data import LayerData, features, fits_tracks_layer
from napari_fasttrack.gui.display.layers import (
    RESULT,
    ResultLayers,
    describe_points,
    describe_tracks,
)
from napari_fasttrack.gui.display.outlines import OutlineLayer
from napari_fasttrack.gui.display.segments import division_segments, mark_segments, tail_segments
from napari_fasttrack.gui.display.window import Window, Windows
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.colors import id_colors
from napari_fasttrack.tracks.lineage import relatives
from napari_fasttrack.tracks.rows import placed
from napari_fasttrack.tracks.table import FRAME, ID, Table, X, Y, take, track_order
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.document import Document

_MOST_MARKED = 500
"""Objects in a frame that get arrows and ellipses: more would only slow the viewer."""
_CLOSE_UP = 24
"""The size of a point, in pixels of the screen, when a place is shown from near."""


class Drawn(NamedTuple):
    """What a layer was last given."""

    window: Window
    rows: Integers
    """Of the store, in the layer's order."""
    table: Table
    """Those rows, as they lie on the raw movie."""


class Style(NamedTuple):
    """A filter and perhaps colours, by row of the store."""

    shown: Booleans
    colors: Floats | None


class ResultView:
    """Draws a `Document`, and holds the selection. It lives in the metadata of its layers."""

    redrawn = Signal()
    selection_changed = Signal()
    frame_changed = Signal()
    marks_changed = Signal()
    leaving = Signal()
    """The layers are about to be redrawn with other frames."""
    closed = Signal()

    def __init__(self, document: Document, placement: Placement, name: str) -> None:
        self.placement, self.name = placement, name
        self.marks = {"divisions"}
        self._fix: tuple[Floats, Floats] | None = None
        self.selected: list[int] = []
        self.only_selected = False
        self.frame = 0
        self.movie_layer: Image | None = None
        self.viewer: ViewerModel | None = None
        self.outlines = OutlineLayer(self)
        self._styles: dict[object, Style]
        self._restyled = 0
        self._put_off: set[str] | None = None
        self.points: Drawn
        self.tracks: Drawn
        self.corrector: Any = None
        """What turns the user's actions into edits, once there is a viewer."""
        self._set(document)

    def __deepcopy__(self, memo: Any) -> None:
        """A duplicate of a layer is a plain layer."""

    @property
    def store(self) -> Store:
        """The table as it now stands."""
        return self.document.editor.store

    @property
    def parameters(self) -> Parameters | None:
        """What the result was made with, if that is known."""
        return self.document.editor.about.parameters

    def describe(self) -> list[LayerData]:
        """Return the layers for napari to create. Then call `attach`."""
        points = describe_points(self.points.table, self.placement, self.name, self)
        fits = fits_tracks_layer(self.tracks.table, self.placement)
        outlines = [self.outlines.describe()] if self.outlines.are_stored else []
        return [*outlines, self._describe_tracks(), points] if fits else [*outlines, points]

    def snapshot(self) -> tuple[Tracking, Movie | None]:
        """Return the result as it stands, with all that was done in its layers, and its movie."""
        if self.corrector:
            self.corrector.read_layers()
        self.document.flush()
        return self.document.editor.tracking(), self.outlines.movie()

    def attach(self, viewer: ViewerModel, points: Points) -> None:
        """Take charge of the layers, once they are in a viewer."""
        self.viewer = viewer
        self.layers = ResultLayers(viewer, self.placement, points, self)
        movies = (
            x for x in viewer.layers if isinstance(x, Image) and x.metadata.get(RESULT) is self
        )
        self.movie_layer = next(movies, self.movie_layer)
        points.as_layer_data_tuple = self._all_points
        viewer.dims.events.point.connect(self.follow_frame)
        viewer.layers.events.removed.connect(self._layer_removed)
        # napari's list of layers goes wrong if one is added while it still announces another.
        marks, self.marks = self.marks, set()
        self.follow_frame()
        self._draw_marks()
        self.marks = marks
        if QCoreApplication.instance() is not None:
            QTimer.singleShot(0, self._draw_marks)

    def replace(self, document: Document) -> None:
        """Show another result in the same layers."""
        self.document.flush()
        self.document.changed.disconnect(self._changed)
        self._set(document)
        self.selected, self.only_selected = [], False
        if self.viewer is not None and self.layers.tracks not in self.viewer.layers:
            self.layers.tracks = None
        self.redraw()
        if self.viewer is not None and self.outlines.are_stored:
            self.outlines.show()

    def redraw(self) -> None:
        """Make the layers show the table."""
        if self.viewer is None:
            return
        if self._drawn_store is not self.store:
            self._start_afresh()
        alive = set(self.store[ID][self.store.select(self.selected)].tolist())
        self.selected = [one for one in self.selected if one in alive]
        self._draw(self.points.window, self.tracks.window)
        self.redrawn.emit()

    @contextmanager
    def drawing_once(self) -> Iterator[None]:
        """Put off drawing until the end of several changes, such as an edit and a move."""
        if self._put_off is not None:
            yield
            return
        put_off: set[str] = set()
        self._put_off = put_off
        try:
            yield
        finally:
            self._put_off = None
            if self.viewer is not None and "rows" in put_off:
                self._draw(*self._windows_around(self.points.window, self.tracks.window))
            elif self.viewer is not None and put_off:
                self._emphasise(in_napari=True)
                self._draw_marks()

    def keep_order(self, rows: Integers) -> None:
        """Have the next redraw leave these rows in this order, as the user has put them."""
        self.points = self.points._replace(rows=rows)

    def select(self, ids: Iterable[int], *, in_napari: bool = True) -> None:
        """Select tracks, and for napari's tools their points in this frame."""
        self.selected = list(dict.fromkeys(map(int, ids)))
        self._emphasise(in_napari=in_napari)
        self._draw_marks()
        self.selection_changed.emit()

    def relatives(self) -> dict[str, list[int]]:
        """List the nearest relatives of the selected track, if just one is selected."""
        parents = self.document.editor.parents
        return relatives(parents, self.selected[0]) if len(self.selected) == 1 else {}

    def show_only_selected(self, only: bool) -> None:
        """Hide the other tracks while any are selected, or not."""
        self.only_selected = only
        self.select(self.selected)

    def set_style(self, owner: object, style: Style | None) -> None:
        """Colour and filter the rows by a measure, or not. Several owners' filters all apply."""
        if self._styles.pop(owner, None) is not None or style is not None:
            self._styles |= {} if style is None else {owner: style}
            self._restyled += 1
            self._emphasise(in_napari=False)

    def is_shown(self, rows: Integers) -> Booleans:
        """Tell which rows of the store no filter hides. Newer rows await a new style."""
        alone = self.only_selected and self.selected
        shown = np.isin(self.store[ID][rows], self.selected) if alone else np.ones(len(rows), bool)
        for style in self._styles.values():
            shown &= style.shown.take(rows, mode="clip") | (rows >= len(style.shown))
        return shown

    def redraw_outlines(self, *, anyway: bool = False) -> None:
        """Make the Labels layer show the table."""
        alone = self.only_selected and tuple(self.selected)
        self.outlines.redraw((self._restyled, alone), anyway=anyway)

    def set_marks(self, marks: set[str]) -> None:
        """Choose among "ids", "divisions", "arrows", "head", "tail" and "body"."""
        self.marks = marks
        self._label()
        self._draw_marks()
        self.marks_changed.emit()

    def show_fix(self, segments: tuple[Floats, Floats] | None) -> None:
        """Draw a proposed fix on the movie, or none."""
        if segments is not self._fix:
            self._fix = segments
            self._draw_marks()

    def go_to(self, frame: int) -> None:
        """Show a frame, or the nearest one that there is."""
        assert self.viewer is not None
        self.placement.go_to(self.viewer, max(frame, 0))

    def look_at(self, frame: int, x: float, y: float, *, zoom: bool) -> None:
        """Centre a place of the raw movie and, if asked, come near enough to tell objects apart."""
        assert self.viewer is not None
        self.go_to(frame)
        points, camera = self.layers.points, self.viewer.scene.camera
        world = points.data_to_world(self.placement.coordinates([frame], [x], [y])[0])
        camera.center = (0, *world[-2:])
        if zoom:
            camera.zoom = max(
                camera.zoom, _CLOSE_UP / (points.current_size * abs(points.scale[-1]))
            )

    def look_at_track(self, track: int, frame: int) -> bool:
        """Centre a track, if there is one, at its detection nearest to a frame."""
        if len(rows := self.store.track(track)):
            row = self.on_raw_frames(rows[[np.argmin(abs(self.store[FRAME][rows] - frame))]])
            self.look_at(int(row[FRAME][0]), row[X][0], row[Y][0], zoom=False)
        return len(rows) > 0

    def visit(self, frame: int, x: float, y: float, ids: Sequence[int]) -> None:
        """Show a place of the table from near, and select those of some tracks that exist."""
        row = placed(*map(np.array, ([frame], [0], [x], [y])))
        row = self.document.editor.about.on_raw_frames(row)
        self.look_at(frame, row[X][0], row[Y][0], zoom=True)
        self.select(np.unique(self.store[ID][self.store.select(ids)]))

    def on_raw_frames(self, rows: Integers) -> Table:
        """Copy some rows, as they lie on the movie."""
        return self.document.editor.about.on_raw_frames(self.store.take(rows))

    def follow_frame(self) -> None:
        """Keep up with the time slider, and with the length of the tails."""
        if self.viewer is None or self.layers.drawing:
            return
        frame, before = self.placement.frame(self.viewer), self.frame
        self.frame = frame
        points, tracks = self._windows_around(self.points.window, self.tracks.window)
        if (points, tracks) != (self.points.window, self.tracks.window):
            self.leaving.emit()
            self._draw(points, tracks)
        elif frame != before:
            self._select_points()  # napari would keep, and could delete, points that are unseen.
            self._draw_marks()
        self.layers.follow_planes()
        if frame != before:
            self.frame_changed.emit()

    def _set(self, document: Document) -> None:
        self.document, document.in_background = document, True
        document.changed.connect(self._changed)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._drawn_store = self.store
        self.windows = Windows(self.store)
        self._foreign = pd.DataFrame()
        self._styles = {}
        points, tracks = self._windows_around(None, None)
        self.points, self.tracks = self._points_in(points, ()), self._tracks_in(tracks)

    def _changed(self) -> None:
        self.redraw()

    def _windows_around(
        self, points: Window | None, tracks: Window | None
    ) -> tuple[Window, Window]:
        layer = self.layers.tracks if self.viewer else None
        tail, head = (layer.tail_length, layer.head_length) if layer else (self.windows.tail, 0)
        return (
            self.windows.around(self.frame, points),
            self.windows.around(self.frame, tracks, int(tail), int(head)),
        )

    def _points_in(self, window: Window, order: Any) -> Drawn:
        rows = self.store.select(None, window.start, window.stop)
        kept = np.asarray(order, np.int64)[np.isin(order, rows, kind="sort")]
        rows = np.r_[kept, rows[~np.isin(rows, kept, kind="sort")]]
        return Drawn(window, rows, self.on_raw_frames(rows))

    def _tracks_in(self, window: Window) -> Drawn:
        rows = self.store.select(None, window.start, window.stop)
        rows = rows[track_order({name: self.store[name][rows] for name in (FRAME, ID)})]
        return Drawn(window, rows, self.on_raw_frames(rows))

    def _all_points(self) -> LayerData:
        """Describe the whole table to napari's own writer, which would else save only a window."""
        layer = self.layers.points
        if not self.windows.needed:
            own: LayerData = Points.as_layer_data_tuple(layer)
            return own
        table = self.on_raw_frames(self.store.select())
        data, options, kind = describe_points(table, self.placement, self.name, self)
        return data, options | {"name": layer.name, "properties": options["features"]}, kind

    def _describe_tracks(self) -> LayerData:
        parents, tail = self.document.editor.parents, self.windows.tail
        return describe_tracks(self.tracks.table, parents, self.placement, self.name, self, tail)

    def _draw(self, points: Window, tracks: Window) -> None:
        assert self.viewer is not None
        if self._puts_off("rows"):
            return
        layers = self.layers
        # Layers that hold a window have a movie beside them, which gives the sliders their range.
        with layers.redrawing(), layers.keeping_range() if self.windows.needed else nullcontext():
            self.points = self._points_in(points, self.points.rows)
            self.tracks = self._tracks_in(tracks)
            layers.show_points(self.points.table, self._features())
            if not fits_tracks_layer(self.tracks.table, self.placement):
                if layers.tracks in self.viewer.layers:
                    layers.remove_tracks()
            elif layers.tracks is None:
                layers.add_tracks(self._describe_tracks())
            else:
                layers.show_tracks(self.tracks.table, self.document.editor.parents)
            self._emphasise(in_napari=True)
            self._draw_marks()

    def keep_features(self, columns: pd.DataFrame) -> None:
        """Hold on to features that another plugin has given the points, for later redraws."""
        if columns.empty and self._foreign.empty:
            return
        here = columns.set_axis(pd.Index(self.points.rows))
        self._foreign = pd.concat([self._foreign.drop(here.index, errors="ignore"), here])[
            list(here)
        ]

    def _features(self) -> pd.DataFrame:
        columns = pd.DataFrame(features(self.points.table))
        for name in self._foreign.columns.difference(columns.columns, sort=False):
            columns[name] = self._foreign[name].reindex(self.points.rows).to_numpy()
        return columns

    def _puts_off(self, what: str) -> bool:
        if self._put_off is not None:
            self._put_off.add(what)
        return self._put_off is not None

    def _emphasise(self, *, in_napari: bool) -> None:
        if self._puts_off("looks"):
            return
        chosen, shown, colors = self._appearance(self.points)
        colors = id_colors(self.points.table[ID]) if colors is None else colors
        self.layers.emphasise_points(chosen, shown, colors)
        chosen, shown, colors = self._appearance(self.tracks)
        self.layers.emphasise_tracks(chosen | (not self.selected), shown, colors)
        self._label()
        self.redraw_outlines()
        if in_napari:
            self._select_points()

    def _appearance(self, drawn: Drawn) -> tuple[Booleans, Booleans, Floats | None]:
        """Say which rows are selected, which are shown, and their colours if not those of ids."""
        palettes = [style.colors for style in self._styles.values() if style.colors is not None]
        colors = palettes[-1].take(drawn.rows, axis=0, mode="clip") if palettes else None
        return np.isin(drawn.table[ID], self.selected), self.is_shown(drawn.rows), colors

    def _label(self) -> None:
        """Name the selected tracks, or all if asked. napari lays out even empty labels, slowly."""
        ids, everyone = self.points.table[ID], "ids" in self.marks
        few = self.windows.per_frame <= _MOST_MARKED
        named = [*self.selected, *(one for kin in self.relatives().values() for one in kin)]
        self.layers.show_ids(ids, np.isin(ids, named if few else []) | everyone)

    def _select_points(self) -> None:
        table, layer = self.points.table, self.layers.points
        chosen = np.isin(table[ID], self.selected) & (table[FRAME] == self.frame)
        if (wanted := set(np.flatnonzero(chosen).tolist())) != set(layer.selected_data):
            with self.layers.redrawing():
                layer.selected_data = wanted

    def _draw_marks(self) -> None:
        if self._puts_off("looks") or self.viewer is None:
            return
        ids = self.selected if self.only_selected and self.selected else None
        segments, editor = [] if self._fix is None else [self._fix], self.document.editor
        if "divisions" in self.marks and editor.parents:
            segments.append(division_segments(editor, self.frame))
        if self.marks - {"ids", "divisions"}:
            here = self.store.select(ids, self.frame, self.frame + 1)[:_MOST_MARKED]
            part = self.parameters.part if self.parameters else "body"
            segments.append(mark_segments(self.on_raw_frames(here), self.marks, part))
        table = self.tracks.table
        if len(self.tracks.rows) and not fits_tracks_layer(table, self.placement):
            age = self.frame - table[FRAME]
            shown = (age >= 0) & (age <= self.windows.tail)
            segments.append(
                tail_segments(take(table, shown & np.isin(table[ID], ids) if ids else shown))
            )
        self.layers.show_marks(segments)

    def _layer_removed(self) -> None:
        viewer, layers = self.viewer, self.layers
        if viewer is None or layers.points in viewer.layers or layers.tracks in viewer.layers:
            return
        viewer.dims.events.point.disconnect(self.follow_frame)
        viewer.layers.events.removed.disconnect(self._layer_removed)
        self.closed.emit()
        self.viewer = None
        self.document.flush()
