"""Which of a viewer's results the panel is about."""

from collections.abc import Callable

from napari.components import ViewerModel

from napari_fasttrack.gui.parts import form, narrow_combo_box
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.results.one_movie import show_alone
from napari_fasttrack.gui.results.showing import result_of, results_in


class ResultChooser:
    """Follows the selected layer, and offers a list of the results.

    `chosen` is called after every change of the layers, with the result or None.
    """

    def __init__(self, viewer: ViewerModel, chosen: Callable[[OpenResult | None], None]) -> None:
        self._viewer, self._chosen = viewer, chosen
        self._result: OpenResult | None = None
        self.box = narrow_combo_box(
            lambda _: [(one.name, one) for one in results_in(viewer)], "The result"
        )
        self.box.changed.connect(self._turn_to)
        self.widget = form(("Result", self.box))
        layers = viewer.layers
        self._events = layers.events.inserted, layers.events.removed, layers.selection.events.active
        for event in self._events:
            event.connect(self.refresh, position="last")

    @property
    def has_choice(self) -> bool:
        """Whether the viewer has several results."""
        return len(self.box.choices) > 1

    def refresh(self) -> None:
        """Choose the result of the active layer, or else keep the present one, or else the last."""
        results, active = results_in(self._viewer), result_of(self._viewer.layers.selection.active)
        result = next(
            (one for one in (active, self._result, *results[::-1]) if one in results), None
        )
        with self.box.changed.blocked():
            self.box.reset_choices()
            if result is not None:
                self.box.value = result
        self._choose(result)

    def close(self) -> None:
        """Disconnect from the viewer."""
        for event in self._events:
            event.disconnect(self.refresh)

    def _turn_to(self, result: OpenResult) -> None:
        show_alone(self._viewer, result.movie.layer, result)
        result.layers.activate()
        self._choose(result)

    def _choose(self, result: OpenResult | None) -> None:
        self._result = result
        self._chosen(result)
