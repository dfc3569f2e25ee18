"""Put away the mouse tools of our layers, so that a click selects and changes nothing."""

from napari.components import ViewerModel

from napari_fasttrack.gui.display.layers import NO_TOOL
from napari_fasttrack.gui.layer_list import DRAWING
from napari_fasttrack.gui.results.showing import result_of


def put_away_tools(viewer: ViewerModel) -> None:
    """Put away the tools of every result and drawing of ours. Other layers keep theirs."""
    for layer in list(viewer.layers):
        result = result_of(layer)
        if DRAWING in layer.metadata:
            layer.mode = NO_TOOL
        elif result is not None and result.is_open and result.viewer is viewer:
            result.layers.put_away_tools()
