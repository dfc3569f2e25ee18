"""The few settings that nearly every comparison needs, typed once for all movies."""

from collections.abc import Callable
from functools import partial

from napari_fasttrack.gui.parts import Fold, note, text_box
from napari_fasttrack.parameters.settings import Settings

_FIELDS = {
    "pixel_size": ("Pixel size", "as recorded; or type such as 0.65 µm", "µm"),
    "frame_interval": ("Frame interval", "as recorded; or type such as 30 min", "s"),
    "min_frames": ("Shortest track", "all tracks; or type a number of frames", ""),
}
"""Each setting's label, the hint in its empty box, and the unit in which it is kept."""


class SharedSection:
    """`entered` is called with the name of a setting and its new value."""

    def __init__(self, entered: Callable[[str, object], None]) -> None:
        def enter(name: str, text: str) -> None:
            entered(name, getattr(Settings().changed({name: text or 0}), name))

        self.boxes = {
            name: text_box(partial(enter, name), blank, "It is saved in the result of every movie")
            for name, (_, blank, _) in _FIELDS.items()
        }
        self.fold = Fold(
            "Calibration and selection of all movies",
            *((_FIELDS[name][0], box) for name, box in self.boxes.items()),
            note(
                "To share formulas and filters too, set them for one movie under Analyse, tick "
                "“With the settings of the open result”, and press Track all.",
                "hint",
            ),
        )

    def show(self, settings: Settings) -> None:
        """Show the settings that the experiment's movies share."""
        for name, box in self.boxes.items():
            if not box.isModified():
                value = getattr(settings, name)
                box.setText(f"{value:g} {_FIELDS[name][2]}".strip() if value else "")
