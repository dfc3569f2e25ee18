"""The selected tracks of a result."""

from collections.abc import Iterable

from psygnal import Signal

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.tracks.lineage import relatives
from napari_fasttrack.tracks.table import ID


class Selection:
    """The one selection that the canvas, the lists, the lineage tree and the plots share.

    Attributes
    ----------
    ids
        The selected tracks, in the order in which they were selected.
    hides_others
        Whether all other tracks are hidden while any is selected.
    """

    changed = Signal(bool)
    """Emitted with the argument `in_napari` of `select`."""

    def __init__(self, content: Content) -> None:
        self._content = content
        self.ids: list[int] = []
        self.hides_others = False

    @property
    def isolated(self) -> list[int] | None:
        """The tracks that are shown alone, or None if the selection hides nothing."""
        return self.ids if self.hides_others and self.ids else None

    def select(self, ids: Iterable[int], *, in_napari: bool = True) -> None:
        """Select tracks. With `in_napari`, napari's own selection of points follows."""
        self.ids = list(dict.fromkeys(map(int, ids)))
        self.changed.emit(in_napari)

    def hide_others(self, hide: bool) -> None:
        """Hide the tracks that are not selected, or show them again."""
        self.hides_others = hide
        self.select(self.ids)

    def relatives(self) -> dict[str, list[int]]:
        """List the nearest relatives of the selected track, if exactly one is selected."""
        return relatives(self._content.parents, self.ids[0]) if len(self.ids) == 1 else {}

    def drop_missing(self) -> None:
        """Deselect the tracks that an edit has removed. This emits no signal."""
        store = self._content.store
        existing = set(store[ID][store.select(self.ids)].tolist())
        self.ids = [track for track in self.ids if track in existing]

    def forget(self) -> None:
        """Select and hide nothing, for a new document. This emits no signal."""
        self.ids, self.hides_others = [], False

    def require_some(self) -> list[int]:
        """Return the selected tracks, or raise an error that asks for one."""
        if not self.ids:
            raise FastTrackError("select a track first, by clicking on it")
        return self.ids

    def require_one(self, verb: str) -> int:
        """Return the only selected track, or raise an error that asks for the one to `verb`."""
        if len(ids := self.require_some()) > 1:
            raise FastTrackError(f"{len(ids)} tracks are selected; click the one to {verb}")
        return ids[0]

    def require_two(self, verb: str) -> tuple[int, int]:
        """Return the two selected tracks, or raise an error that asks for the two to `verb`."""
        if len(self.ids) != 2:
            raise FastTrackError(
                f"select the two tracks to {verb}, the second with Shift and a click"
            )
        return self.ids[0], self.ids[1]
