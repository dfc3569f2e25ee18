"""The section in which arenas get their conditions."""

from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QFileDialog

from napari_fasttrack.gui.parts import (
    Fold,
    button,
    column,
    note,
    remove_button,
    replace_rows,
    row,
    text_beside,
    text_box,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.parameters.zones import parse_group

_LONGEST_LINE = 60
"""The characters of a line that are shown."""


class PlateMapSection:
    """Lists the conditions, and takes a typed one or a file. It shows only if there are arenas."""

    def __init__(self) -> None:
        self._result: OpenResult | None = None
        self._listed: tuple[str, ...] = ()
        self._rows = column()
        self.line = text_box(
            self._add,
            "drug = A1:C8",
            "A condition, with wells, blocks, rows or columns. Press Enter",
        )
        load = button("Load…", self._ask_for_file, "A table that is laid out as the plate is")
        self.fold = Fold("Plate map", self._rows, row(self.line, load))

    def follow(self, result: OpenResult | None) -> None:
        """Turn to another result."""
        self._result = result
        self.refresh()

    def refresh(self) -> None:
        """Show the result's plate map."""
        about = self._result and self._result.content.about
        self.fold.setVisible(bool(about and about.plate.shapes))
        if about and about.settings.plate_map != self._listed:
            self._listed = about.settings.plate_map
            replace_rows(
                self._rows,
                *(
                    text_beside(
                        note(line[:_LONGEST_LINE] + "…" * (len(line) > _LONGEST_LINE)),
                        remove_button(partial(self._remove, line), "Remove this condition"),
                    )
                    for line in self._listed
                ),
            )

    def _add(self, text: str) -> None:
        if self._result is not None and text:
            condition, _ = parse_group(text)
            others = (line for line in self._listed if parse_group(line)[0] != condition)
            self._result.configure(plate_map=[*others, text])
            self.line.clear()

    def _remove(self, line: str) -> None:
        assert self._result is not None
        self._result.configure(plate_map=[one for one in self._listed if one != line])

    def _ask_for_file(self) -> None:
        kinds = "Tables (*.csv *.tsv *.txt *.xlsx)"
        name = QFileDialog.getOpenFileName(self.fold, "The plate map", "", kinds)[0]
        if name and self._result is not None:
            self._result.configure(plate_map=Path(name))
