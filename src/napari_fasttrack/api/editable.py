"""The state behind a `Result`: its table, and from the first correction on its history."""

import numpy as np
import pandas as pd

from napari_fasttrack.measurement.retouching import Retoucher
from napari_fasttrack.tracks.editing.edit import Edit
from napari_fasttrack.tracks.editing.revision import replace_table
from napari_fasttrack.tracks.editing.store import Store
from napari_fasttrack.tracks.table import checked_table, repeated_rows
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.correction import Correction
from napari_fasttrack.workflows.source import channels_of


class Editable:
    """Keeps the DataFrame that the user sees in step with the corrections."""

    def __init__(self, source: Tracking | Correction, movie: object = None) -> None:
        self._source, self._movie = source, movie
        self._table: pd.DataFrame | None = None

    @property
    def table(self) -> pd.DataFrame:
        """One row per object and frame, as a DataFrame with FastTrack's 23 columns first.

        Lengths are in pixels, areas in px², and directions in radians anticlockwise on the screen.
        What you change in it is kept by `save`. A correction replaces it, so ask for it again.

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
        return self._table

    @property
    def _about(self) -> Tracking:
        return self._source if isinstance(self._source, Tracking) else self._source.editor.about

    @property
    def _store(self) -> Store:
        return self._correction().editor.store

    def _retoucher(self) -> Retoucher:
        editor = self._correction().editor
        return Retoucher(editor, channels_of(editor.about, self._movie))

    def _columns(self) -> dict[str, np.ndarray]:
        return checked_table({str(name): values for name, values in self.table.items()})

    def _correction(self) -> Correction:
        """Begin correcting, and take what the user has changed in `table` as an edit."""
        if isinstance(self._source, Tracking):
            tracking = self._source
            if len(repeated_rows(tracking.table)):  # Their ids are about to be changed.
                tracking, self._table = tracking.with_table(self._columns()), None
            self._source = Correction(tracking, None, None)
        if self._table is not None and (
            edit := replace_table(self._source.editor.store, self._columns())
        ):
            self._source.perform(edit)
        return self._source

    def _perform(self, edit: Edit) -> None:
        assert isinstance(self._source, Correction)
        if edit:
            self._table = None
            self._source.perform(edit)
