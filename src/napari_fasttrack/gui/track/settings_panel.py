"""The layout of the step Track's sections, in an area that scrolls."""

from qtpy.QtWidgets import QWidget

from napari_fasttrack.gui.parts import Fold, column, divider, heading, scrolling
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
        *,
        detection: QWidget,
        teach: QWidget,
        background: QWidget,
        arenas: QWidget,
        region: QWidget,
    ) -> None:
        row = controls.row
        morphology = Fold(
            "Morphology", row("morphology"), row("kernel_radius", slider=True), row("kernel_shape")
        )
        rare_for_detection = column(
            region,
            background,
            Fold("Outlines", *map(row, _OUTLINE_PARAMETERS)),
            Fold("Splitting", row("split_dip"), row("split_neck"), linking.by_tracks),
            Fold("Registration", row("registration"), row("background_registration")),
        )
        self._rare = Fold("Rarely needed", row("ring_width"), rare_for_detection)
        first = column(heading("Detection"), detection, morphology)
        last = column(divider(), teach, arenas)
        self._for_detection = first, last, rare_for_detection
        self.content = column(
            first, heading("Linking"), linking.limits, linking.widget, last, self._rare
        )
        self.widget = scrolling(self.content)

    def show_detection(self, shown: bool, *, has_outlines: bool) -> None:
        """Show or hide the sections of detection, which Labels and Points layers do not need."""
        self._rare.setVisible(has_outlines)
        for section in self._for_detection:
            section.setVisible(shown)
