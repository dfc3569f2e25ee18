"""Measure how far the objects form a confluent sheet, as the cells of an epithelium do.

In a sheet, a cell that leaves is not missed: its neighbours take over its place at once. That
changes what the evidence means, in `overlap` and in `divisions`.

The packing fraction round a cell is the area of it and its six nearest neighbours, over that of the
disc that reaches the sixth one's centroid. Half of the sixth lies outside. The *confluence* κ rises
linearly from 0 to 1 as the median packing fraction goes from 0.65 to 0.8. In 3D it is 0.
"""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.models.densities import MIN_SAMPLES, median_or
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.vectors import Vectors

_NEIGHBOURS = 6
"""The mean number of a cell's neighbours in a sheet, by Euler's formula."""
_PACKING_RANGE = 0.65, 0.8
"""Colonies of round cells stay below the first. Discs in disorder cannot pack much beyond the
second, so cells that do have deformed to fill the plane."""
_SAMPLED_FRAMES = 5
"""The frames in which it is measured."""


def confluence(places: Vectors, frames: Integers, areas: Floats) -> float:
    """Return κ for N detections in order of frame, with their (N,) areas in pixels, or NaN."""
    if places.dimensions == 3:
        return 0
    sampled = frames[np.linspace(0, len(frames) - 1, _SAMPLED_FRAMES).astype(int)]
    rows = np.flatnonzero(np.isin(frames, sampled))
    places, frames, areas = places[rows], frames[rows], areas[rows]
    cells, found = nearest(places, frames, places, frames, _NEIGHBOURS + 1)
    is_surrounded = np.bincount(cells) > _NEIGHBOURS
    if is_surrounded.sum() < MIN_SAMPLES:
        return 0
    radii = np.ones(len(rows))
    np.maximum.at(radii, cells, abs(places[found] - places[cells]))
    packing = (np.bincount(cells, areas[found]) - areas / 2) / (np.pi * radii**2)
    return float(np.interp(median_or(packing[is_surrounded], 0), _PACKING_RANGE, (0, 1)))
