"""The lineage tree with its controls."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from qtpy.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget

from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.arrays import Image
from napari_fasttrack.figures.colors import PALETTE, TrackColors
from napari_fasttrack.figures.lineage_tree import NOBODY, LineageTree
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.commands.table import KEYS, run_command
from napari_fasttrack.gui.correct.lineage.canvas import Scene, TreeCanvas
from napari_fasttrack.gui.parts import (
    Connections,
    ask_where,
    button,
    narrow_combo_box,
    note,
    notify,
    refill,
    row,
    say,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.parameters.filters import Measure
from napari_fasttrack.shown_units import rounded
from napari_fasttrack.tracks.table import ID
from napari_fasttrack.workflows.analyses.registry import ANALYSES

_LEGEND = "Yellow dots are doubts, red dashes gaps, and crosses deaths. Grey is left out."
_HINT = "Click to select, and drag or scroll to move. With Ctrl or Shift, the wheel zooms."
_BY_TRACK = "track"
_RANGE = 1, 99
"""The percentiles of a measurement between which its colours run."""
_UNMEASURED = (128, 128, 128, 255)
"""The grey of rows that lack the measurement."""


class LineageView(QWidget):
    """A result's families over time. It shares the viewer's selection, and follows the edits."""

    def __init__(self) -> None:
        super().__init__()
        self.result: OpenResult | None = None
        self._connections = Connections()
        self.lane = Lane(notify)
        self._made_for: object = None
        self.canvas = TreeCanvas(self._picked, self._pressed)
        self.canvas.setToolTip(_HINT)
        self.color = narrow_combo_box(self._color_choices, "What the tracks are coloured by")
        self.color.native.setMinimumWidth(200)
        self.color.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.color.changed.connect(self._recolor)
        self.scale = note(role="hint")
        tools = row(
            QLabel("Colour by"),
            self.color,
            button("Fit", self.canvas.fit, "Show the whole tree"),
            button(
                "Save…", self._ask_to_save, "Save the selected cells' families, or all, as a figure"
            ),
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for part in (tools, self.canvas, self.scale):
            layout.addWidget(part)

    def save(self, path: Path) -> None:
        """Write the selected cells' families, or else all, as a figure in the present colours."""
        assert self.result is not None
        color = "" if self.color.value == _BY_TRACK else self.color.value
        ids = self.result.selection.ids
        ANALYSES["lineage"].run(self.result.cohort(), families=ids, color=color).save(path)

    def follow(self, result: OpenResult | None) -> None:
        """Turn to another result, or with None rest."""
        if result is self.result:
            return
        self._connections.replace()
        self.lane.cancel()
        self.result, self.canvas.scene, self._made_for = result, None, None
        self.canvas.update()
        if result is not None:
            self._connections.replace(
                (result.redrawn, self._lay_out),
                (result.recolored, self._recolor),
                (result.selection_changed, self._selected),
                (result.frame_changed, self._refresh),
                (result.review_changed, self._mark_doubts),
            )
        self._lay_out()

    def _lay_out(self) -> None:
        if self.result is None:
            return
        content = self.result.content
        if content.table_state != self._made_for:
            self._made_for, measures = content.table_state, self.result.population().whole
            self.lane.submit(lambda _: LineageTree(measures.prepared()), self._show)
            self.result.doubts.update()

    def _show(self, tree: LineageTree) -> None:
        self.canvas.scene = Scene(tree, np.empty((0, 4), np.uint8))
        refill(self.color)
        self._recolor()
        self._mark_doubts()
        self._selected()

    def _color_choices(self, _: object) -> list[tuple[str, str]]:
        measures = self.canvas.scene.tree.measures if self.canvas.scene else None
        return [("Track", _BY_TRACK), *(measures.choices() if measures else ())]

    def _recolor(self) -> None:
        if self.result is not None and (scene := self.canvas.scene) is not None:
            measures = scene.tree.measures
            scene.colors, legend = _colors(measures, self.color.value, self.result.colors)
            say(self.scale, legend)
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

    def _ask_to_save(self) -> None:
        assert self.result is not None
        if path := ask_where(
            self, f"{self.result.name}_lineage", "Figures", ".pdf", ".svg", ".png"
        ):
            self.save(path)


def _colors(measures: Measures, name: str, by_track: TrackColors) -> tuple[Image, str]:
    """Colour each row by its track or by a measurement, and say what the colours mean."""
    if name == _BY_TRACK:
        return np.rint(255 * PALETTE).astype(np.uint8)[by_track.indices(measures.ids)], _LEGEND
    values = measures.values(Measure(name, per_track=False))
    is_known = ~np.isnan(values)
    low, high = np.percentile(values[is_known], _RANGE) if is_known.any() else (0, 1)
    colors = colormaps["viridis"]((values - low) / (high - low or 1), bytes=True)
    colors[~is_known] = _UNMEASURED
    return colors, f"Purple is {rounded(low)}, and yellow {rounded(high)}."
