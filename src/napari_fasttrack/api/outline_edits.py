"""The methods of a `Result` that read and change its outlines."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from napari_fasttrack.api.arguments import whole_number
from napari_fasttrack.api.editable import Editable
from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.editing import painting
from napari_fasttrack.editing.painting import NOBODY, FrameObjects
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.table import ID


class OutlineEdits(Editable):
    """Outlines lie on the raw frames. A changed object is measured again, and its point follows."""

    def labels(self, frame: int) -> Image:
        """Return the outlines of one frame, as a label image.

        Parameters
        ----------
        frame : int
            Counted from 0.

        Returns
        -------
        (Y, X) or (Z, Y, X) array of int
            Each object's pixels have its id + 1, and the background has 0.

        Examples
        --------
        >>> labels = np.zeros((2, 8, 12), int)
        >>> labels[:, 2:6, 1:10] = 1
        >>> result = ft.link(labels)
        >>> result.labels(0)[2].tolist()
        [0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0]
        """
        sheet = self._retoucher(measuring=False).objects(whole_number(frame))
        return sheet.pixels.image(sheet.shape, sheet.rows[ID] + 1)

    def paint(
        self, frame: int, mask: ArrayLike, track: int | None = None, *, replace: bool = False
    ) -> int:
        """Give pixels to an object, taking them from any other.

        Parameters
        ----------
        frame : int
            Counted from 0.
        mask : (Y, X) array of bool
            The pixels.
        track : int, optional
            The object's id; by default a new one.
        replace : bool
            Whether the object loses the pixels that it had outside the mask.

        Returns
        -------
        int
            Its id.

        Examples
        --------
        >>> labels = np.zeros((2, 8, 12), int)
        >>> labels[:, 2:6, 1:10] = 1
        >>> result = ft.link(labels)
        >>> result.paint(1, np.roll(labels[1], 2, axis=1) > 0, track=0)
        0
        >>> result.table[["area", "xBody"]].to_numpy().tolist()
        [[36.0, 5.0], [44.0, 6.0]]
        """
        retoucher = self._retoucher()
        sheet = retoucher.sheet(whole_number(frame))
        track = retoucher.editor.store.next_id if track is None else whole_number(track)
        if not len(places := _places(mask, sheet)):
            raise FastTrackError("the mask is empty, so there is nothing to paint")
        lost = np.setdiff1d(sheet.pixel_indices_of(track) if replace else places[:0], places)
        ids = np.repeat([track, NOBODY], [len(places), len(lost)])
        self._perform(retoucher.redraw(sheet, painting.paint(sheet, np.r_[places, lost], ids)))
        return track

    def erase(self, frame: int, mask: ArrayLike) -> None:
        """Take pixels from whichever objects have them. One that has none left is removed.

        Parameters
        ----------
        frame : int
            Counted from 0.
        mask : (Y, X) array of bool
            The pixels.

        Examples
        --------
        >>> labels = np.zeros((2, 8, 12), int)
        >>> labels[:, 2:6, 1:10] = 1
        >>> result = ft.link(labels)
        >>> result.erase(1, result.labels(1) == 1)
        >>> result
        <Result: 1 tracks, 1 rows>
        """
        retoucher = self._retoucher()
        sheet = retoucher.sheet(whole_number(frame))
        self._perform(retoucher.redraw(sheet, painting.paint(sheet, _places(mask, sheet), NOBODY)))

    def cut(self, frame: int, line: ArrayLike) -> list[int]:
        """Part the objects that a line crosses from side to side.

        Parameters
        ----------
        frame : int
            Counted from 0.
        line : (N, 2) array
            Two or more points along it, as x and y in pixels.

        Returns
        -------
        list of int
            The pieces' ids. A piece takes that of a track that is missing just there, if any is.

        Examples
        --------
        >>> labels = np.zeros((2, 8, 12), int)
        >>> labels[:, 2:6, 1:10] = 1
        >>> result = ft.link(labels)
        >>> sorted(result.cut(1, [(4, 0), (4, 7)]))
        [0, 1]
        """
        retoucher = self._retoucher()
        sheet = retoucher.sheet(whole_number(frame))
        pieces = painting.cut(retoucher.editor, sheet, _along(line, sheet))
        self._perform(retoucher.redraw(sheet, pieces, "Cut apart"))
        return [one for one, places in pieces.items() if len(places)]

    def merge(self, frame: int, first: int, second: int) -> int:
        """Make one object of two, in one frame.

        Parameters
        ----------
        frame : int
            Counted from 0.
        first, second : int
            Their ids.

        Returns
        -------
        int
            The id that is kept, which is the longer track's.

        Examples
        --------
        >>> labels = np.zeros((2, 8, 12), int)
        >>> labels[:, 2:6, 1:10] = 1
        >>> result = ft.link(labels)
        >>> result.merge(1, *result.cut(1, [(4, 0), (4, 7)]))
        0
        >>> result.table.area.tolist()
        [36.0, 36.0]
        """
        retoucher, ids = self._retoucher(), [whole_number(first), whole_number(second)]
        sheet = retoucher.sheet(whole_number(frame))
        merged = painting.merge(retoucher.editor, sheet, ids)
        self._perform(retoucher.redraw(sheet, merged, "Merge"))
        return next(iter(merged))


def _places(mask: ArrayLike, sheet: FrameObjects) -> Integers:
    if np.shape(mask) != sheet.shape:
        raise FastTrackError(
            f"a mask must have the frame's shape {sheet.shape}, not {np.shape(mask)}"
        )
    return np.flatnonzero(mask)


def _along(line: ArrayLike, sheet: FrameObjects) -> Integers:
    try:
        points = np.asarray(line, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or len(points) < 2 or not np.isfinite(points).all():
        raise FastTrackError("a line is two or more points, each an x and a y")
    drawn = np.zeros(sheet.shape, np.uint8)
    cv2.polylines(drawn, [np.rint(points.clip(-1e6, 1e6)).astype(np.int32)], False, 1)
    return np.flatnonzero(drawn)
