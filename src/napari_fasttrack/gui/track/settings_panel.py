"""The layout of the Track widget's sections, in an area that scrolls."""

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from napari_fasttrack.gui.parts import column, fold, scrolling
from napari_fasttrack.gui.results.display_section import DisplaySection
from napari_fasttrack.gui.track.controls import Controls
from napari_fasttrack.gui.track.sections import LinkingSection

_OUTLINE_PARAMETERS = (
    "smoothing",
    "local_threshold",
    "fill_holes",
    "centre",
    "drop_border",
    "invert",
    "second_size",
    "keep_outlines",
)
_LAYOUT_DELAY = 50
"""Milliseconds after a section is unfolded, by which Qt has given it its room."""


class SettingsPanel:
    """Orders the sections, and makes those that are only rows of parameters.

    Attributes
    ----------
    widget, content
        The scrolling area, and what is in it.
    """

    def __init__(
        self,
        controls: Controls,
        linking: LinkingSection,
        display: DisplaySection,
        *,
        detection: QWidget,
        teach: QWidget,
        background: QWidget,
        region: QWidget,
    ) -> None:
        row = controls.row
        folds = (
            fold(
                "Morphology",
                row("morphology"),
                row("kernel_radius", slider=True),
                row("kernel_shape"),
            ),
            teach,
            background,
            fold("Outlines", *map(row, _OUTLINE_PARAMETERS)),
            fold("Splitting", row("split_dip"), row("split_neck"), linking.by_tracks),
            region,
            fold("Registration", row("registration"), row("background_registration")),
        )
        self._linking, self._for_detection = linking, (detection, *folds)
        self.content = column(
            detection, linking.limits, linking.widget, *folds, fold("Display", *display.rows)
        )
        self.widget = scrolling(self.content)

    def show_detection(self, shown: bool) -> None:
        """Show or hide the sections of detection, which Labels and Points layers do not need."""
        for section in self._for_detection:
            section.setVisible(shown)

    def turn_to(self, *, linking: bool) -> None:
        """Unfold the linking section and scroll to it, or fold it and scroll to the top."""
        if linking:
            self._linking.widget.expand(animate=False)
        else:
            self._linking.widget.collapse(animate=False)
        bar = self.widget.verticalScrollBar()
        assert bar is not None
        later = QTimer(bar)
        later.setSingleShot(True)
        later.timeout.connect(lambda: bar.setValue(self._linking.limits.y() if linking else 0))
        later.start(_LAYOUT_DELAY)
