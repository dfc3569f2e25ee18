"""Opening an experiment's results in the viewer, one at a time."""

from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Layer

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.layer_list import discard
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.results.one_movie import show_alone
from napari_fasttrack.gui.results.opening import open_result
from napari_fasttrack.gui.results.showing import results_in


class Visits:
    """Shows a result in place of the last that it showed. What the user opened is only hidden."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._opened: OpenResult | None = None
        self._added: list[Layer] = []

    def show(self, folder: Path) -> OpenResult:
        """Bring a result into view, and return it."""
        if not folder.exists():
            raise FastTrackError("this movie has no result yet: press Track all")
        viewer = self._viewer
        if (result := self.open_at(folder)) is None:
            self.close()
            before = [*viewer.layers]
            open_result(viewer, folder)
            self._added = [layer for layer in viewer.layers if layer not in before]
            result = self._opened = results_in(viewer)[-1]
            viewer.reset_view()
        show_alone(viewer, result.movie.layer, result)
        result.layers.activate()
        return result

    def close(self) -> None:
        """Take the last result and its movie out of the viewer. Its edits are already saved."""
        if self._opened is not None and self._opened.is_open:
            self._opened.read_layers()
            self._opened.layers.remove()
        for layer in self._added:
            discard(self._viewer, layer)
        self._opened, self._added = None, []

    def open_at(self, folder: Path) -> OpenResult | None:
        """Find the result of a folder, if it is in the viewer."""
        return next(
            (
                one
                for one in results_in(self._viewer)
                if one.document.origin == folder.resolve() or one.document.folder == folder
            ),
            None,
        )
