"""Put away the mouse tools of our layers, so that a click selects and changes nothing."""

from napari.components import ViewerModel

from napari_fasttrack.gui.display.layers import NO_TOOL, RESULT

DRAWING = "napari-fasttrack drawing"
"""The key in the metadata of our Shapes layers, in which regions and examples are drawn."""


def put_away_tools(viewer: ViewerModel) -> None:
    """Do so in every result and every drawing of ours. Other layers keep their tools."""
    for layer in list(viewer.layers):
        view = layer.metadata.get(RESULT)
        if DRAWING in layer.metadata:
            layer.mode = NO_TOOL
        elif view is not None and view.viewer is viewer:
            view.layers.put_away_tools()
