"""A table on screen, which stays quick with a hundred thousand rows."""

import html
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QPaintEvent
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

_NARROW = 58
"""Pixels across a column of counts, which fit six digits or a short title."""
_ROLE = Qt.ItemDataRole
_TOP = QModelIndex()
_ROW_HEIGHT = 22
"""Pixels of height for one line of text."""


class _Model(QAbstractTableModel):
    def __init__(self, titles: Sequence[str]) -> None:
        super().__init__()
        self.columns: Mapping[str, Any] = dict.fromkeys(titles, ())
        self.order = np.empty(0, np.int64)
        self._sorting: tuple[int, Qt.SortOrder] = -1, Qt.SortOrder.AscendingOrder

    def fill(self, columns: Mapping[str, Any]) -> None:
        self.columns = columns
        self.sort(*self._sorting)

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self._sorting = column, order
        values = list(self.columns.values())
        self.order = np.arange(len(values[0]))
        if column >= 0:
            self.order = np.argsort(values[column], kind="stable")
            self.order = self.order[:: 1 if order == Qt.SortOrder.AscendingOrder else -1]
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _TOP) -> int:  # noqa: N802
        return len(self.order)

    def columnCount(self, parent: QModelIndex = _TOP) -> int:  # noqa: N802
        return len(self.columns)

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> str | None:
        if role not in (_ROLE.DisplayRole, _ROLE.ToolTipRole):
            return None
        value = list(self.columns.values())[index.column()][self.order[index.row()]]
        if isinstance(value, str):
            text = " ".join(value.split())
            return text if role == _ROLE.DisplayRole else f"<p>{html.escape(text)}</p>"
        return str(int(value)) if value >= 0 else ""

    def headerData(  # noqa: N802
        self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole
    ) -> str | None:
        wanted = role == _ROLE.DisplayRole and orientation == Qt.Orientation.Horizontal
        return list(self.columns)[section] if wanted else None


class ListTable(QTableView):
    """Sortable columns of text or counts, where -1 or NaN is blank. It never takes the focus.

    Parameters
    ----------
    clicked
        Called with the position that the clicked row has in the columns.
    narrow
        How many columns are kept narrow; the others share what is left.
    """

    def __init__(self, titles: Sequence[str], clicked: Callable[[int], None], narrow: int) -> None:
        super().__init__()
        self._model = _Model(titles)
        self.setModel(self._model)
        header, row_header = self.horizontalHeader(), self.verticalHeader()
        assert header is not None
        assert row_header is not None
        header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        for column in range(narrow):
            header.setSectionResizeMode(column, QHeaderView.ResizeMode.Fixed)
            header.resizeSection(column, _NARROW)
        row_header.hide()
        row_header.setDefaultSectionSize(_ROW_HEIGHT)
        self.setSortingEnabled(True)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # For a name that cannot be wrapped.
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setShowGrid(False)
        self.setMinimumHeight(70)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.clicked.connect(lambda index: clicked(int(self._model.order[index.row()])))

    @property
    def columns(self) -> Mapping[str, Any]:
        """What is shown, unsorted."""
        return self._model.columns

    def fill(self, *columns: Any) -> None:
        """Replace the rows."""
        self._model.fill(dict(zip(self.columns, columns, strict=True)))

    def paintEvent(self, event: QPaintEvent | None) -> None:  # noqa: N802
        """Give the rows on view the height of their wrapped text. All rows would take too long."""
        row = self.rowAt(0)
        while 0 <= row < len(self._model.order) and self.rowViewportPosition(row) < self.height():
            self.setRowHeight(row, max(self.sizeHintForRow(row), _ROW_HEIGHT))
            row += 1
        super().paintEvent(event)

    def point_at(self, position: int | None) -> None:
        """Highlight a row and bring it into view, or with None no row."""
        self.clearSelection()
        if position is not None:
            self.selectRow(int(np.argmax(self._model.order == position)))
