"""Where the background comes from, and saving it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from napari_fasttrack.gui.movie_layers import image_layers, is_movie
from napari_fasttrack.gui.parts import Fold, button, narrow_combo_box, row
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.gui.track.controls import Controls
from napari_fasttrack.movies.images import IMAGE_SUFFIXES

_COMPUTED = "computed"
_FILE = "file"


class BackgroundSection:
    """A choice among computing the background, a layer and a file."""

    def __init__(
        self,
        viewer: ViewerModel,
        controls: Controls,
        layer_changed: Callable[[], None],
        save: Callable[[Path], None],
    ) -> None:
        self._viewer, self._controls = viewer, controls
        self._layer_changed, self._save = layer_changed, save
        self.layer: Image | None = None
        self.source = narrow_combo_box(
            self._choices, "Compute the background, or use an image of it"
        )
        self.source.changed.connect(self._chosen)
        self.widget = Fold(
            "Background",
            ("Source", self.source),
            controls.row("background_method"),
            controls.row("background_frames"),
            controls.row("background_radius"),
            controls.row("background_window"),
            controls.row("skip_odd_frames"),
            controls.row("fill_margins"),
            controls.row("drop_scenery"),
            row(
                button("Open image…", self._open, "Use an image file as the background"),
                button("Save image…", self._ask_to_save, "Save the background that is in use"),
            ),
        )

    def picture(self) -> np.ndarray | None:
        """Return the pixels of the chosen layer, if the background comes from one."""
        if self.layer is None:
            return None
        stack = stack_of(self.layer)
        return stack.picture((0,) * len(stack.leading))

    def refresh(self) -> None:
        """Follow the parameters and the layer list."""
        file = self._controls.value("background_file")
        lost = self.layer is not None and self.layer not in self._viewer.layers
        if lost:
            self.layer = None
        with self.source.changed.blocked():
            self.source.reset_choices()
            self.source.value = self.layer or (_FILE if file else _COMPUTED)
        self._controls.use_background_image(self.source.value != _COMPUTED)
        if lost:
            self._layer_changed()

    def _choices(self, _: Any) -> list[tuple[str, Any]]:
        file = self._controls.value("background_file")
        stills = [one for one in image_layers(self._viewer) if not is_movie(one)]
        return [
            ("computed from the movie", _COMPUTED),
            *([(f"file: {file.name}", _FILE)] if file else []),
            *((f"layer: {layer.name}", layer) for layer in stills),
        ]

    def _chosen(self, source: Any) -> None:
        self._use(source if isinstance(source, Image) else None, None)

    def _use(self, layer: Image | None, file: Path | None) -> None:
        before, self.layer = self.layer, layer
        self._controls.choose("background_file", file)
        self.refresh()
        if layer is not before:
            self._layer_changed()

    def _open(self) -> None:
        patterns = " ".join(f"*{suffix}" for suffix in IMAGE_SUFFIXES)
        name, _ = QFileDialog.getOpenFileName(self.widget, "Background", "", f"Images ({patterns})")
        if name:
            self._use(None, Path(name))

    def _ask_to_save(self) -> None:
        name, _ = QFileDialog.getSaveFileName(
            self.widget, "Save the background", "background.tif", "Images (*.tif *.png *.pgm)"
        )
        if name:
            self._save(Path(name if Path(name).suffix else f"{name}.tif"))
