"""The section in which the user defines columns by formulas."""

from functools import partial
from itertools import permutations

from qtpy.QtWidgets import QMenu, QPushButton

from napari_fasttrack.analysis.vocabulary import ready_made_label
from napari_fasttrack.gui.parts import (
    Fold,
    column,
    note,
    notifying,
    remove_button,
    replace_rows,
    row,
    say,
    text_beside,
    text_box,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.measurement.brightness import channel_count
from napari_fasttrack.parameters.formulas import READY_MADE, parse_formula

_MAX_CHANNELS = 5
"""The channels for which formulas are offered. The menu of more would not fit a screen."""


class ColumnsSection:
    """Lists the formulas, and takes a typed or a ready-made one."""

    def __init__(self) -> None:
        self._result: OpenResult | None = None
        self._listed: tuple[str, ...] | None = None
        self._rows, self._hint = column(), note(role="hint")
        self.formula = text_box(
            self._add, "name = mean_c1 - field_c1", "Type a formula, and press Enter"
        )
        self.ready_made, self.menu = QPushButton("Ready made"), QMenu()
        self.ready_made.setMenu(self.menu)
        self.menu.aboutToShow.connect(self._fill_menu)
        self.fold = Fold(
            "Columns of your own", self._rows, row(self.formula, self.ready_made), self._hint
        )

    def follow(self, result: OpenResult | None) -> None:
        """Turn to another result."""
        self._result, self._listed = result, None
        self.refresh()

    def refresh(self) -> None:
        """Show the result's formulas."""
        if (result := self._result) is None:
            return
        count = channel_count(result.store.names)
        self.ready_made.setVisible(count > 0)
        kinds = [
            kind for kind in ("mean", "sum", "ring", "field") if f"{kind}_c0" in result.store.names
        ]
        examples = [f"{kind}_c{count - 1}" for kind in kinds] + ["area"] * (
            "area" in result.store.names
        )
        say(
            self._hint, f"Use + - * / ^ and any column, such as {', '.join([*examples, 'x'])} or y."
        )
        if (settings := result.content.about.settings).columns != self._listed:
            self._listed = settings.columns
            rows = (
                text_beside(
                    note(str(one)),
                    remove_button(
                        partial(result.configure, columns=f"{one.name} ="), "Remove this column"
                    ),
                )
                for one in settings.formulas
            )
            replace_rows(self._rows, *rows)

    def _add(self, text: str) -> None:
        if self._result is not None and text:
            self._result.configure(columns=text)
            self.formula.clear()

    def _fill_menu(self) -> None:
        assert self._result is not None
        columns, names = (
            self._result.store.names,
            self._result.population().whole.tracking.channel_names,
        )
        channels = range(min(channel_count(columns), _MAX_CHANNELS))
        offers = [
            pattern.format(*pair)
            for pattern in READY_MADE
            for pair in permutations(channels, 1 + ("{1}" in pattern))
        ]
        self.menu.clear()
        for formula in map(parse_formula, offers):
            caption = str(ready_made_label(formula, names)).replace("&", "&&")
            if not {*formula.inputs} <= {*columns}:
                has_ring = formula.inputs[0].startswith("ring")
                caption += f" (first {'set a Ring width and ' * has_ring}track again)"
            self.menu.addAction(caption, partial(self._offer, formula.name))

    def _offer(self, name: str) -> None:
        with notifying():
            self._add(name)
