"""The methods of a `Result` that find doubtful places and settle them."""

import math

import pandas as pd

from napari_fasttrack.api.arguments import whole_number
from napari_fasttrack.api.editable import Editable
from napari_fasttrack.editing.following import follow
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.review.doubts import (
    COLUMNS,
    Doubt,
    Doubts,
    doubts_of,
    listed_doubts,
)
from napari_fasttrack.tracks.table import Z


class Reviewing(Editable):
    """Each answer to a doubt is one correction, which `undo` takes back and `relink` keeps."""

    _found: tuple[object, Doubts, object] | None = None
    """A state of the editor, its doubts, and the last edit that led to it."""

    def doubts(self, *, divisions: bool = False) -> pd.DataFrame:
        """List the places where the tracks may be wrong, the most doubtful first.

        Parameters
        ----------
        divisions : bool
            List instead every division that has not been confirmed, the least sure first.

        Returns
        -------
        DataFrame
            With the columns frame, x and y in pixels, ids, reason, probability, fix,
            alternatives, fix_probability, and in 3D z. The probabilities add up to the number of
            errors to expect. The fix is in words, or empty if there is none, and the alternatives
            are a list of less likely ones. That the fix is right is less likely than that there is
            an error: trust it unseen only if its own probability is high.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 4], "id": [0, 0, 0], "x": [0, 1, 4], "y": [0, 0, 0]}
        >>> result = ft.import_tracks(tracks)
        >>> result.doubts().fix.tolist()
        ['Fill the gap of track 0 in frames 2 to 3']
        """
        found = self._doubts()
        queue = found.divisions if divisions else found.places
        editor = self._document().editor
        columns = [*COLUMNS, *["z"] * (Z in editor.store.names)]
        return pd.DataFrame(listed_doubts(editor, queue), columns=columns)

    def apply_fix(
        self, frame: int, x: float, y: float, *, alternative: int = 0, divisions: bool = False
    ) -> None:
        """Make the correction that is proposed for one of the `doubts`.

        Parameters
        ----------
        frame : int
            Counted from 0.
        x, y : float
            As listed, to within a pixel.
        alternative : int
            0 is the fix itself, 1 the first of the alternatives, and so on.
        divisions : bool
            Whether the doubt is from the list of divisions.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 4], "id": [0, 0, 0], "x": [0, 1, 4], "y": [0, 0, 0]}
        >>> result = ft.import_tracks(tracks)
        >>> result.apply_fix(4, x=4, y=0)
        >>> result.table.xBody.tolist()
        [0.0, 1.0, 2.0, 3.0, 4.0]
        """
        doubt = self._doubt_at(frame, x, y, divisions)
        fixes = doubt.fixes
        if not fixes:
            raise FastTrackError(f"no fix is proposed for this doubt in frame {frame}")
        if whole_number(alternative) >= len(fixes):
            raise FastTrackError(
                f"there is no alternative {alternative}: the last is {len(fixes) - 1}"
            )
        self._perform(doubt.acceptance(self._retoucher(), whole_number(alternative)))

    def mark_fine(self, frame: int, x: float, y: float, *, divisions: bool = False) -> None:
        """Take an entry off the list of `doubts`, since the tracks are right there.

        Parameters
        ----------
        frame : int
            Counted from 0.
        x, y : float
            As listed, to within a pixel.
        divisions : bool
            Whether the doubt is from the list of divisions.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 4], "id": [0, 0, 0], "x": [0, 1, 4], "y": [0, 0, 0]}
        >>> result = ft.import_tracks(tracks)
        >>> result.mark_fine(4, x=4, y=0)
        >>> len(result.doubts())
        0
        """
        self._perform(self._doubt_at(frame, x, y, divisions).dismissal(self._document().editor))

    def follow(self, track: int, start: int = 0) -> None:
        """Follow a lost object through the movie, for as long as it can be told for sure.

        Parameters
        ----------
        track : int
            Its id. If another track starts where it has come to, the two are joined.
        start : int
            It is followed through its first gap from this frame on, or else from its end.

        Examples
        --------
        >>> movie = np.full((8, 40, 60), 200, np.uint8)
        >>> for t in range(8):  # A dark square moves to the right.
        ...     movie[t, 10:17, 6 * t + 3 : 6 * t + 10] = 40
        >>> result = ft.track(movie)
        >>> result.delete(0, start=5)
        >>> result.follow(0)
        >>> result.table.xBody.round().tolist()[-3:]
        [36.0, 42.0, 48.0]
        """
        self._perform(follow(self._retoucher(), whole_number(track), whole_number(start)))

    def _doubts(self) -> Doubts:
        editor = self._document().editor
        # An edit that is made and undone leaves all as it was, unless it has renumbered rows.
        state = editor, editor.store.size, editor.done
        last = editor.edits[editor.done - 1] if editor.done else None
        if self._found is None or self._found[0] != state or self._found[2] is not last:
            self._found = state, doubts_of(editor)(), last
        return self._found[1]

    def _doubt_at(self, frame: int, x: float, y: float, is_division: bool) -> Doubt:
        found = self._doubts()
        here = [
            one for one in (found.divisions if is_division else found.places) if one.frame == frame
        ]
        distances = [math.hypot(doubt.x - x, doubt.y - y) for doubt in here]
        if not min(distances, default=math.inf) < 1:
            raise FastTrackError(f"there is no doubtful place at ({x:g}, {y:g}) in frame {frame}")
        return here[distances.index(min(distances))]
