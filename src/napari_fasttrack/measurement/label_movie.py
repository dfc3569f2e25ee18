"""Read the objects of another tool's label images, however that tool numbered them.

Three habits of such tools would otherwise give wrong tracks without a sign.

- The background is not 0, as in ilastik's class images and ImageJ's inverted masks. Another value
  is taken for it if it holds most of the frame's border, in one patch, and more pixels than 0 does.
- The image is a mask with a single value, so that each connected patch is an object.
- Many objects share a label, as when labels were clipped to 8 bits. A label is split into its
  patches if at least two of them are each as large as an object.
"""

from collections.abc import Callable, Iterable
from contextlib import closing
from itertools import repeat
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.detection.background.projection import sample_frames
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.labels import components, regions_of
from napari_fasttrack.measurement.registry import measure, measure_rois
from napari_fasttrack.measurement.rois import Rois
from napari_fasttrack.measurement.volumes import measure_voxels
from napari_fasttrack.movies.channels import Channels, Pictures
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Loader
from napari_fasttrack.parallel import Progress, core_count, ordered_map
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.detections import Detections, DetectionsBuilder
from napari_fasttrack.tracks.limits import check_object_count
from napari_fasttrack.tracks.pixels import LINES_PER_PLANE, Pixels, gathered, labelled
from napari_fasttrack.tracks.run_lengths import Codes, encode
from napari_fasttrack.tracks.table import FRAME, ID, LABEL, Table, repeated_rows

_SAMPLED_FRAMES = 5
"""The frames from which the background is found, and a mask is told from labels."""
_MOST_VOLUMES = 2
"""The time points in 3D that are measured at once. Each takes several times its size in memory."""
_MIN_ONE_PATCH = 0.7
"""The share of the background that lies in its largest patch. Cells that fill a mask do not."""
_SCATTERED = 1.4
"""A label may be in several patches if its second moment is this multiple of a disc's."""
_WHOLE_OBJECT = 0.6
"""The share of the median patch's area from which a patch is an object, and not half of one."""
_FEWER_LABELS = "check that these are labels and not a movie's grey levels, and remove any specks"


class MeasuredLabels(NamedTuple):
    """The objects, with their labels in the column `label`."""

    detections: Detections
    remarks: tuple[str, ...]
    """What the user should know about how the labels were read."""
    is_mask: bool
    """Whether the images had a single value, so that the labels were made here."""


def measure_labels(
    labels: Movie,
    frames: range,
    progress: Progress,
    channels: Channels | None = None,
    ring_width: float = 0,
) -> MeasuredLabels:
    """Measure the objects in some frames, and their brightness in any channels."""
    if labels.plane_count and 2 * labels.shape[0] > LINES_PER_PLANE:
        raise FastTrackError(f"labels in 3D can be up to {LINES_PER_PLANE // 2:,} pixels high")
    read = labels.volume if labels.plane_count else labels.frame
    sampled = sample_frames(len(labels), _SAMPLED_FRAMES)
    background = _background_of([_middle_plane(read(frame)) for frame in sampled])
    is_mask = _is_mask(_on_zero(read(frame), background) for frame in sampled)

    def objects(number: int, picture: Image) -> tuple[Pixels, Table]:
        picture = _on_zero(picture, background)
        pixels, values = _objects_in(components(picture) if is_mask else picture, number)
        return pixels, {FRAME: np.full(len(values), number), LABEL: values}

    def in_plane(
        number: int, load: Loader, pictures: Callable[[], Pictures] | None
    ) -> tuple[Table, Codes]:
        pixels, names = objects(number, load())
        regions = regions_of(pixels)
        rois = Rois.in_frame(regions, pictures().channels if pictures else (), None, ring_width)
        return measure(regions, Parameters()) | names | measure_rois(rois), encode(regions)

    def in_space(number: int) -> tuple[Table, Codes]:
        voxels, names = objects(number, read(number))
        volumes = channels.volumes(number) if channels else ()
        shape = labels.plane_count, *labels.shape
        return measure_voxels(voxels, shape, volumes, ring_width) | names, encode(voxels)

    found = DetectionsBuilder(len(frames), _FEWER_LABELS, outlines_on_disk=bool(labels.plane_count))
    if labels.plane_count:
        results = ordered_map(in_space, frames, threads=min(core_count(), _MOST_VOLUMES))
    else:
        pictures = repeat(None) if channels is None else channels.loaders(frames)
        loaders = zip(frames, labels.loaders(frames), pictures, strict=False)
        results = ordered_map(lambda item: in_plane(*item), loaders)
    with closing(results):
        for done, (rows, codes) in enumerate(results, 1):
            found.add(rows, done, codes)
            progress("Measuring", done, len(frames))
    table = found.table()
    remarks = (*labels.stack.problems, *_remarks(table, background, is_mask=is_mask))
    return MeasuredLabels(Detections(table, None, (), outlines=found.outlines()), remarks, is_mask)


def _middle_plane(picture: Image) -> Image:
    return picture[len(picture) // 2].copy() if picture.ndim == 3 else picture


def _background_of(sample: list[Image]) -> float:
    rims = np.concatenate([np.r_[one[0], one[-1], one[:, 0], one[:, -1]] for one in sample])
    values, counts = np.unique(rims, return_counts=True)
    value = values[counts.argmax()]
    if value == 0 or 2 * counts.max() <= len(rims):
        return 0
    patches = [np.bincount(components(one == value).ravel())[1:] for one in sample]
    area, largest = (sum(how(np.r_[0, one]) for one in patches) for how in (np.sum, np.max))
    zeros, size = sum(np.count_nonzero(one == 0) for one in sample), len(sample) * sample[0].size
    return float(value) if zeros < area < size and largest >= _MIN_ONE_PATCH * area else 0


def _on_zero(picture: Image, background: float) -> Image:
    """Give the background the value 0. Whatever had that value gets the background's, or 1 more."""
    if background < 0:  # The objects are then counted from 0.
        return np.asarray(np.where(picture == background, 0, picture.astype(float) + 1))
    if not background:
        return picture
    is_background = picture == background
    if np.count_nonzero(picture) == np.count_nonzero(is_background):
        return np.asarray(np.where(is_background, 0, background))
    return np.asarray(np.where(is_background, 0, picture))  # Here 0 marks the lines between cells.


def _is_mask(sample: Iterable[Image]) -> bool:
    """Tell a binary mask of several objects from labels."""
    values, has_several = set(), False
    for picture in sample:
        values |= {*np.unique(picture[picture != 0]).tolist()}
        if len(values) > 1:
            return False
        has_several |= bool(components(picture).max() > 1)
    return has_several


def _objects_in(picture: Image, frame: int) -> tuple[Pixels, Integers]:
    """Return the objects of a label image or volume, and their (N,) labels, which may repeat."""
    pixels, values = labelled(picture)
    if not ((values > 0) & (values == np.rint(values)) & (values < np.inf)).all():
        raise FastTrackError("labels must be whole numbers, with 0 for the background")
    check_object_count(len(values), frame, _FEWER_LABELS)  # Measuring them would take long.
    pixels, owners = _with_shared_labels_split(pixels, picture.shape)
    check_object_count(len(owners), frame, _FEWER_LABELS)
    return pixels, values.astype(np.int64)[owners]


def _with_shared_labels_split(pixels: Pixels, shape: tuple[int, ...]) -> tuple[Pixels, Integers]:
    """Return the objects, and for each the index of the one in `pixels` that it was part of."""
    unchanged, counts = (pixels, np.arange(len(pixels))), pixels.counts
    if not len(pixels):
        return unchanged
    if len(shape) == 2:
        coordinates = pixels.xs.astype(float), pixels.ys.astype(float)
        moments = sum(
            pixels.sums(one * one) - pixels.sums(one) ** 2 / counts for one in coordinates
        )
        if not (moments > _SCATTERED * counts**2 / (2 * np.pi)).any():
            return unchanged
    from skimage.measure import label

    image = pixels.image(shape, np.arange(1, len(pixels) + 1, dtype=np.int32))
    patches = label(image)[pixels.zyx if len(shape) == 3 else (pixels.ys, pixels.xs)] - 1
    areas = np.bincount(patches)
    patch_owners = np.empty(len(areas), np.int64)
    patch_owners[patches] = pixels.owners
    is_whole = areas >= _WHOLE_OBJECT * np.median(areas[patches])
    is_shared = np.bincount(patch_owners, is_whole) > 1
    if not is_shared.any():
        return unchanged
    keys = pixels.owners * len(areas) + patches * is_shared[pixels.owners]
    keys, objects = np.unique(keys, return_inverse=True)
    return gathered(pixels.xs, pixels.ys, objects, len(keys)), keys // len(areas)


def _remarks(table: Table, background: float, *, is_mask: bool) -> list[str]:
    remarks = []
    if background:
        remarks.append(f"the value {background:g} was taken for the background of the labels")
    if is_mask:
        remarks.append(
            "the labels have one value, so each connected patch of it is taken as an object"
        )
    if LABEL in table and len(shared := repeated_rows({FRAME: table[FRAME], ID: table[LABEL]})):
        remarks.append(
            f"label {table[LABEL][shared[0]]} in frame {table[FRAME][shared[0]]} has several "
            "patches as large as objects; such labels were split into an object for each patch"
        )
    return remarks
