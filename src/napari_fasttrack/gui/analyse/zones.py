"""The section in which zones are drawn and named."""

from functools import partial
from itertools import count

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.components import ViewerModel
from qtpy.QtWidgets import QWidget

from napari_fasttrack.analysis.behaviour.measures import arena_shapes
from napari_fasttrack.gui.area_layer import KINDS, AreaLayer, Drawn
from napari_fasttrack.gui.commands import tracks
from napari_fasttrack.gui.parts import (
    Fold,
    button,
    column,
    notifying,
    remove_button,
    replace_rows,
    row,
    text_box,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.parameters.areas import Shape
from napari_fasttrack.parameters.zones import READY_MADE, Zone, parse_zone
from napari_fasttrack.tracks.arenas import arena_indices

_COLOR = "#d55e00"


class ZonesSection:
    """Lists the zones, and shows them in a layer while its step is on view."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._result: OpenResult | None = None
        self._zones: list[Zone] = []
        self._arenas: tuple[Shape, ...] = ()
        self._copies: list[tuple[int, int, Shape]] = []
        """For each shape in the layer: its zone's index, its arena's, and itself."""
        self._is_on_view = False
        self.drawing = AreaLayer(viewer, "zones", _COLOR, self._edited, self._travel)
        self._rows = column()
        self.kind = ComboBox(choices=KINDS, tooltip="What is drawn")
        self.min_rest = text_box(
            lambda text: self._configure(min_rest=text or 0),
            "automatic; or type such as 5 min",
            "A shorter stop is no rest. In seconds, or in frames if their interval is not known",
        )
        self.fold = Fold(
            "Zones",
            self._rows,
            row(
                self.kind,
                button("Draw…", lambda: self.drawing.draw(self.kind.value), "Draw a zone"),
                button("Centre, border", self._add_ready_made, "The inner half, and the rest"),
            ),
            ("Shortest rest", self.min_rest),
        )

    def follow(self, result: OpenResult | None) -> None:
        """Turn to another result."""
        self._result, self._zones = result, []
        replace_rows(self._rows)
        self.drawing.close()
        if result is not None:
            self._arenas = arena_shapes(result.content.frozen())
            self.drawing.place_on(result.placement, max(one.bounds[2] for one in self._arenas))
        self.refresh()

    def set_on_view(self, is_on_view: bool) -> None:
        """Show or remove the layer."""
        self._is_on_view = is_on_view
        if is_on_view:
            self.refresh()
        else:
            self.drawing.close()

    def refresh(self) -> None:
        """Show the result's zones."""
        if self._result is None:
            return
        about = self._result.content.about
        self._arenas = about.plate.shapes or self._arenas
        if not self.min_rest.isModified():
            self.min_rest.setText(f"{about.settings.min_rest:g}" if about.settings.min_rest else "")
        if (zones := about.settings.parsed_zones) != self._zones:
            self._zones = zones
            replace_rows(self._rows, *map(self._row, range(len(zones))))
        self._copies = [
            (number, place, zone.in_arena(arena))
            for number, zone in enumerate(zones)
            for place, arena in enumerate(self._arenas if zone.is_repeated else self._arenas[:1])
        ]
        if self._is_on_view:
            self.drawing.show(
                [
                    Drawn(key, "" if place or zones[i].is_outside else zones[i].name, shape)
                    for key, (i, place, shape) in enumerate(self._copies)
                ]
            )

    def _row(self, number: int) -> QWidget:
        zone = self._zones[number]
        name = text_box(lambda text: self._put(number, zone._replace(name=text)), "", str(zone))
        name.setText(zone.name)
        repeat = CheckBox(text="in each arena", value=zone.is_repeated)
        repeat.changed.connect(notifying()(partial(self._repeat, number)))
        is_offered = len(self._arenas) > 1 and isinstance(zone.shape, Shape)
        remove = remove_button(partial(self._put, number, None), "Remove this zone")
        return row(name, *[repeat] * is_offered, remove)

    def _put(self, number: int, zone: Zone | None) -> None:
        zones = [*self._zones[:number], zone, *self._zones[number + 1 :]]
        self._configure(zones=[str(one) for one in zones if one])

    def _repeat(self, number: int, is_repeated: bool) -> None:
        assert self._result is not None
        zone = self._zones[number]
        shape = zone.in_arena(self._arenas[0])
        (own,) = arena_indices(self._result.content.about.plate, np.array([shape.centre]))
        alone = zone._replace(shape=shape, is_repeated=False)
        self._put(number, zone.repeated_from(shape, self._arenas[own]) if is_repeated else alone)

    def _add_ready_made(self) -> None:
        others = (str(one) for one in self._zones if one.name not in READY_MADE)
        self._configure(zones=[*others, *map(str, map(parse_zone, READY_MADE))])

    def _edited(self, drawn: list[Drawn]) -> None:
        """Take the layer's shapes. What is done to one copy of a zone is done to all."""
        zones, kept = dict(enumerate(self._zones)), {one.key: one.shape for one in drawn}
        for key, (number, place, shape) in enumerate(self._copies):
            if key not in kept:
                zones.pop(number, None)
            elif kept[key] != shape and (zone := zones.get(number)):
                moved = zone.repeated_from(kept[key], self._arenas[place])
                zones[number] = moved if zone.is_repeated else zone._replace(shape=kept[key])
        taken = {one.name for one in zones.values()}
        free = (f"zone_{n}" for n in count(1) if f"zone_{n}" not in taken)
        added = (Zone(next(free), one.shape) for one in drawn if one.key < 0)
        self._configure(zones=[*map(str, (*zones.values(), *added))])

    def _travel(self, step: int) -> None:
        if (result := self._result) is not None:
            result.attempt(partial(tracks.undo if step < 0 else tracks.redo, result))

    def _configure(self, **changes: object) -> None:
        if self._result is not None:
            self._result.configure(**changes)
