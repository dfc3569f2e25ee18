"""The Lineage dock widget."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from napari.components import ViewerModel

from napari_fasttrack.analysis.measures import Measure, Measures
from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.lineage_tree import NOBODY, LineageTree
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.commands.table import KEYS
from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.gui.docks import Dock
from napari_fasttrack.gui.lineage.canvas import Scene, TreeCanvas
from napari_fasttrack.gui.movie_layers import layer_box
from napari_fasttrack.gui.parts import ask_where, button, note, notify, row, say
from napari_fasttrack.gui.results.chooser import ResultChooser
from napari_fasttrack.tracks.colors import PALETTE
from napari_fasttrack.tracks.table import ID

_WELCOME = "Track a movie, or drop a result's folder onto the viewer, to see its lineage."
_HINT = (
    "Click to select; the keys of Correct work here. Drag or scroll to move; with Ctrl or Shift "
    "the wheel zooms. Dots are doubts, and red dashes are gaps."
)
_BY_TRACK = "track"
_RANGE = 1, 99
"""The percentiles of a measurement between which its colours run."""
_UNMEASURED = (128, 128, 128, 255)


class LineageWidget(Dock):
    """A result's families over time. It shares the viewer's selection, and follows the edits."""

    title = "Lineage"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.view: ResultView | None = None
        self.lane = Lane(notify)
        self._made_for: object = None
        self.canvas = TreeCanvas(self._picked, self._pressed)
        self.color = layer_box(self._color_choices, "What the tracks are coloured by")
        self.color.changed.connect(self._recolor)
        self.scale, self.message = note(), note(_WELCOME)
        self._tools = row(
            self.color,
            button("Fit", self.canvas.fit, "Show the whole tree"),
            button("Save picture…", self._ask_to_save, "Save the whole tree as a picture"),
        )
        self._chooser = ResultChooser(self._viewer, self._follow)
        self.fill(self._chooser.widget, self._tools, self.scale, self.canvas, self.message)
        self._chooser.refresh()

    def save(self, path: Path) -> None:
        """Write the whole tree as a picture."""
        if self.canvas.scene is None:
            raise FastTrackError("the tree is still being laid out; try again in a moment")
        if not self.canvas.picture().save(str(path)):
            raise FastTrackError(
                f"cannot write {path}: choose a .png in a folder that can be written"
            )

    def shut_down(self) -> None:
        self._chooser.close()
        self._follow(None)

    def _follow(self, view: ResultView | None) -> None:
        def links(one: ResultView | None) -> list[tuple[Any, Any]]:
            if one is None:
                return []
            return [
                (one.redrawn, self._lay_out),
                (one.selection_changed, self._selected),
                (one.frame_changed, self._refresh),
                (one.corrector.review.changed, self._mark_doubts),
                (one.corrector.said, self._say),
            ]

        self._tools.setEnabled(view is not None)
        if view is self.view:
            return
        for signal, slot in links(self.view):
            signal.disconnect(slot)
        self.lane.cancel()
        self.view, self.canvas.scene, self._made_for = view, None, None
        self.canvas.update()
        self._say(_HINT if view else _WELCOME)
        for signal, slot in links(view):
            signal.connect(slot)
        self._lay_out()

    def _lay_out(self) -> None:
        if self.view is None:
            return
        editor = self.view.document.editor
        if (state := (editor, editor.table_version)) != self._made_for:
            self._made_for = state
            tracking = replace(
                editor.about, table=editor.store.frozen(), parents=dict(editor.parents)
            )
            self.lane.submit(lambda _: LineageTree(Measures(tracking).prepared()), self._show)
            self.view.corrector.review.update()

    def _show(self, tree: LineageTree) -> None:
        self.canvas.scene = Scene(tree, np.empty((0, 4), np.uint8))
        with self.color.changed.blocked():
            self.color.reset_choices()
        self._recolor()
        self._mark_doubts()
        self._selected()

    def _color_choices(self, _: object) -> list[tuple[str, str]]:
        names = self.canvas.scene.tree.measures.names if self.canvas.scene else []
        return [(f"by {name}", name) for name in (_BY_TRACK, *names)]

    def _recolor(self) -> None:
        if (scene := self.canvas.scene) is not None:
            scene.colors, legend = _colors(scene.tree.measures, self.color.value)
            say(self.scale, legend)
            self.scale.setVisible(bool(legend))
            self.canvas.update()

    def _mark_doubts(self) -> None:
        if self.view is None or (scene := self.canvas.scene) is None:
            return
        doubts = ((found := self.view.corrector.review.found) and found.places) or []
        lanes = scene.tree.lanes_of(
            self.view.store[ID][[doubt.signs[0].rows[0] for doubt in doubts]]
        )
        marks = np.column_stack([[d.frame for d in doubts], lanes, [d.probability for d in doubts]])
        scene.doubts = marks[lanes != NOBODY]
        self.canvas.update()

    def _selected(self) -> None:
        if self.view is not None and (scene := self.canvas.scene) is not None:
            lanes = scene.tree.lanes_of(self.view.selected)
            self.canvas.reveal(lanes[lanes != NOBODY].tolist())
            self._refresh()

    def _refresh(self) -> None:
        if self.view is not None and (scene := self.canvas.scene) is not None:
            scene.selected, scene.frame = self.view.selected, self.view.frame
            self.canvas.update()

    def _picked(self, track: int | None, frame: int, is_extending: bool) -> None:
        if (view := self.view) is None:
            return
        view.layers.activate()
        if track is None:
            view.go_to(frame)
        elif view.look_at_track(track, frame):
            before = view.selected if is_extending else []
            view.select([one for one in (*before, track) if one != track or track not in before])

    def _pressed(self, key: str) -> bool:
        if self.view is None or key not in KEYS:
            return False
        self.view.corrector.commands.run(KEYS[key])
        return True

    def _say(self, text: str) -> None:
        say(self.message, text)

    def _ask_to_save(self) -> None:
        assert self.view is not None
        if path := ask_where(self, f"{self.view.name}_lineage", "Picture", ".png"):
            self.save(path)


def _colors(measures: Measures, name: str) -> tuple[Image, str]:
    """Colour each row by its track or by a measurement, and say what the colours mean."""
    if name == _BY_TRACK:
        return np.rint(255 * PALETTE).astype(np.uint8)[measures.ids % len(PALETTE)], ""
    values = measures.values(measure := Measure(name, per_track=False))
    is_known = ~np.isnan(values)
    low, high = np.percentile(values[is_known], _RANGE) if is_known.any() else (0, 1)
    colors = colormaps["viridis"]((values - low) / (high - low or 1), bytes=True)
    colors[~is_known] = _UNMEASURED
    return colors, f"{measures.title(measure)}: from {low:,.4g} in purple to {high:,.4g} in yellow"
