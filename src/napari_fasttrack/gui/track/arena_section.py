"""The part of the step Track in which arenas are found, drawn and named."""

from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, SpinBox
from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.area_layer import KINDS, AreaLayer, Drawn
from napari_fasttrack.gui.parts import Fold, ask_where, button, note, row, say, show_row, text_box
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.gui.track.controls import Controls
from napari_fasttrack.gui.track.tuning import Shown
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.arenas import AUTO, Plate, laid_out, plate_of

_COLOR = "#f0e442"
_USUAL_GRID = (4, 6)


class ArenaSection:
    """The buttons that make arenas, and the layer in which they are adjusted."""

    def __init__(self, viewer: ViewerModel, controls: Controls) -> None:
        self._controls, self._plate = controls, Plate()
        """The arenas on view, which may have been found or moved since they were chosen."""
        self._history: list[Any] = []
        self._future: list[Any] = []
        self.drawing = AreaLayer(viewer, "arenas", _COLOR, self._edited, self._travel)
        self.drawing.selected.connect(self._show_name)
        self.status = note(role="hint")
        self.kind = ComboBox(choices=KINDS, tooltip="What is drawn")
        self.name = text_box(
            self._rename, "", "The name of the arena that is selected in its layer"
        )
        self.rows, self.columns = (
            SpinBox(value=value, min=1, max=99, tooltip=f"The number of {what}")
            for value, what in zip(_USUAL_GRID, ("rows", "columns"), strict=True)
        )
        self.widget = Fold(
            "Arenas: wells and tubes",
            self.status,
            row(
                button("Find", lambda: self._choose(AUTO), "Find the wells, tubes or lanes"),
                button("Load…", self._ask_to_load, "Use those of another movie"),
                button("Save…", self._ask_to_save, "Keep them for other movies"),
                button("Clear", lambda: self._choose(()), "Track without arenas"),
            ),
            controls.row("per_arena"),
            ("Name", self.name),
            (
                "By hand",
                row(self.kind, button("Draw…", lambda: self.drawing.draw(self.kind.value))),
            ),
            (
                "Grid",
                row(
                    self.rows,
                    self.columns,
                    button(
                        "Fill", self._fill, "First draw two opposite corner arenas, or all four"
                    ),
                ),
            ),
        )
        self._show(Plate())

    def show_on(self, placement: Placement, side: int) -> None:
        """Show the chosen arenas on a movie whose longer side has `side` pixels."""
        self.drawing.place_on(placement, side)
        self._history, self._future = [], []
        self._show(plate_of(self._controls.chosen.get("arenas", ())))

    def show(self, shown: Shown) -> None:
        """Show the arenas that a preview has found or moved, unless others were chosen since."""
        is_current = shown.request.parameters.arenas == self._controls.chosen.get("arenas", ())
        if is_current and not self.drawing.pause.isActive():
            plate = plate_of(shown.preview.setup.parameters.arenas)
            if plate != self._plate:
                self._show(plate)

    def _show(self, plate: Plate) -> None:
        self._plate, count = plate, len(plate.names)
        self.drawing.show([*map(Drawn, range(count), plate.names, plate.shapes)])
        text = "No object is linked from one arena to another."
        if count:
            text = f"{count} arena{'s' * (count > 1)}. Adjust them in their layer."
        say(self.status, text)
        self._show_name()

    def _show_name(self) -> None:
        chosen = self.drawing.selection()
        show_row(self.name, len(chosen) == 1)
        if len(chosen) == 1 and 0 <= chosen[0] < len(self._plate.names):
            self.name.setText(self._plate.names[chosen[0]])

    def _choose(self, value: Any) -> None:
        value = Parameters(arenas=value).arenas
        self._history.append(self._plate.lines)
        self._future.clear()
        self._set(value)

    def _set(self, value: Any) -> None:
        if not value:
            self._controls.chosen.pop("per_arena", None)
        self._show(plate_of(value))
        self._controls.choose("arenas", value)

    def _travel(self, step: int) -> None:
        source, target = (
            (self._history, self._future) if step < 0 else (self._future, self._history)
        )
        if source:
            target.append(self._plate.lines)
            self._set(source.pop())

    def _edited(self, drawn: list[Drawn]) -> None:
        """Take the layer's shapes. They are named anew by their places, unless any was renamed."""
        before, shapes = self._plate, [one.shape for one in drawn]
        names = [before.names[one.key] if one.key >= 0 else "" for one in drawn]
        if all(names):
            plate = Plate(tuple(names), tuple(shapes))
        elif Plate.of(before.shapes)[:2] == before[:2]:
            plate = Plate.of(shapes)
        else:
            free = (f"arena {n}" for n in range(1, 2 * len(drawn)) if f"arena {n}" not in names)
            plate = Plate(tuple(name or next(free) for name in names), tuple(shapes))
        if (lines := plate._replace(landmarks=before.landmarks).lines) != before.lines:
            self._choose(lines)

    def _rename(self, name: str) -> None:
        names = [*self._plate.names]
        for key in self.drawing.selection()[:1]:
            names[key] = name or names[key]
        self._choose(self._plate._replace(names=tuple(names)).lines)

    def _fill(self) -> None:
        self._choose(laid_out(self._plate.shapes, self.rows.value, self.columns.value).lines)

    def _ask_to_load(self) -> None:
        if name := QFileDialog.getOpenFileName(self.widget, "Arenas", "", "Arenas (*.toml)")[0]:
            self._choose(Path(name))

    def _ask_to_save(self) -> None:
        if not self._plate.names:
            raise FastTrackError("there are no arenas to save")
        if path := ask_where(self.widget, "arenas", "Arenas", ".toml"):
            Parameters(arenas=self._plate.lines).save(path)
