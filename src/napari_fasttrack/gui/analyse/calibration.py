"""The section in which a result's pixel size, frame interval, channels and units are set."""

from functools import partial

from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QLineEdit

from napari_fasttrack.analysis.description import interval_text, pixel_size_text, z_step_text
from napari_fasttrack.gui.parts import (
    Fold,
    column,
    notifying,
    replace_rows,
    row,
    show_row,
    text_box,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.measurement.brightness import channel_count
from napari_fasttrack.shown_units import FRAMES, MICROMETRES, PIXELS, SECONDS
from napari_fasttrack.tracks.table import Z

_EMPTY_FIELD = "Empty the field to go back to what the movie's file says."


class CalibrationSection:
    """Shows the values in effect, and saves each one as it is typed."""

    def __init__(self) -> None:
        self._result: OpenResult | None = None
        self.pixel = text_box(
            lambda text: self._set(pixel_size=text or 0),
            "not known; type such as 0.65 µm",
            f"In µm, or with its unit. {_EMPTY_FIELD}",
        )
        self.interval = text_box(
            lambda text: self._set(frame_interval=text or 0),
            "not known; type such as 30 min",
            f"In seconds, or with its unit. {_EMPTY_FIELD}",
        )
        self.z_step = text_box(
            lambda text: self._set(z_step=text),
            "not known; type such as 1.5 µm",
            f"The distance between planes, in µm or in px. {_EMPTY_FIELD}",
        )
        self.length_unit, self.time_unit = (
            ComboBox(
                choices=[("automatic", ""), *zip(names, names, strict=True)],
                tooltip=f"The unit of {what} in plots and tables",
            )
            for what, names in (("length", (*MICROMETRES, PIXELS)), ("time", (*SECONDS, FRAMES)))
        )
        self.length_unit.changed.connect(partial(self._choose_unit, "length_unit"))
        self.time_unit.changed.connect(partial(self._choose_unit, "time_unit"))
        self.channels: list[QLineEdit] = []
        self._channel_rows = column()
        self.fold = Fold(
            "Calibration",
            ("Pixel size", self.pixel),
            ("Z step", self.z_step),
            ("Frame interval", self.interval),
            ("Show in", row(self.length_unit, self.time_unit)),
            self._channel_rows,
        )

    def follow(self, result: OpenResult | None) -> None:
        """Turn to another result, and unfold if nothing is known of its calibration."""
        self._result = result
        self.refresh()
        if result is not None and not (self.pixel.text() or self.interval.text()):
            self.fold.expand()

    def refresh(self) -> None:
        """Show the result's settings."""
        if (result := self._result) is None:
            return
        about, count = result.content.about, channel_count(result.store.names)
        if count != len(self.channels):
            self.channels = [
                text_box(self._rename, "no name", "Its name in plots and tables")
                for _ in range(count)
            ]
            replace_rows(
                self._channel_rows, *((f"Channel {i}", box) for i, box in enumerate(self.channels))
            )
        show_row(self.z_step, Z in result.store.names)
        names = result.population().whole.tracking.channel_names
        texts = pixel_size_text(about.units), interval_text(about.units)
        for box, text in zip(
            (self.pixel, self.interval, self.z_step, *self.channels),
            (*texts, z_step_text(about.units), *names, *[""] * count),
            strict=False,
        ):
            if not box.isModified():
                box.setText(text)
        for choice, unit, is_known in (
            (self.length_unit, about.settings.length_unit, texts[0]),
            (self.time_unit, about.settings.time_unit, texts[1]),
        ):
            with choice.changed.blocked():
                choice.value, choice.enabled = unit, bool(is_known)
        self.fold.setText(f"Calibration: {', '.join(filter(None, texts)) or 'not known'}")

    def _rename(self, _: str) -> None:
        self._set(channel_names=[box.text().strip() for box in self.channels])

    def _choose_unit(self, name: str, unit: str) -> None:
        with notifying():
            self._set(**{name: unit})

    def _set(self, **changes: object) -> None:
        if self._result is not None and self._result.is_open:
            try:
                self._result.configure(**changes)
            finally:
                self.refresh()
