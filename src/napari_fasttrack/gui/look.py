"""The few styles that set our widgets apart from one another, in any of napari's themes."""

from typing import Literal

from napari.utils.theme import get_theme
from qtpy.QtWidgets import QWidget

Role = Literal["", "primary", "heading", "strong", "hint", "warning", "fold"]
"""What a widget is to the reader. The primary button of a step is the one to press next."""

_WARNING_COLORS = {"dark": "#ffb454", "light": "#9c4a00"}
"""An orange for each kind of theme, with a contrast of at least 4.5 to 1 against its background."""
_HINT_ALPHA = 185
"""The opacity of a hint, from 0 to 255, at which it recedes and is still easy to read."""


def set_role(widget: QWidget, role: Role) -> None:
    """Give a widget one of the looks of `style_sheet`."""
    if (widget.property("role") or "") != role:
        widget.setProperty("role", role)
        if (style := widget.style()) is not None:
            style.unpolish(widget)
            style.polish(widget)


def style_sheet(theme_name: str) -> str:
    """Return the styles of the roles, and of the row of steps."""
    theme = get_theme(theme_name)
    accent, line = theme.current.as_hex(), theme.primary.as_hex()
    red, green, blue = theme.text.as_rgb_tuple(alpha=False)
    faint = f"rgba({red}, {green}, {blue}, {_HINT_ALPHA})"
    return f"""
        QPushButton[role="primary"]:enabled {{ background: {accent}; font-weight: bold }}
        QPushButton:checked {{ background: {theme.secondary.as_hex()} }}
        QPushButton[role="fold"] {{
            background: transparent; border: 0; text-align: left; padding: 2px 0
        }}
        QPushButton[role="fold"]:hover {{ background: {theme.foreground.as_hex()} }}
        QLabel[role="heading"] {{
            font-weight: bold; border-bottom: 1px solid {line}; border-radius: 0;
            padding: 4px 0 2px 0; qproperty-indent: 0
        }}
        QLabel[role="strong"] {{ font-weight: bold }}
        QLabel[role="hint"] {{ color: {faint} }}
        QLabel[role="warning"] {{ color: {_WARNING_COLORS[theme.type]} }}
        QTabBar::tab {{
            background: transparent; color: {faint}; padding: 5px 4px; min-width: 0;
            border: 0; border-bottom: 3px solid {line}; border-radius: 0
        }}
        QTabBar::tab:selected {{
            background: {theme.foreground.as_hex()}; color: {theme.text.as_hex()};
            border-bottom-color: {accent}
        }}
    """
