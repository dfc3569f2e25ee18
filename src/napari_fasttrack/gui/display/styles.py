"""Which rows of a result are shown, and in which colours."""

from typing import NamedTuple

import numpy as np
from psygnal import Signal

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.selection import Selection
from napari_fasttrack.tracks.table import ID


class Style(NamedTuple):
    """A filter, and optionally colours, for the N rows that the store had when it was made."""

    shown: Booleans
    """(N,): whether each row passes the filter."""
    colors: Floats | None
    """(N, 4) RGBA from 0 to 1, or None to colour by track."""


class Styles:
    """The styles that pages have set. All their filters apply, and the latest colours."""

    changed = Signal()

    def __init__(self, content: Content, selection: Selection) -> None:
        self._content, self._selection = content, selection
        self._by_owner: dict[object, Style] = {}
        self._version = 0
        self._is_faded = False

    @property
    def state(self) -> tuple[int, tuple[int, ...]]:
        """A key for caches, which differs whenever other rows may be hidden."""
        return self._version, tuple(self._selection.isolated or ())

    @property
    def are_all_bright(self) -> bool:
        """Whether the tracks that are not selected have their full colours."""
        return not (self._is_faded or self._selection.ids)

    def fade(self, is_faded: bool) -> None:
        """Let the result recede, so that a preview can be seen, or bring it back."""
        if is_faded != self._is_faded:
            self._is_faded = is_faded
            self.changed.emit()

    def set(self, owner: object, style: Style | None) -> None:
        """Replace the style of one owner, such as a page, or with None remove it."""
        previous = self._by_owner.pop(owner, None)
        if style is not None:
            self._by_owner[owner] = style
        if previous is not None or style is not None:
            self._version += 1
            self.changed.emit()

    def forget(self) -> None:
        """Drop all styles, since they describe the rows of another store. This emits no signal."""
        self._by_owner = {}

    def is_shown(self, rows: Integers) -> Booleans:
        """Tell which of (N,) rows of the store are shown. A filter passes rows newer than it."""
        shown = np.ones(len(rows), bool)
        if isolated := self._selection.isolated:
            shown = np.isin(self._content.store[ID][rows], isolated)
        for style in self._by_owner.values():
            shown &= style.shown.take(rows, mode="clip") | (rows >= len(style.shown))
        return shown

    def colors(self, rows: Integers) -> Floats | None:
        """Return the (N, 4) colours of (N,) rows of the store, or None to colour by track."""
        palettes = [style.colors for style in self._by_owner.values() if style.colors is not None]
        return palettes[-1].take(rows, axis=0, mode="clip") if palettes else None
