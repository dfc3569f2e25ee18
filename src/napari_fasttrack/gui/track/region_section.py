"""The part of the step Track that limits where objects are searched for."""

from functools import partial

from magicgui.widgets import ComboBox
from napari.components import ViewerModel

from napari_fasttrack.gui.parts import Fold, button, row
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.gui.track.controls import Controls
from napari_fasttrack.gui.track.region_layer import KINDS, RegionLayer

_SIDES = ("region_left", "region_top", "region_right", "region_bottom")
"""The parameters of the rectangle that can be typed in."""


class RegionSection:
    """The buttons that draw a region or an exclusion, and the layer in which they are drawn."""

    def __init__(self, viewer: ViewerModel, controls: Controls) -> None:
        self._viewer, self._controls = viewer, controls
        self._drawing: RegionLayer | None = None
        self.shape_kind = ComboBox(choices=KINDS, tooltip="What the two buttons draw")
        self.widget = Fold(
            "Region",
            ("Shape", self.shape_kind),
            row(
                button("Search in…", partial(self._draw, exclude=False), "Draw where to look"),
                button("Leave out…", partial(self._draw, exclude=True), "Draw an exclusion"),
                button("Clear", self._clear, "Search the whole frame"),
            ),
            *(controls.row(name) for name in _SIDES),
        )

    def show_on(self, placement: Placement, side: int) -> None:
        """Show the region on a movie whose longer side has `side` pixels."""
        choose = partial(self._controls.choose, "region_shapes")
        self._drawing = RegionLayer(self._viewer, placement, side, choose)
        self._drawing.show(self._controls.value("region_shapes"))

    def hide(self) -> None:
        """Remove the layer, without changing the region."""
        drawing, self._drawing = self._drawing, None
        if drawing is not None:
            drawing.close()

    def follow_list(self) -> None:
        """Drop the drawn shapes if the user has removed their layer."""
        drawing = self._drawing
        if drawing and drawing.layer and drawing.layer not in self._viewer.layers:
            drawing.close()
            self._controls.choose("region_shapes", ())

    def _draw(self, *, exclude: bool) -> None:
        assert self._drawing is not None
        self._drawing.draw(self.shape_kind.value, exclude=exclude)

    def _clear(self) -> None:
        assert self._drawing is not None
        self._drawing.close()
        self._controls.chosen |= dict.fromkeys(_SIDES, 0)
        self._controls.choose("region_shapes", ())
