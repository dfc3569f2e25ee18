"""The Lineage dock widget."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from napari.components import ViewerModel

from napari_fasttrack.analysis.measures import Measure, Measures
from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.lineage_tree import NOBODY, LineageTree
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.commands.table import KEYS, run_command
from napari_fasttrack.gui.docks import Dock
from napari_fasttrack.gui.lineage.canvas import Scene, TreeCanvas
from napari_fasttrack.gui.parts import (
    Connections,
    ask_where,
    button,
    narrow_combo_box,
    note,
    notify,
    row,
    say,
)
from napari_fasttrack.gui.result import OpenResult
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
"""The grey of rows that lack the measurement."""


class LineageWidget(Dock):
    """A result's families over time. It shares the viewer's selection, and follows the edits."""

    title = "Lineage"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.result: OpenResult | None = None
        self._connections = Connections()
        self.lane = Lane(notify)
        self._made_for: object = None
        self.canvas = TreeCanvas(self._picked, self._pressed)
        self.color = narrow_combo_box(self._color_choices, "What the tracks are coloured by")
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

    def _follow(self, result: OpenResult | None) -> None:
        self._tools.setEnabled(result is not None)
        if result is self.result:
            return
        self._connections.replace()
        self.lane.cancel()
        self.result, self.canvas.scene, self._made_for = result, None, None
        self.canvas.update()
        self._say(_HINT if result else _WELCOME)
        if result is not None:
            self._connections.replace(
                (result.redrawn, self._lay_out),
                (result.selection_changed, self._selected),
                (result.frame_changed, self._refresh),
                (result.review_changed, self._mark_doubts),
                (result.said, self._say),
            )
        self._lay_out()

    def _lay_out(self) -> None:
        if self.result is None:
            return
        content = self.result.content
        if content.table_state != self._made_for:
            self._made_for, tracking = content.table_state, content.frozen()
            self.lane.submit(lambda _: LineageTree(Measures(tracking).prepared()), self._show)
            self.result.doubts.update()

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
        if self.result is None or (scene := self.canvas.scene) is None:
            return
        found = self.result.doubts.found
        doubts = found.places if found else []
        rows = [doubt.signs[0].rows[0] for doubt in doubts]
        lanes = scene.tree.lanes_of(self.result.store[ID][rows])
        marks = np.column_stack([[d.frame for d in doubts], lanes, [d.probability for d in doubts]])
        scene.doubts = marks[lanes != NOBODY]
        self.canvas.update()

    def _selected(self) -> None:
        if self.result is not None and (scene := self.canvas.scene) is not None:
            lanes = scene.tree.lanes_of(self.result.selection.ids)
            self.canvas.reveal(lanes[lanes != NOBODY].tolist())
            self._refresh()

    def _refresh(self) -> None:
        if self.result is not None and (scene := self.canvas.scene) is not None:
            scene.selected, scene.frame = self.result.selection.ids, self.result.frame
            self.canvas.update()

    def _picked(self, track: int | None, frame: int, is_extending: bool) -> None:
        if (result := self.result) is None:
            return
        result.layers.activate()
        if track is None:
            result.navigator.go_to(frame)
        elif result.navigator.look_at_track(track, frame):
            before = result.selection.ids if is_extending else []
            result.selection.select(
                [one for one in (*before, track) if one != track or track not in before]
            )

    def _pressed(self, key: str) -> bool:
        if self.result is None or key not in KEYS:
            return False
        run_command(self.result, KEYS[key])
        return True

    def _say(self, text: str) -> None:
        say(self.message, text)

    def _ask_to_save(self) -> None:
        assert self.result is not None
        if path := ask_where(self, f"{self.result.name}_lineage", "Picture", ".png"):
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
