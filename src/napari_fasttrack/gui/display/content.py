"""The document that an open result shows."""

from psygnal import Signal

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.store import Store
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import Table
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.document import Document


class Content:
    """Gives the current document, editor and store.

    A new run replaces the document, and a document replaces its editor when another program has
    changed its files. The other parts of a result therefore hold this object, and not those.
    """

    changed = Signal()
    """Emitted after each change of the document."""
    configured = Signal()
    """Emitted after each change of its settings."""

    def __init__(self, document: Document) -> None:
        self._take(document)

    @property
    def editor(self) -> Editor:
        """The table with its lineage, notes and history."""
        return self.document.editor

    @property
    def store(self) -> Store:
        """The rows as they now stand."""
        return self.editor.store

    @property
    def parents(self) -> Parents:
        """The id of the parent of each track that has one."""
        return self.editor.parents

    @property
    def about(self) -> Tracking:
        """The parts of the result that edits do not change, such as its parameters and units."""
        return self.editor.about

    @property
    def table_state(self) -> tuple[Editor, int]:
        """A key for caches, which differs after each change of the rows or the lineage."""
        return self.editor, self.editor.table_version

    def frozen(self) -> Tracking:
        """Return the result for reading on another thread. Its table includes removed rows."""
        return self.editor.frozen()

    def on_raw_frames(self, rows: Integers) -> Table:
        """Copy (N,) rows of the store, with their positions in the unregistered movie."""
        return self.about.on_raw_frames(self.store.take(rows))

    def replace(self, document: Document) -> None:
        """Finish saving the present document, and turn to another. This emits no signal."""
        self.document.flush()
        self.document.changed.disconnect(self._announce)
        self.document.configured.disconnect(self._announce_settings)
        self._take(document)

    def _take(self, document: Document) -> None:
        self.document = document
        document.in_background = True
        document.changed.connect(self._announce)
        document.configured.connect(self._announce_settings)

    def _announce_settings(self) -> None:
        self.configured.emit()

    def _announce(self) -> None:
        self.changed.emit()
