"""The parts of the step Track that show what the preview found."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, SpinBox
from qtpy.QtWidgets import QLabel

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import sentence
from napari_fasttrack.gui.parts import Fold, button, form, note, row, text_beside
from napari_fasttrack.gui.track.controls import Controls
from napari_fasttrack.gui.track.drawing import KEPT, REJECTED, VIEWS
from napari_fasttrack.gui.track.histogram import Histogram, bin_counts
from napari_fasttrack.gui.track.readings_section import ReadingsSection
from napari_fasttrack.gui.track.tuning import Shown
from napari_fasttrack.parameters import LINKING

_HINT = "point at an object, and the status bar says why it was kept or rejected"
_SHORT_TRACK = 5
"""Frames: a track shorter than this is probably noise or a broken link."""
_LIMITS = {
    "distance_scale": None,
    "area_scale": "max_area_change",
    "perimeter_scale": "max_perimeter_change",
}
"""The costs whose sliders follow the estimates, each with its hard limit."""
_COSTS = (*_LIMITS, "max_area_change", "max_perimeter_change", "angle_scale", "max_angle_change")
_SLIDER_REACH = 5
"""A cost's slider reaches at least 5 times its estimate, and its limit's slider 5 times as far."""
_LONGEST_MEMORY = 100
"""Frames at the end of the slider for the memory. A larger value can be typed."""
_PREVIEW_FRAMES = 200
"""Frames that the preview of linking covers at first, so that it is ready within seconds."""


class DetectionSection:
    """The threshold and the area limits, with their histograms and the count of objects."""

    def __init__(
        self, controls: Controls, changed: Callable[[], None], readings: ReadingsSection
    ) -> None:
        self._controls = controls
        self._top_area = 0.0
        self.preview = CheckBox(
            text="Preview", value=True, tooltip="Outline the objects found in the current frame"
        )
        self.view = ComboBox(
            choices=[(f"on the {view}" if " " not in view else view, view) for view in VIEWS],
            tooltip="Show a step of detection in place of the movie. In the views of registration "
            "the frame is magenta and the background green, so what is aligned is grey.",
        )
        self.view.native.setMinimumWidth(120)
        for control in (self.preview, self.view):
            control.changed.connect(changed)
        self.count = QLabel()
        self.count.setWordWrap(True)
        self.status = note()
        self.status.hide()
        self.differences = Histogram("difference from the background", "#909090")
        self.areas = Histogram("areas in this frame (px², log scale)", REJECTED, logarithmic=True)
        self.widget = form(
            (self.preview.native, self.view),
            text_beside(self.count, readings.like),
            self.status,
            readings.widget,
            controls.row("detector"),
            controls.settings.widget,
            controls.row("background_tone"),
            controls.row("threshold", slider=True),
            self.differences,
            controls.row("object_size", slider=True),
            controls.row("sensitivity", slider=True),
            controls.row("min_area", slider=True),
            controls.row("max_area", slider=True),
            self.areas,
        )
        controls.set_span("sensitivity", 1, whole=False)

    def clear(self) -> None:
        """Forget the last movie."""
        self._top_area = 0
        self.count.setText("Looking for objects…")
        self.show_status("")

    def show_status(self, text: str) -> None:
        """Report progress or an error, or nothing."""
        self.status.setText(text)
        self.status.setVisible(bool(text))

    def show(self, shown: Shown) -> None:
        """Describe a frame's preview."""
        preview, parameters = shown.preview, shown.preview.setup.parameters
        kept, areas = int(preview.objects.kept.sum()), preview.objects.traced.areas
        self.count.setText(
            f'<span style="color: {KEPT}">■</span> {kept:,} kept '
            f'&nbsp;<span style="color: {REJECTED}">■</span> {len(areas) - kept:,} rejected'
        )
        if not shown.request.objects:
            self.count.setText("Change a value to preview it.")
        if not self._top_area:  # Fixed for the movie, so that a slider never moves under the hand.
            largest = max(np.percentile(areas, 99) if areas.size else 0, preview.frame.size / 2000)
            self._top_area = float(10 ** np.ceil(np.log10(max(3 * largest, 100))))
            self._fit_sliders(math.sqrt(largest), max(preview.frame.shape))
        whole = preview.frame.dtype.kind == "u"
        self._controls.set_span("threshold", shown.top_level, whole=whole)
        for name in ("min_area", "max_area"):
            self._controls.set_span(name, self._top_area)
        self._controls.set_span("object_size", min(preview.frame.shape) / 2)
        self._controls.show_estimates(preview.setup.estimated)
        self.differences.setVisible(self._controls.applies("threshold"))
        self.count.setToolTip(
            " ".join(f"{sentence(one)}." for one in (preview.setup.reason, _HINT) if one)
        )
        self.differences.show_counts(
            shown.difference_counts, shown.top_level, (parameters.threshold, np.inf)
        )
        self.areas.show_counts(
            bin_counts(areas, self._top_area, logarithmic=True),
            self._top_area,
            (parameters.min_area, parameters.max_area),
        )

    def _fit_sliders(self, width: float, side: int) -> None:
        """Scale the sliders of morphology, and of the costs until those are estimated.

        `width` is that of a large object and `side` that of the frame, both in pixels.
        """
        self._controls.set_span("kernel_radius", max(round(width / 2), 5))
        tops = {"distance_scale": side / 4, "area_scale": width**2, "perimeter_scale": 4 * width}
        for scale, limit in _LIMITS.items():
            for name in filter(None, (scale, limit)):
                self._controls.set_span(name, max(tops[scale], 10), whole=False)


class LinkingSection:
    """The costs, and their trial on a range of frames."""

    def __init__(
        self, controls: Controls, changed: Callable[[], None], relink: Callable[[], None]
    ) -> None:
        self.preview = CheckBox(
            text="Preview frames",
            tooltip="Link these frames, and circle how far an object may move between detections",
        )
        self.first, self.last = (SpinBox(tooltip=f"The {end} frame") for end in ("first", "last"))
        self._ends = self.first, self.last
        for box in self._ends:
            box.native.setKeyboardTracking(False)
        for control in (self.preview, *self._ends):
            control.changed.connect(changed)
        self.summary = note()
        self.lengths = Histogram("frames per track", KEPT)
        self._controls = controls
        self.limits = form(
            *(controls.row(name, slider=True) for name in ("max_distance", "memory"))
        )
        self.by_tracks = controls.row("split_by_tracks")
        self.widget = Fold(
            "Linking costs",
            (self.preview.native, row(*self._ends)),
            self.summary,
            self.lengths,
            *(
                controls.row(name, slider=name in _COSTS)
                for name in LINKING
                if name not in controls.widgets
            ),
            button(
                "Relink", relink, "Link the result again with these values, keeping corrections"
            ),
        )
        self.widget.toggled.connect(self._unfolded)
        for name in ("angle_scale", "max_angle_change"):
            controls.set_span(name, 180)
        self.show_status("")

    def _unfolded(self, is_unfolded: bool) -> None:
        self.preview.value = is_unfolded

    def show_estimates(self, estimated: dict[str, Any]) -> None:
        """Fill in what was estimated, and let the sliders reach well beyond it."""
        for scale, limit in _LIMITS.items():
            if estimated.get(scale, 0) > 0:
                top = 10 ** math.ceil(math.log10(_SLIDER_REACH * estimated[scale]))
                self._controls.set_span(scale, top, whole=False)
                if limit:
                    self._controls.set_span(limit, max(_SLIDER_REACH * top, 1), whole=False)
        self._controls.show_linking_estimates(estimated)

    def set_length(self, length: int) -> None:
        """Offer the frames of a new movie of `length` frames."""
        for box, value in zip(self._ends, (0, min(length, _PREVIEW_FRAMES) - 1), strict=True):
            with box.changed.blocked():
                box.max, box.value = length - 1, value
        self._controls.set_span("memory", min(length, _LONGEST_MEMORY))

    def frames(self) -> range | None:
        """Return the frames to link, if the preview is on."""
        low, high = sorted(box.value for box in self._ends)
        return range(low, high + 1) if self.preview.value else None

    def show_status(self, text: str) -> None:
        """Report progress or an error, or nothing."""
        self.summary.setText(text)
        self.summary.setVisible(bool(text))
        self.lengths.setVisible(self.preview.value)

    def show(self, lengths: Integers) -> None:
        """Describe the trial tracks, given the number of detections in each."""
        span = len(self.frames() or range(1))
        self.lengths.show_counts(bin_counts(lengths, span), span, (np.inf, np.inf))
        self.show_status(
            f"{len(lengths):,} tracks, median {np.median(lengths):g} frames, "
            f"{(lengths < _SHORT_TRACK).sum():,} under {_SHORT_TRACK}"
            if lengths.size
            else "No objects in these frames."
        )
