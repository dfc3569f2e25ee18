"""The controls of an overlay movie or a strip of frames."""

import re

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, SpinBox

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.framing import MARKS, Style
from napari_fasttrack.gui.parts import form, note, row, show_row
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.tracks.table import FRAME

_SHORTEST_FILM = 10
"""Seconds. A movie of few frames is played slowly enough to last so long,"""
_SLOWEST = 4
"""but at no fewer frames a second than this."""
_FIELDS = {
    "the whole frame": "whole",
    "what is on screen": "view",
    "follow the selected cell": "follow",
}
_IDS = {"none": "none", "of the selected cells": "selected", "of all cells": "all"}


class OverlayOptions:
    """What an overlay shows. Its channels are those that are visible, as they are in the viewer."""

    def __init__(self) -> None:
        usual = Style()
        self.marks = {mark: CheckBox(text=mark.title()) for mark in MARKS if mark != "ids"}
        self.ids, self.field = (
            ComboBox(choices=[*_IDS.items()]),
            ComboBox(choices=[*_FIELDS.items()]),
        )
        self.captions = CheckBox(text="Time, scale bar and the channels' names", value=True)
        self.tail = SpinBox(value=usual.tail, max=100_000)
        self.first, self.last = SpinBox(max=10**9), SpinBox(max=10**9)
        self.frames = LineEdit(tooltip="The frames of the strip, such as 0, 12, 24")
        self.frames.native.setPlaceholderText("six, evenly spaced")
        self.fps = FloatSpinBox(value=usual.fps, min=0.1, max=1000)
        self.fps.native.setDecimals(1)
        self.widget = form(
            row(*self.marks.values()),
            ("Tail (frames)", self.tail),
            ("Ids", self.ids),
            ("Field", self.field),
            ("From frame, to", row(self.first, self.last)),
            ("Frames", self.frames),
            ("Frames per second", self.fps),
            self.captions,
            note("The visible channels are drawn with their layers' colours and contrast.", "hint"),
        )
        self.marks["tails"].changed.connect(lambda ticked: show_row(self.tail, ticked))
        show_row(self.tail, False)

    def follow(self, result: OpenResult) -> None:
        """Take the defaults that suit a result."""
        self.first.value, self.last.value = 0, int(result.store[FRAME].max(initial=0))
        self.fps.value = int(
            np.clip(round(self.last.value / _SHORTEST_FILM), _SLOWEST, Style().fps)
        )
        has_outlines = result.content.about.keeps_outlines
        self.marks["outlines"].value, self.marks["tails"].value = has_outlines, not has_outlines

    def show_for(self, *, is_strip: bool) -> None:
        """Show the controls of a strip, or those of a movie."""
        show_row(self.frames, is_strip)
        show_row(self.fps, not is_strip)

    def style(self, result: OpenResult, *, is_strip: bool) -> Style:
        """Return what the controls and the viewer say."""
        selected, field = result.selection.ids, self.field.value
        if not selected and (field == "follow" or self.ids.value == "selected"):
            raise FastTrackError("click on a cell in the movie first, to select it")
        typed = self.frames.value if is_strip else ""
        if not re.fullmatch(r"[\d\s,;]*", typed):
            raise FastTrackError(f"“{typed}” is no list of frames, such as 0, 12, 24")
        looks, layers = result.movie.looks()
        return Style(
            [mark for mark, box in self.marks.items() if box.value]
            + ["ids"] * (self.ids.value == "all"),
            self.tail.value,
            self.first.value,
            self.last.value + 1,
            self.fps.value,
            ids=[*selected] if self.ids.value == "selected" else (),
            crop=_on_screen(result) if field == "view" else (),
            follow=selected[-1] if field == "follow" else None,
            frames=[*map(int, re.findall(r"\d+", typed))],
            captions=self.captions.value,
            looks=looks,
            layers=layers,
        )


def _on_screen(result: OpenResult) -> tuple[int, ...]:
    """Return the x, y, width and height of what the canvas shows of the movie, in its pixels."""
    viewer, points = result.viewer, result.layers.points
    half = np.array(viewer.canvas.size) / viewer.scene.camera.zoom / 2
    corners = [
        points.world_to_data(
            [*viewer.dims.point[:-2], *(viewer.scene.camera.center[-2:] + sign * half)]
        )[-2:]
        for sign in (-1, 1)
    ]
    (top, left), (bottom, right) = np.rint(np.sort(corners, axis=0)).clip(0).astype(int).tolist()
    return left, top, right - left, bottom - top
