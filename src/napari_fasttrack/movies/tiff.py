"""TIFF stacks: plain, ImageJ, OME and BigTIFF."""

import math
import re
import threading
import weakref
from html import unescape
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.movies.stack import Calibration, Stack, check_frame_size
from napari_fasttrack.units import unit_name

TIFF_SUFFIXES = (".tif", ".tiff")


class TiffStack(Stack):
    """The pages of one TIFF file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        try:
            self._file = tifffile.TiffFile(path)
            weakref.finalize(self, self._file.close)
            self._describe()
        except (FastTrackError, OSError):
            raise
        except Exception as error:  # tifffile passes on whatever a damaged header leads to.
            raise FastTrackError(f"{path} is not a readable TIFF file ({error})") from error

    def picture(self, index: tuple[int, ...]) -> Image:
        number = int(np.ravel_multi_index(index, self.leading)) if index else 0
        try:
            data = self._read_page(number // self._planes).reshape(self._page_shape)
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
            page = self._pages[number]
        data: Image = page.asarray(lock=self._lock, maxworkers=1)
        return data

    def _describe(self) -> None:
        every = self._file.series
        series, page = every[0], every[0].keyframe
        shape, axes = series.shape, series.axes
        self._pages: Any = series
        # Contiguous data is read by offset, since large ImageJ files list only their first page.
        self._offset = series.dataoffset
        if len(every) > 1 and all(other.shape == page.shape for other in every):
            # A file that was appended to frame by frame has a series for each.
            shape, axes = (len(every), *shape), "I" + axes
            self._pages, self._offset = [other[0] for other in every], None
        elif len(every) > 1:
            warn(f"{self.path} holds {len(every)} series of images; only the first is read")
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
        self.labels = "".join(a if a in "TZC" else "?" for a, _ in leading)
        self.shape = (*(n for _, n in leading), *picture)
        self.calibration = self._calibration(
            self._ome_steps() if self._file.is_ome else self._imagej_steps(page)
        )

        # ImageJ's palettes only tint the display: the stored values are the measurements.
        self._palette: Image | None = None
        indexed = page.photometric == tifffile.PHOTOMETRIC.PALETTE and not self._file.is_imagej
        if indexed and page.colormap is not None:
            self._palette = (page.colormap.T >> 8).astype(np.uint8)
            self.shape, self.dtype, self.rgb = (*self.shape, 3), np.dtype(np.uint8), True

    def _ome_steps(self) -> dict[str, tuple[float, str]]:
        pixels = re.search(r"<(?:\w+:)?Pixels\s([^>]*)>", self._file.ome_metadata or "")
        found = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", pixels[1] if pixels else ""))
        names = {"T": "TimeIncrement"} | {axis: f"PhysicalSize{axis}" for axis in "XYZ"}
        return {
            axis: (
                float(found[name]),
                unescape(found.get(f"{name}Unit", "s" if axis == "T" else "µm")),
            )
            for axis, name in names.items()
            if float(found.get(name, 0)) > 0
        }

    def _imagej_steps(self, page: tifffile.TiffPage) -> dict[str, tuple[float, str]]:
        metadata = self._file.imagej_metadata or {}
        steps = {}
        if (unit := metadata.get("unit", "pixel")) not in ("pixel", "pixels") and all(
            page.resolution
        ):
            steps["X"], steps["Y"] = ((1 / dots, unit) for dots in page.resolution)
            steps["Z"] = (metadata.get("spacing") or 1, unit)
        if interval := metadata.get("finterval"):
            steps["T"] = (interval, metadata.get("tunit", "s"))
        return steps

    def _calibration(self, steps: dict[str, tuple[float, str]]) -> Calibration | None:
        if not steps:
            return None
        # ImageJ calls a plain stack's axis Z, though in a movie it is time.
        labels = "T" if len(self.labels) == 1 else self.labels
        along = [steps.get(axis, (1, "pixel")) for axis in labels + "YX"]
        return Calibration(
            tuple(abs(float(step)) for step, _ in along),
            tuple(unit_name(str(unit)) for _, unit in along),
        )
