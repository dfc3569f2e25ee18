"""The state behind a `Result`: its table, and from the first correction on its history."""

import numpy as np
import pandas as pd

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.editing.revision import change_ids, replace_table
from napari_fasttrack.editing.store import Store
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import FRAME, ID, Table, checked_table, repeated_rows
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.document import Document
from napari_fasttrack.workflows.source import channels_of


class Editable:
    """Keeps the DataFrame that the user sees in step with the corrections."""

    def __init__(self, source: Tracking | Document, movie: object = None) -> None:
        self._source, self._movie = source, movie
        self._table: pd.DataFrame | None = None
        self._keys = pd.DataFrame()
        """The frame and id of each row of `_table`, as they were before the user's changes."""

    @property
    def table(self) -> pd.DataFrame:
        """One row per object and frame, as a DataFrame with FastTrack's 23 columns first.

        Lengths are in pixels, areas in px², and directions in radians anticlockwise on the screen.
        What you change in it is kept by `save`, and parents follow the rows whose ids you change.
        A correction replaces it, so ask for it again.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.table[["imageNumber", "id", "xBody", "yBody"]].iloc[1].tolist()
        [1.0, 0.0, 3.0, 4.0]
        """
        if self._table is None:
            source = self._source
            columns = source.table if isinstance(source, Tracking) else source.editor.store.table()
            self._table = pd.DataFrame(columns)
            self._keys = self._table[[FRAME, ID]]
        return self._table

    @property
    def _about(self) -> Tracking:
        return self._source if isinstance(self._source, Tracking) else self._source.editor.about

    @property
    def _store(self) -> Store:
        return self._document().editor.store

    def _retoucher(self, *, measuring: bool = True) -> Retoucher:
        editor = self._document().editor
        needs_movie = editor.about.needs_movie(measuring=measuring)
        return Retoucher(editor, channels_of(editor.about, self._movie) if needs_movie else None)

    def _columns(self) -> Table:
        return checked_table({str(name): values for name, values in self.table.items()})

    def _document(self) -> Document:
        """Begin correcting, and take what the user has changed in `table` as an edit."""
        if isinstance(self._source, Tracking):
            tracking = self._source
            if len(repeated_rows(tracking.table)):  # Their ids are about to be changed.
                tracking, self._table = tracking.with_table(self._columns()), None
            self._source = Document(tracking, None, None)
        if self._table is not None:
            self._take_in_table(self._source)
        return self._source

    def _take_in_table(self, document: Document) -> None:
        columns = self._columns()
        if self._has_new_keys():
            if len(twice := repeated_rows(columns)):
                frame, one = columns[FRAME][twice[0]], columns[ID][twice[0]]
                raise FastTrackError(f"id {one} would be twice in frame {frame}")
            if edit := change_ids(document.editor.store, columns, self._former_ids(columns)):
                document.perform(edit)
            self._keys = self.table[[FRAME, ID]]
        if edit := replace_table(document.editor, columns):
            document.perform(edit)

    def _has_new_keys(self) -> bool:
        """Tell whether the user has changed the frames or ids in `table`, or their order."""
        if self._table is None:
            return False
        return not self._keys.equals(self._table.filter([FRAME, ID]))

    def _former_ids(self, columns: Table) -> Integers:
        """Return each row's id before the user's changes, as far as the DataFrame's index tells."""
        if self._keys.index.is_unique:
            before = self._keys.to_numpy(np.int64)
            rows = self._keys.index.get_indexer(self.table.index)
            if (rows >= 0).all() and np.array_equal(before[rows, 0], columns[FRAME]):
                return np.asarray(before[rows, 1])
        return columns[ID]

    def _perform(self, edit: Edit) -> None:
        assert isinstance(self._source, Document)
        if edit:
            self._table = None
            self._source.perform(edit)
