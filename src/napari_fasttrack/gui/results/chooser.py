"""Which of a viewer's results a widget is about."""

from collections.abc import Callable

from napari.components import ViewerModel

from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.gui.movie_layers import layer_box
from napari_fasttrack.gui.parts import form
from napari_fasttrack.gui.results.showing import results_in, view_of


class ResultChooser:
    """Follows the selected layer, and shows a list while there is a choice.

    `chosen` is called after every change of the layers, with the result or None.
    """

    def __init__(self, viewer: ViewerModel, chosen: Callable[[ResultView | None], None]) -> None:
        self._viewer, self._chosen = viewer, chosen
        self._view: ResultView | None = None
        self.box = layer_box(
            lambda _: [(one.name, one) for one in results_in(viewer)], "The result"
        )
        self.box.changed.connect(self._choose)
        self.widget = form(("Result", self.box))
        layers = viewer.layers
        self._events = layers.events.inserted, layers.events.removed, layers.selection.events.active
        for event in self._events:
            event.connect(self.refresh, position="last")

    def refresh(self) -> None:
        """Look at the layers again."""
        views, active = results_in(self._viewer), view_of(self._viewer.layers.selection.active)
        view = next((one for one in (active, self._view, *views[::-1]) if one in views), None)
        with self.box.changed.blocked():
            self.box.reset_choices()
            if view is not None:
                self.box.value = view
        self.widget.setVisible(len(views) > 1)
        self._choose(view)

    def close(self) -> None:
        """Let go of the viewer."""
        for event in self._events:
            event.disconnect(self.refresh)

    def _choose(self, view: ResultView | None) -> None:
        self._view = view
        self._chosen(view)
