"""Measure objects in 3D.

The centroid, the volume, and each channel's mean, sum, minimum, maximum and standard deviation are
those of all the object's voxels. What is defined only in a plane is measured in the object's
largest section: its area, axes and perimeter, and its local background and ring.
"""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.measurement.regions import Regions
from napari_fasttrack.measurement.registry import measure, measure_rois
from napari_fasttrack.measurement.rois import Rois
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.label_contours import polygon_sizes
from napari_fasttrack.tracks.pixels import Pixels, gathered
from napari_fasttrack.tracks.table import VOXELS, Table, X, Y, Z, take


def measure_voxels(
    voxels: Pixels, shape: Sequence[int], channels: Sequence[Image], ring_width: float
) -> Table:
    """Return the (N,) columns of N objects in a volume of `shape`, given its (Z, Y, X) channels."""
    zs, ys, xs = voxels.zyx
    centroid = {name: voxels.sums(one) / voxels.counts for name, one in ((X, xs), (Y, ys), (Z, zs))}
    planes = _largest_sections(voxels, centroid[Z], shape[0])
    is_in_section = zs == planes[voxels.owners]
    sections = Pixels(xs, ys, voxels.bounds).where(is_in_section)
    # Sections in different planes may overlap, so they are laid out below each other for this.
    apart = sections.ys + (shape[1] + 1) * planes[sections.owners]
    areas, perimeters = polygon_sizes(Pixels(sections.xs, apart, sections.bounds))
    regions = Regions(sections.xs, sections.ys, sections.bounds, areas, perimeters)
    table = measure(regions, Parameters()) | centroid | {VOXELS: voxels.counts * 1.0}

    order, every = np.argsort(planes, kind="stable"), np.arange(shape[0])
    others = ~is_in_section & bool(channels)
    rois = Rois(
        sections.take(order),
        [[channel[z] for channel in channels] for z in every],
        np.r_[0, np.bincount(planes, minlength=shape[0]).cumsum()],
        gathered(xs[others], ys[others], zs[others], shape[0]),
        every,
        ring_width,
    )
    table |= take(measure_rois(rois), np.argsort(order))
    for index, channel in enumerate(channels):
        statistics = _statistics(voxels, channel[zs, ys, xs].astype(float))
        table |= {f"{name}_c{index}": values for name, values in statistics.items()}
    return table


def _largest_sections(voxels: Pixels, centres: np.ndarray, plane_count: int) -> Integers:
    """Find the plane in which each object is largest. Of equals, the most central one wins."""
    keys = voxels.owners * plane_count + voxels.zyx[0]
    areas = np.bincount(keys, minlength=len(voxels) * plane_count).reshape(-1, plane_count)
    off_centre = abs(np.arange(plane_count) - centres[:, None]) / plane_count
    return np.asarray(np.argmax(areas - off_centre, axis=1))


def _statistics(voxels: Pixels, values: np.ndarray) -> Table:
    """Summarise (P,) grey levels for each object, as `brightness` does in a plane."""
    sums, starts = voxels.sums(values), voxels.bounds[:-1]
    means = sums / voxels.counts
    return {
        "mean": means,
        "sum": sums,
        "min": np.minimum.reduceat(values, starts),
        "max": np.maximum.reduceat(values, starts),
        "std": np.sqrt(voxels.sums((values - means[voxels.owners]) ** 2) / voxels.counts),
    }
