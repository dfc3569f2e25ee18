"""Find text that is cut off on screen, and anything that scrolls sideways."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractScrollArea,
    QComboBox,
    QLabel,
    QLineEdit,
    QScrollArea,
    QStyle,
    QStyleOptionComboBox,
    QTabBar,
    QTableView,
    QWidget,
)

TEXT_MARGINS = 4
"""Pixels that Qt keeps free beside the text of a field or a cell."""


def layout_faults(root):
    """Describe each fault of the widgets on view in `root`."""
    widgets = (one for one in (root, *root.findChildren(QWidget)) if one.isVisible())
    return [f"{type(one).__name__} {fault}" for one in widgets for fault in _faults(one, root)]


def _faults(widget, root):
    def is_too_wide(text, room):
        return widget.fontMetrics().horizontalAdvance(text) > room

    parent = widget.parentWidget()
    if widget is not root and not widget.isWindow():
        is_scrolled = isinstance(parent.parentWidget(), QScrollArea)
        box, room = widget.geometry(), parent.rect()
        if box.right() > room.right() or (box.bottom() > room.bottom() and not is_scrolled):
            yield f"sticks out of its {type(parent).__name__}: {_texts_in(widget)}"
    if isinstance(widget, QAbstractScrollArea) and widget.horizontalScrollBar().maximum():
        yield f"scrolls sideways: {_texts_in(widget)}"
    if isinstance(widget, QLabel) and widget.text():
        if widget.wordWrap():
            is_plain = widget.textFormat() == Qt.TextFormat.PlainText
            is_cut = widget.heightForWidth(widget.width()) > widget.height() or any(
                is_too_wide(word, widget.width()) for word in widget.text().split() if is_plain
            )
        else:
            is_cut = _is_below_its_hint(widget)
        if is_cut:
            yield f"cuts off {widget.text()!r}"
    elif isinstance(widget, QAbstractButton) and widget.text() and _is_below_its_hint(widget):
        yield f"cuts off {widget.text()!r}"
    elif isinstance(widget, QLineEdit):
        if is_too_wide(text := widget.text() or widget.placeholderText(), widget.width() - 2):
            yield f"cuts off {text!r}"
    elif isinstance(widget, QComboBox):
        widget.initStyleOption(option := QStyleOptionComboBox())
        field = widget.style().subControlRect(
            QStyle.ComplexControl.CC_ComboBox,
            option,
            QStyle.SubControl.SC_ComboBoxEditField,
            widget,
        )
        for text in map(widget.itemText, range(widget.count())):
            if is_too_wide(text, field.width()):
                yield f"cuts off {text!r}"
    elif isinstance(widget, QTabBar):
        for number in range(widget.count()):
            box, text = widget.tabRect(number), widget.tabText(number)
            if box.right() > widget.width() or is_too_wide(text, box.width() - TEXT_MARGINS):
                yield f"cuts off {text!r}"
    elif isinstance(widget, QTableView):
        yield from _table_faults(widget)


def _table_faults(table):
    model, header = table.model(), table.horizontalHeader()
    rows = [
        r for r in range(model.rowCount()) if 0 <= table.rowViewportPosition(r) < table.height()
    ]
    for column in range(model.columnCount()):
        title = model.headerData(column, Qt.Orientation.Horizontal)
        words = [word for row in rows for word in model.index(row, column).data().split()]
        for text, owner in ((title, header), *((word, table) for word in words)):
            width = owner.fontMetrics().horizontalAdvance(text) + TEXT_MARGINS
            if width > table.columnWidth(column):
                yield f"cuts off {text!r}"
    for row in rows:
        if table.sizeHintForRow(row) > table.rowHeight(row):
            yield f"cuts off row {row}"


def _is_below_its_hint(widget):
    hint = widget.sizeHint()
    return widget.width() < hint.width() or widget.height() < widget.fontMetrics().height()


def _texts_in(widget):
    texts = [one.text() for one in widget.findChildren((QLabel, QAbstractButton)) if one.text()]
    return texts[:3]
