"""The methods of a `Result` that change its points, its ids and its lineage."""

import numpy as np

from napari_fasttrack.api.arguments import frame_span, position, whole_number
from napari_fasttrack.api.editable import Editable
from napari_fasttrack.editing import fates, operations
from napari_fasttrack.editing.editor import check_frames
from napari_fasttrack.editing.moving import settle_moved
from napari_fasttrack.editing.relinking import plan_relinking
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parallel import silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.fates import DIES, FATES, FUSES, LEFT_OUT
from napari_fasttrack.tracks.rows import moved, placed
from napari_fasttrack.tracks.table import ID, Table, Z


class TrackEdits(Editable):
    """Each method plans one edit with a function from `editing`, and performs it."""

    def swap(self, first: int, second: int, start: int = 0, stop: int | None = None) -> None:
        """Exchange two ids.

        Parameters
        ----------
        first, second : int
            The ids of two tracks.
        start, stop : int
            It applies to the frames from `start` to before `stop`, by default all.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2] * 2, "id": [0] * 3 + [1] * 3, "x": range(6), "y": [0] * 6}
        >>> result = ft.import_tracks(tracks)
        >>> result.swap(0, 1, start=2)
        >>> result.table.query("id == 0").xBody.tolist()
        [0.0, 1.0, 5.0]
        """
        self._perform(
            operations.swap(
                self._store, whole_number(first), whole_number(second), *frame_span(start, stop)
            )
        )

    def reassign(self, track: int, new_id: int, start: int = 0, stop: int | None = None) -> None:
        """Hand a stretch of a track to another id.

        Parameters
        ----------
        track : int
            Its id.
        new_id : int
            Unused, or that of a track that is missing from those frames.
        start, stop : int
            It applies to the frames from `start` to before `stop`, by default all.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.reassign(0, 7, start=1, stop=2)
        >>> result.table.id.tolist()
        [0, 7, 0]
        """
        span = frame_span(start, stop)
        self._perform(
            operations.reassign(self._store, whole_number(track), whole_number(new_id), *span)
        )

    def split(self, track: int, frame: int) -> int:
        """Give a track a new id from a frame on.

        Parameters
        ----------
        track : int
            Its id.
        frame : int
            The first of the new track.

        Returns
        -------
        int
            The new id.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.split(0, frame=1)
        1
        >>> result.table.id.tolist()
        [0, 1, 1]
        """
        edit = operations.split(self._store, whole_number(track), whole_number(frame))
        self._perform(edit)
        return int(edit.relabelled[0, 2])

    def join(self, first: int, second: int) -> int:
        """Make one track of two that share no frame.

        Parameters
        ----------
        first, second : int
            The ids of two tracks.

        Returns
        -------
        int
            The id that is kept, which is the earlier track's.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.join(result.split(0, frame=1), 0)
        0
        """
        edit = operations.join(self._store, whole_number(first), whole_number(second))
        self._perform(edit)
        return int(edit.relabelled[0, 2])

    def delete(self, track: int, start: int = 0, stop: int | None = None) -> None:
        """Remove a track, or a stretch of it.

        Parameters
        ----------
        track : int
            Its id.
        start, stop : int
            It applies to the frames from `start` to before `stop`, by default all.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.delete(0, start=2)
        >>> result
        <Result: 1 tracks, 2 rows>
        """
        self._perform(
            operations.delete(self._store, [whole_number(track)], *frame_span(start, stop))
        )

    def drop_short(self, length: int) -> None:
        """Remove the short tracks, if there are any.

        Parameters
        ----------
        length : int
            The fewest rows that a track may have.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> speck = result.add(1, x=50, y=50)
        >>> result.drop_short(2)
        >>> result.table.id.tolist()
        [0, 0, 0]
        """
        self._perform(operations.drop_short(self._store, whole_number(length)))

    def fill_gaps(self, track: int, start: int = 0, stop: int | None = None) -> None:
        """Interpolate across a track's gaps, if it has any.

        Parameters
        ----------
        track : int
            Its id.
        start, stop : int
            It applies to the frames from `start` to before `stop`, by default all.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 4], "id": [0, 0, 0], "x": [0, 1, 4], "y": [0, 0, 0]}
        >>> result = ft.import_tracks(tracks)
        >>> result.fill_gaps(0)
        >>> result.table.xBody.tolist()
        [0.0, 1.0, 2.0, 3.0, 4.0]
        """
        self._perform(
            operations.fill_gaps(self._store, [whole_number(track)], *frame_span(start, stop))
        )

    def flip(self, track: int, start: int = 0, stop: int | None = None) -> None:
        """Exchange head and tail.

        Parameters
        ----------
        track : int
            Its id.
        start, stop : int
            It applies to the frames from `start` to before `stop`, by default all.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks | {"tBody": [0, 0, 0]})
        >>> result.flip(0, start=2)
        >>> result.table.tBody.round(2).tolist()
        [0.0, 0.0, 3.14]
        """
        self._perform(operations.flip(self._store, [whole_number(track)], *frame_span(start, stop)))

    def set_parent(self, track: int, parent: int | None) -> None:
        """Give a track a parent, or clear it.

        Parameters
        ----------
        track : int
            Its id.
        parent : int or None
            The id of a track that starts before it.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> daughter = result.split(0, frame=2)
        >>> result.set_parent(daughter, 0)
        >>> result.parents
        {1: 0}
        """
        parent = None if parent is None else whole_number(parent)
        self._perform(
            operations.set_parent(
                self._store, self._document().editor.parents, [whole_number(track)], parent
            )
        )

    def set_fate(
        self, track: int, fate: str | None, *, frame: int | None = None, other: int | None = None
    ) -> None:
        """Say that a cell dies, that it fuses with another, or that it is to be left out.

        That ends the doubts about it. The analyses ignore a track that is left out, and the rows
        after a death. The fate is kept on one row, in the column ``marked_fate``.

        Parameters
        ----------
        track : int
            Its id.
        fate : {"dies", "fuses", "left out", None}
            With None, its fate is cleared. A dying cell's later daughters are left out.
        frame : int, optional
            The frame in which it dies, by default its last.
        other : int, optional
            The track that it fuses with, by default the nearest after its last frame.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.set_fate(0, "dies", frame=1)
        >>> result.table.marked_fate.tolist()
        ['', 'dies', '']
        """
        editor, track = self._document().editor, whole_number(track)
        until = np.inf if frame is None else whole_number(frame)
        if fate == DIES:
            edit = fates.die(editor, track, until)
        elif fate == FUSES:
            edit = fates.fuse(editor, track, None if other is None else whole_number(other))
        elif fate == LEFT_OUT:
            edit = fates.leave_out(editor.store, [track], until)
        elif fate is None:
            edit = fates.clear_fate(editor.store, [track])
        else:
            raise FastTrackError(f"a fate is {', '.join(map(repr, FATES))} or None, not {fate!r}")
        self._perform(edit)

    def add(
        self, frame: int, x: float, y: float, track: int | None = None, *, z: float | None = None
    ) -> int:
        """Add a point.

        It is measured from the blob under it, if there is one and the movie can be found.

        Parameters
        ----------
        frame : int
            Counted from 0.
        x, y : float
            In pixels.
        track : int, optional
            The id to give it; by default a new one.
        z : float, optional
            In planes. Tracks in 3D need it.

        Returns
        -------
        int
            Its id.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.add(3, x=9, y=12, track=0)
        0
        """
        editor = self._document().editor
        track = editor.store.next_id if track is None else whole_number(track)
        row = placed(np.array([whole_number(frame)]), np.array([track]), *position(x, y))
        if z is None and Z in editor.store.names:
            raise FastTrackError("these tracks are in 3D, so a point needs a z")
        edit = Edit(f"Add a point to {track} in frame {frame}", added=row | self._depth(z))
        retoucher = self._retoucher()
        if retoucher.movie is not None:  # FastTrack's results do not record the movie's length.
            check_frames(edit, len(retoucher.movie))
        self._perform(retoucher.on_blobs(edit))
        return track

    def move(self, track: int, frame: int, x: float, y: float, *, z: float | None = None) -> None:
        """Move a point's body, and its head and tail with it.

        Within its own outline it keeps that outline and its measurements. Elsewhere it takes those
        of the blob under it, if the movie can be found. On the background it has none, and neither
        on an object of another track, which stays as it is. Columns of your own are kept.

        Parameters
        ----------
        track : int
            Its id.
        frame : int
            Counted from 0.
        x, y : float
            Where to, in pixels.
        z : float, optional
            In planes, for tracks in 3D. By default it stays.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> result = ft.import_tracks(tracks)
        >>> result.move(0, frame=1, x=2.5, y=4)
        >>> result.table.xBody.tolist()
        [0.0, 2.5, 6.0]
        """
        row = operations.delete(
            self._store, [whole_number(track)], *frame_span(frame, frame + 1)
        ).removed
        label = f"Move {track} in frame {frame}"
        edit = Edit(label, removed=row, added=moved(row, *position(x, y)) | self._depth(z))
        self._perform(settle_moved(self._retoucher(), edit, len(row[ID])))

    def relink(self, parameters: Parameters | None = None) -> None:
        """Link the points again with the global linker, keeping all that you have corrected.

        Parameters
        ----------
        parameters : Parameters, optional
            The linking parameters that are set take the place of the result's own.

        Examples
        --------
        >>> result = ft.link([(t, 10, 3 * t) for t in range(9)], ft.Parameters(max_distance=4))
        >>> result.split(0, frame=5)
        1
        >>> result.relink(ft.Parameters(max_distance=20))
        >>> result
        <Result: 2 tracks, 9 rows>
        """
        self._perform(plan_relinking(self._document().editor, parameters)(silent))

    def _depth(self, z: float | None) -> Table:
        """Return the column for a z that was given."""
        if z is not None and Z not in self._store.names:
            raise FastTrackError("these tracks are in 2D, so a point has no z")
        return {} if z is None else {Z: position(z, z)[0]}
