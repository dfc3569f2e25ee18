"""Small widgets and layouts from which the panel is built."""

import html
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, LineEdit, PushButton, Widget
from napari.utils.notifications import show_error
from psygnal import SignalInstance
from qtpy.QtCore import QEvent, QObject, QPoint, Qt, QTimer
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap, QPolygon
from qtpy.QtWidgets import (
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from napari_fasttrack.errors import FastTrackError, describe, sentence
from napari_fasttrack.gui.look import Role, set_role

FormRow = Widget | QWidget | tuple[str | QWidget, Widget | QWidget]
"""A widget that spans both columns of a form, or a label with its widget."""
LINK_COLOR = "#3d8fe0"
"""A blue that can be read in the dark and in the light theme."""
_LAYOUT_DELAY = 50
"""Milliseconds after a section is unfolded, by which Qt has given it its room."""
_last_folder: list[Path] = []
"""The folder that the user last saved in, if any."""


class Connections:
    """The signals that a widget listens to, which it replaces when it turns to another result."""

    def __init__(self) -> None:
        self._pairs: tuple[tuple[SignalInstance, Callable[..., object]], ...] = ()

    def replace(self, *pairs: tuple[SignalInstance, Callable[..., object]]) -> None:
        """Disconnect all, and then connect each (signal, slot) pair."""
        for signal, slot in self._pairs:
            signal.disconnect(slot)
        self._pairs = pairs
        for signal, slot in pairs:
            signal.connect(slot)


@contextmanager
def notifying() -> Iterator[None]:
    """Turn bad input into a notification that names the cause."""
    try:
        yield
    except (FastTrackError, OSError) as error:
        notify(error)


def notify(error: Exception) -> None:
    """Show an error as a notification."""
    show_error(sentence(describe(error)))


def button(
    text: str, action: Callable[[], object], tooltip: str = "", role: Role = ""
) -> PushButton:
    """Make a button whose errors become notifications."""

    def click() -> None:
        with notifying():
            action()

    widget = PushButton(text=text, tooltip=tooltip or None)
    widget.clicked.connect(click)
    set_role(widget.native, role)
    return widget


def narrow_combo_box(choices: Callable[[Any], Any], tooltip: str) -> ComboBox:
    """Make a drop-down list that long entries do not widen. `choices` lists the entries."""
    box = ComboBox(choices=choices, tooltip=tooltip)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def refill(box: ComboBox, preferred: Sequence[str] = ()) -> None:
    """List a box's choices anew without a signal, and keep its value if that is still among them.

    If the list has gained any of the values that are `preferred`, the last of those is chosen.
    magicgui alone would leave the entries that it has where they are, and append the others.
    """
    value, before = box.value, box.choices
    with box.changed.blocked():
        box.native.clear()
        box.reset_choices()
        wanted = [value, *(one for one in preferred if one not in before)]
        if offered := [one for one in wanted if one in box.choices]:
            box.value = offered[-1]


def text_box(entered: Callable[[str], object], blank: str, tooltip: str) -> QLineEdit:
    """Make a box whose text counts once it is entered or left. Its errors become notifications."""
    box = QLineEdit()
    box.setPlaceholderText(blank)
    box.setToolTip(tooltip)

    def finish() -> None:
        if box.isModified():
            box.setModified(False)
            with notifying():
                entered(box.text().strip())

    box.editingFinished.connect(finish)
    return box


def replace_rows(holder: QWidget, *rows: FormRow) -> None:
    """Put a new `form` into a `column`, in place of what that holds."""
    layout = holder.layout()
    assert layout is not None
    while (item := layout.takeAt(0)) is not None and (old := item.widget()) is not None:
        old.hide()
        old.deleteLater()
    layout.addWidget(form(*rows))


def remove_button(action: Callable[[], object], tooltip: str) -> PushButton:
    """Make the small button that removes a row."""
    made = button("✕", action, tooltip)
    made.native.setFixedWidth(26)
    return made


def scheduler_box() -> LineEdit:
    """Make a box for the address of a dask scheduler."""
    box = LineEdit(tooltip="The address of a dask scheduler, such as tcp://node:8786")
    box.native.setPlaceholderText("none: this computer")
    return box


def note(text: str = "", role: Role = "") -> QLabel:
    """Make a label that wraps, and that never takes a user's text for markup."""
    label = QLabel()
    set_role(label, role)
    say(label, text)
    label.setOpenExternalLinks(True)
    label.setWordWrap(True)
    label.setMinimumWidth(50)  # Else a long path would widen the dock.
    return label


def heading(text: str) -> QLabel:
    """Make the title of a section."""
    return note(text, "heading")


def divider() -> QLabel:
    """Make the line above a section that needs no title."""
    line = heading("")
    line.setFixedHeight(3)
    return line


def say(label: QLabel, text: str) -> None:
    """Put plain text into a `note`."""
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setToolTip("")


def link_to_folder(label: QLabel, lead: str, folder: Path) -> None:
    """Put a sentence into a `note` that ends in a link which opens a folder."""
    link = f'<a style="color: {LINK_COLOR}" href="{folder.absolute().as_uri()}">this folder</a>'
    label.setTextFormat(Qt.TextFormat.RichText)
    label.setText(f"{html.escape(lead)} {link}.")
    label.setToolTip(f"<p>{html.escape(str(folder))}</p>")


def native(widget: Widget | QWidget) -> QWidget:
    """Return the Qt side of a widget."""
    found: QWidget = widget.native if isinstance(widget, Widget) else widget
    return found


def row(*widgets: Widget | QWidget) -> QWidget:
    """Put widgets side by side."""
    box = _box(QHBoxLayout(), widgets)
    box.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
    return box


def text_beside(text: QLabel, *widgets: Widget | QWidget) -> QWidget:
    """Put widgets to the right of a text, which takes all the width that they leave."""
    box = _box(layout := QHBoxLayout(), (text, *widgets))
    layout.setStretch(0, 1)
    return box


def column(*widgets: Widget | QWidget) -> QWidget:
    """Put widgets one above the other."""
    return _box(QVBoxLayout(), widgets)


def _box(layout: QHBoxLayout | QVBoxLayout, widgets: tuple[Widget | QWidget, ...]) -> QWidget:
    box = QWidget()
    box.setLayout(layout)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(native(widget))
    return box


def form(*rows: FormRow) -> QWidget:
    """Lay out (label, widget) pairs in two columns, and lone widgets across both."""
    box = QWidget()
    layout = QFormLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.setHorizontalSpacing(6)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for entry in rows:
        if isinstance(entry, tuple):
            layout.addRow(entry[0], native(entry[1]))
        else:
            layout.addRow(native(entry))
    return box


def show_row(field: Widget | QWidget, shown: bool) -> None:
    """Show or hide a field of a `form`, together with its label."""
    parent = native(field).parentWidget()
    if parent is not None and isinstance(layout := parent.layout(), QFormLayout):
        layout.setRowVisible(native(field), shown)


class Fold(QCollapsible):
    """A section that starts folded away. Its rows are those of a `form`.

    superqt would fix the section's height as it unfolds, and cut off whatever grows afterwards.
    """

    def __init__(self, title: str, *rows: FormRow) -> None:
        super().__init__(title, expandedIcon=_arrow(down=True), collapsedIcon=_arrow(down=False))
        self.toggleButton().setStyleSheet("")
        self.toggleButton().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        set_role(self.toggleButton(), "fold")
        for layout in (self.layout(), self.content().layout()):
            assert layout is not None
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(0)
        content = form(*rows)
        content.setContentsMargins(8, 4, 0, 6)
        self.addWidget(content)
        self.content().hide()

    def expand(self, animate: bool = False) -> None:
        self.content().show()
        super().expand(animate=False)
        self.content().setMaximumHeight(self.maximumHeight())

    def collapse(self, animate: bool = False) -> None:
        self.content().hide()
        super().collapse(animate=False)


def _reveal_when_unfolded(section: QCollapsible, area: QScrollArea) -> None:
    """Scroll a section into view whenever it is unfolded, its title first."""
    later = QTimer(section)
    later.setSingleShot(True)

    def reveal() -> None:
        if section.isExpanded():
            area.ensureWidgetVisible(section, 0, 0)
            area.ensureWidgetVisible(section.toggleButton(), 0, 0)

    later.timeout.connect(reveal)
    section.toggled.connect(lambda: later.start(_LAYOUT_DELAY))


def _arrow(*, down: bool) -> QIcon:
    """Draw a fold's arrow in a grey that shows in both themes; superqt's is black."""
    picture = QPixmap(24, 24)
    picture.fill(Qt.GlobalColor.transparent)
    corners = [(2, 5), (22, 5), (12, 21)] if down else [(5, 2), (5, 22), (21, 12)]
    painter = QPainter(picture)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor("#8b929b"))
    painter.drawPolygon(QPolygon([QPoint(x, y) for x, y in corners]))
    painter.end()
    return QIcon(picture)


def scrolling(*widgets: Widget | QWidget) -> QScrollArea:
    """Stack widgets in an area that scrolls, where the wheel changes only a focused control."""
    content = column(*widgets)
    layout = content.layout()
    assert isinstance(layout, QVBoxLayout)
    layout.addStretch()
    layout.setContentsMargins(0, 0, 4, 0)
    guard: Any = _WheelGuard()
    guard.setParent(content)
    for kind in (QAbstractSpinBox, QAbstractSlider, QComboBox):
        for control in content.findChildren(kind):
            control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            control.installEventFilter(guard)
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    for section in content.findChildren(QCollapsible):
        _reveal_when_unfolded(section, area)
    return area


class _WheelGuard(QObject):
    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:  # noqa: N802
        if event is None or event.type() != QEvent.Type.Wheel:
            return False
        if isinstance(watched, QWidget) and not watched.hasFocus():
            event.ignore()
            return True
        return False


def ask_where(parent: QWidget, stem: str, kind: str, *suffixes: str) -> Path | None:
    """Ask for a file to write; without a suffix it gets that of the chosen type."""
    filters = {f"{kind} (*{suffix})": suffix for suffix in suffixes}
    suggested = str(Path(*_last_folder, stem + suffixes[0]))
    name, chosen = QFileDialog.getSaveFileName(parent, "Save", suggested, ";;".join(filters))
    if not name:
        return None
    _last_folder[:] = [Path(name).parent]
    return Path(name if Path(name).suffix else name + filters.get(chosen, suffixes[0]))
