"""The one list of all keys, in a window of its own."""

import html

from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QDialog, QHBoxLayout, QLabel, QMainWindow, QWidget

from napari_fasttrack.gui.commands.table import COMMANDS, native_key
from napari_fasttrack.gui.display.peeking import PEEK_KEY

HELP_KEYS = ("F1", "Shift+/")
"""The keys that open the list. The second is the question mark, as napari spells it."""
_TITLE = "FastTrack: keys"
_Rows = tuple[str | tuple[str, str], ...]
"""Names of commands, and for the rest what is pressed with what it does."""
_COLUMNS: tuple[dict[str, _Rows], ...] = (
    {
        "Doubts": (
            *("next_doubt", "last_doubt", "accept", "mark_fine"),
            *("other_fix", "replay", "toggle_divisions"),
        ),
        "Fates, which also answer a doubt": ("dies", "fuses", "leave_out"),
        "Looking and selecting": (
            (f"Hold {PEEK_KEY}", "See the movie without any overlay"),
            ("Click", "Select a track; Shift+click adds one"),
            *("deselect", "toggle_only", "frame_back", "frame_ahead"),
            ("Page Down", "Open the next movie of the experiment"),
            (HELP_KEYS[0], "Show this list"),
        ),
        "Marks on the movie": (
            ("Yellow, red", "What the proposed fix adds, and what it removes"),
            ("White", "A ring is about to divide; a line joins sisters"),
            ("■ ◆ ▲ ★", "A point that was added, moved, filled in or painted"),
        ),
        "In the lineage tree": (
            ("Drag, wheel", "Move"),
            (f"{native_key('Ctrl')}+wheel", "Zoom the rows; with Shift instead, the time"),
        ),
    },
    {
        "Tracks": (
            *("undo", "redo", "swap_onward", "swap_here", "split", "join", "fill_gap", "follow"),
            *("change_id", "set_parent", "clear_parent", "flip_here", "flip_onward", "relink"),
        ),
        "Outlines": ("paint", "cut", "merge"),
        "Deleting and copying": (
            *("delete_here", "delete_ahead", "delete_whole", "drop_short", "ask_n"),
            *("copy", "paste"),
        ),
    },
)


class KeyList(QDialog):
    """Stays open beside the viewer, until it is closed."""

    def __init__(self, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setWindowTitle(_TITLE)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        layout = QHBoxLayout(self)
        layout.setSpacing(24)
        for groups in _COLUMNS:
            layout.addWidget(QLabel(_table(groups)), alignment=Qt.AlignmentFlag.AlignTop)


def show_key_list(_: ViewerModel | None = None) -> None:
    """Open the list, or bring it to the front."""
    windows = [one for one in QApplication.topLevelWidgets() if one.isVisible()]
    viewers = (one for one in windows if isinstance(one, QMainWindow))
    shown = (one for one in windows if isinstance(one, KeyList))
    window = next(shown, None) or KeyList(QApplication.activeWindow() or next(viewers, None))
    window.show()
    window.raise_()


def _table(groups: dict[str, _Rows]) -> str:
    lines = []
    for title, rows in groups.items():
        lines.append(f'<tr><td colspan="2" style="padding-top: 10px"><b>{title}</b></td></tr>')
        for entry in rows:
            if isinstance(entry, str):
                command = COMMANDS[entry]
                entry = " or ".join(map(native_key, command.keys)), command.help
            keys, action = map(html.escape, entry)
            lines.append(f'<tr><td style="padding-right: 14px">{keys}</td><td>{action}</td></tr>')
    return f"<table>{''.join(lines)}</table>"
