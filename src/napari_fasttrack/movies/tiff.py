"""TIFF stacks: plain, ImageJ, OME, Micro-Manager, MetaMorph and BigTIFF, in one file or several."""

import math
import struct
import threading
import weakref
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies import tiff_metadata
from napari_fasttrack.movies.library_logs import muted_libraries
from napari_fasttrack.movies.series import SeriesFile
from napari_fasttrack.movies.stack import (
    NotRecordedError,
    Stack,
    Steps,
    calibration_of,
    check_frame_size,
)
from napari_fasttrack.movies.stopped_early import frames_reached, shortfall

TIFF_SUFFIXES = (".tif", ".tiff")
_LABELS = {"T": "T", "Z": "Z", "C": "C", "R": "P", "P": "P"}
"""Our letter for each of tifffile's axes. Its R and P are both positions of the stage."""


class _File:
    """An open TIFF file, which is closed once none of its series is in use."""

    def __init__(self, path: Path, *, alone: bool) -> None:
        flags: Any = {"is_ome": False, "is_mmstack": False} if alone else {}
        self.tiff, self.lock = tifffile.TiffFile(path, **flags), threading.RLock()
        weakref.finalize(self, self.tiff.close)


def open_series(path: Path, *, alone: bool = False) -> list[Stack]:
    """Open a file's series. Unless it is read `alone`, those may go on in other files."""
    opener = SeriesFile(path, "TIFF")
    with opener.opening():
        file = _File(path, alone=alone)
        every, about = file.tiff.series, tiff_metadata.describe(file.tiff)
        page = every[0].keyframe
        is_plain = not file.tiff.is_ome and all(one.size == page.size for one in every)
        if (
            len(every) > 1
            and is_plain
            and len({(one.keyframe.shape, one.dtype) for one in every}) == 1
        ):
            return [TiffStack(path, file, every, about)]  # It was appended to frame by frame.
        found = [*zip(every, _descriptions(every, about), strict=True)]
        # Each file of a set describes all of its positions, but stands for its own.
        here = [pair for pair in found if _has_pages_in(pair[0], file.tiff)]
        return opener.open_each(
            (series.name or "", partial(TiffStack, path, file, [series], own))
            for series, own in here or found
        )


def _descriptions(
    every: list[Any], about: list[tiff_metadata.About]
) -> list[list[tiff_metadata.About]]:
    """Give each series its own description, or those of all the positions that it holds."""
    if len(about) == len(every):
        return [[one] for one in about]
    # tifffile leaves out an OME image whose pages are missing, so the rest are known by name.
    named = (
        [one for one in about if series.kind == "ome" and one.name == series.name]
        for series in every
    )
    return [own if len(own) == 1 else about for own in named]


def steps_of(path: Path) -> Steps:
    """Read the calibration of one readable image."""
    with muted_libraries(), tifffile.TiffFile(path) as file:
        return tiff_metadata.describe(file)[0].steps


def _has_pages_in(series: Any, file: tifffile.TiffFile) -> bool:
    pages = series if series.is_multifile else [series.keyframe]
    return any(page is not None and page.parent is file for page in pages)


def _has_pixels(page: Any) -> bool:
    """Tell a page from tifffile's stand-ins for one that is absent, or past the end of the file."""
    return page is not None and any(page.databytecounts)


class TiffStack(Stack):
    """One series of pages, or several of one page each."""

    def __init__(
        self, path: Path, file: _File, series: list[Any], about: list[tiff_metadata.About]
    ) -> None:
        self.path, self._owner, self._file, self._lock = path, file, file.tiff, file.lock
        self._about = about
        self._describe(series)

    def picture(self, index: tuple[int, ...]) -> Image:
        number = int(np.ravel_multi_index(index, self._planned)) if index else 0
        try:
            with muted_libraries():
                data = self._read_page(number // self._planes).reshape(self._page_shape)
        except NotRecordedError:
            raise
        except Exception as error:  # Each codec has an error type of its own.
            raise FastTrackError(f"cannot read image {number} of {self.path} ({error})") from error
        if self._alpha:
            return data[..., 0]
        if self._palette is not None:
            return np.asarray(self._palette[data[number % self._planes]])
        return np.moveaxis(data, 0, -1) if self._planar else data[number % self._planes]

    def _read_page(self, number: int) -> Image:
        if self._offset is not None:
            count = math.prod(self._page_shape)
            with self._lock:
                self._file.filehandle.seek(self._offset + number * count * self._stored.itemsize)
                return self._file.filehandle.read_array(self._stored, count)
        with self._lock:
            if (page := self._pages[number]) is None:
                raise NotRecordedError(f"image {number} of {self.path} was never recorded")
            if page.parent is not self._file:  # tifffile keeps the other files of a set closed.
                page.parent.filehandle.open()
                try:
                    return np.asarray(page.asarray(maxworkers=1))
                finally:
                    page.parent.filehandle.close()
        return np.asarray(page.asarray(lock=self._lock, maxworkers=1))

    def _describe(self, every: list[Any]) -> None:
        series, page = every[0], every[0].keyframe
        shape, axes, self.name = series.shape, series.axes, series.name or ""
        self._pages: Any = series
        homes = (
            {one.parent for one in series if one is not None}
            if series.is_multifile
            else {page.parent}
        )
        self.files = {one.filename for one in homes}
        """The names of those that hold its pages."""
        # Contiguous data is read by offset, since large ImageJ files list only their first page.
        self._offset = series.dataoffset if homes == {self._file} else None
        if len(every) > 1:
            shape, axes = (len(every), *page.shape), "I" + page.axes
            self._pages, self._offset = [other[0] for other in every], None
        if series.kind in ("generic", "uniform") or len(every) > 1:
            self._check_end()
        stated = (self._file.imagej_metadata or {}).get("images", 0)
        if stated * page.size > math.prod(shape) * page.samplesperpixel:
            raise FastTrackError(f"{self.path} is cut off: it should hold {stated} images")

        self.dtype = np.dtype(series.dtype)
        self._stored = self.dtype.newbyteorder(self._file.byteorder)
        self.rgb = page.samplesperpixel in (3, 4) and (
            page.axes.endswith("S") or page.photometric == tifffile.PHOTOMETRIC.RGB
        )
        self._planar = self.rgb and page.axes.startswith("S")
        self._alpha = page.axes == "YXS" and page.samplesperpixel == 2 and any(page.extrasamples)
        if page.axes.endswith("S") and not (self.rgb or self._alpha):
            raise FastTrackError(
                f"{self.path} has {page.samplesperpixel} interleaved channels; save it as "
                "grey, RGB or a hyperstack"
            )
        check_frame_size(page.imagelength, page.imagewidth, self.path)
        picture: tuple[int, ...] = (page.imagelength, page.imagewidth)
        picture += (page.samplesperpixel,) if self.rgb else ()
        self._planes = 1 if self._alpha else page.size // math.prod(picture)
        self._page_shape = page.shape if self._planar or self._alpha else (self._planes, *picture)
        leading = [(a, n) for a, n in zip(axes, shape, strict=True) if a not in "YX"]
        leading = [(a, n) for a, n in leading if not (a == "S" and (self.rgb or self._alpha))]
        self.labels = "".join(_LABELS.get(a, "?") for a, _ in leading)
        self._planned = tuple(n for _, n in leading)
        self.shape = (*self._recorded(), *picture)
        if series.kind == "mmstack" and "T" in self.labels and not self.problems:
            self._check_micromanagers_plan()
        self._calibrate()

        # ImageJ's palettes only tint the display: the stored values are the measurements.
        self._palette: Image | None = None
        indexed = page.photometric == tifffile.PHOTOMETRIC.PALETTE and not self._file.is_imagej
        if indexed and page.colormap is not None:
            self._palette = (page.colormap.T >> 8).astype(np.uint8)
            self.shape, self.dtype, self.rgb = (*self.shape, 3), np.dtype(np.uint8), True

    def _check_end(self) -> None:
        """The last page of a whole file leads to no further one."""
        form, handle = self._file.tiff, self._file.filehandle
        handle.seek(self._file.pages.next_page_offset or 0)
        data = handle.read(form.offsetsize)
        if len(data) < form.offsetsize or struct.unpack(form.offsetformat, data)[0]:
            assert self.path is not None
            count = len(self._file.pages)
            self.problems = (
                f"{self.path.name} is cut off after {count:,} images, which were tracked",
            )

    def _check_micromanagers_plan(self) -> None:
        """Report the frames that tifffile leaves out of a stack that was stopped early."""
        assert self.path is not None
        planned = (self._file.micromanager_metadata or {}).get("Summary", {}).get("Frames", 0)
        self.problems = shortfall(self.path, self.shape[self.labels.index("T")], int(planned))

    def _recorded(self) -> tuple[int, ...]:
        """Leave out the times that an acquisition did not reach, and see which position is here."""
        sizes = list(self._planned)
        if self._offset is not None or self._planes > 1 or len(self._pages) != math.prod(sizes):
            return self._planned
        if not (self._file.is_ome or self._file.is_micromanager):
            return self._planned
        homes = np.array(
            [page.parent is self._file if _has_pixels(page) else -1 for page in self._pages]
        ).reshape(sizes)
        if (
            "P" in self.labels
            and len(own := np.unique(np.nonzero(homes == 1)[self.labels.index("P")])) == 1
        ):
            self.own_position = int(own[0])
        if "T" in self.labels and (homes < 0).any():
            time = self.labels.index("T")
            self.position_lengths = frames_reached(homes >= 0, self.labels)
            sizes[time] = max(*self.position_lengths, 1)
            assert self.path is not None
            self.problems = shortfall(self.path, sizes[time], self._planned[time])
        return tuple(sizes)

    def _calibrate(self) -> None:
        # ImageJ calls a plain stack's axis Z, though in a movie it is time.
        labels = "T" if len(self.labels) == 1 else self.labels
        steps, names = self._about[0].steps, self._about[0].channel_names
        self._length = self.shape[labels.index("T")] if "T" in labels else 0
        self.times, self.channel_names = self.times_at(0), names if any(names) else ()
        if self.times is not None:
            steps = steps | {"T": (float(np.median(np.diff(self.times))), "s")}
        self.calibration = calibration_of(steps, labels)

    def times_at(self, position: int) -> Floats | None:
        times = self._about[min(position, len(self._about) - 1)].times
        lengths = self.position_lengths
        length = lengths[position] if position < len(lengths) else self._length
        return times[:length] if times is not None and 1 < length <= len(times) else None
