"""How a result is drawn in napari's layers."""
