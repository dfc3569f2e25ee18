"""A result: what it holds, its history, and saving it. Its edits come from its base classes."""

import os
from pathlib import Path
from typing import Self

from napari_fasttrack.api.arguments import whole_number
from napari_fasttrack.api.configuring import Configuring
from napari_fasttrack.api.outline_edits import OutlineEdits
from napari_fasttrack.api.reviewing import Reviewing
from napari_fasttrack.api.track_edits import TrackEdits
from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.formats.fasttrack import result_folder
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import FRAME, ID
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.document import Document


class Result(TrackEdits, OutlineEdits, Reviewing, Configuring):
    """Tracks, and how they were made. Returned by `track` and `read_result`, not constructed.

    Positions are in pixels from the top left, and frames and ids count from 0. A correction that is
    impossible raises `FastTrackError` and changes nothing.

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
    >>> result = ft.import_tracks(tracks)
    >>> result.split(0, frame=2)
    1
    >>> result
    <Result: 2 tracks, 3 rows>
    """

    @property
    def parameters(self) -> Parameters | None:
        """The parameters that were used, estimated ones included; None if the files lack them.

        Examples
        --------
        >>> ft.link([(0, 5, 5), (1, 5, 6)]).parameters.linker
        'global'
        """
        return self._about.parameters

    @property
    def background(self) -> Image | None:
        """The background, as (Y, X) in the movie's grey levels; None if the files lack it.

        Examples
        --------
        >>> movie = np.full((8, 40, 60), 200, np.uint8)
        >>> for t in range(8):  # A dark square moves to the right.
        ...     movie[t, 10:17, 6 * t + 3 : 6 * t + 10] = 40
        >>> ft.track(movie).background.shape
        (40, 60)
        """
        return self._about.background

    @property
    def transforms(self) -> Floats | None:
        """(T, 2, 3): ``transforms[t] @ (x, y, 1)`` is the table's (x, y) in the raw frame t.

        None if the frames were not registered.

        Examples
        --------
        >>> floor = np.random.default_rng(0).random((128, 128))
        >>> movie = np.array([np.roll(floor, 2 * t, axis=1) for t in range(3)])
        >>> movie[1, 30:34, 30:34] = -0.5
        >>> result = ft.track(movie, ft.Parameters(reg="phase", methBack="maximum", thresh=0.4))
        >>> (result.transforms[2] @ (10, 20, 1)).round().tolist()
        [14.0, 20.0]
        """
        drift = self._about.drift
        return None if drift is None else drift.transforms

    @property
    def problems(self) -> tuple[str, ...]:
        """What went wrong without stopping the run, and why the tracks look poor if they do.

        Examples
        --------
        >>> movie = np.full((8, 40, 60), 200, np.uint8)
        >>> for t in range(8):  # A dark square moves to the right.
        ...     movie[t, 10:17, 6 * t + 3 : 6 * t + 10] = 40
        >>> ft.track(movie).problems
        ()
        """
        return self._about.problems

    @property
    def verdict(self) -> str:
        """What the run made of its tracks: "sound", "unsure" or "poor"; "" for imported ones.

        Unsure tracks may be of other objects than you mean. The reasons are among `problems`.

        Examples
        --------
        >>> ft.link([(t, 10, 3 * t) for t in range(9)]).verdict
        'sound'
        """
        return self._about.verdict

    @property
    def parents(self) -> dict[int, int]:
        """A copy of the lineage: each parent's id, by its child's.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> daughter = result.split(0, frame=2)
        >>> result.set_parent(daughter, 0)
        >>> result.parents
        {1: 0}
        """
        source = self._document() if self._has_new_keys() else self._source
        return dict((source if isinstance(source, Tracking) else source.editor).parents)

    @property
    def notes(self) -> dict[int, str]:
        """A copy of the notes, by frame.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.set_note(2, "drug added")
        >>> result.notes
        {2: 'drug added'}
        """
        source = self._source
        return dict((source if isinstance(source, Tracking) else source.editor).notes)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write FastTrack's result folder, whole or not at all.

        Parameters
        ----------
        folder : path
            New, empty, or an earlier result, which is then archived.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> ft.import_tracks(tracks).save("out")
        >>> ft.read_result("out")
        <Result: 1 tracks, 3 rows>
        """
        result_folder.write_result(tracking_of(self), Path(folder).expanduser())

    def set_note(self, frame: int, text: str) -> None:
        """Write a frame's note. Notes are not part of `undo`.

        Parameters
        ----------
        frame : int
            Counted from 0.
        text : str
            With "", the note is removed.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.set_note(2, "drug added")
        >>> result.notes
        {2: 'drug added'}
        """
        self._document().set_note(whole_number(frame), str(text))

    def undo(self) -> None:
        """Take back the last correction, even one made before the result was last opened.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.delete(0)
        >>> result.undo()
        >>> result
        <Result: 1 tracks, 3 rows>
        """
        document, self._table = self._document(), None
        document.undo()

    def redo(self) -> None:
        """Make again the correction that was last undone.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.delete(0)
        >>> result.undo()
        >>> result.redo()
        >>> result
        <Result: 0 tracks, 0 rows>
        """
        document, self._table = self._document(), None
        document.redo()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if isinstance(self._source, Document):
            self._document().flush()

    def __repr__(self) -> str:
        return f"<Result: {self.table[ID].nunique()} tracks, {len(self.table[FRAME])} rows>"


def tracking_of(result: Result) -> Tracking:
    """Return a result as it stands, with the user's changes to its table."""
    source = result._source
    if isinstance(source, Tracking) and not (
        source.history.edits or (source.parents and result._has_new_keys())
    ):
        if result._table is None:
            return source
        columns = result._columns()
        return source.with_table(
            source.with_derived(columns) if source.settings.columns else columns
        )
    result._document().flush()
    return result._document().editor.tracking()
