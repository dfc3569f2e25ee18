"""Tell the user what is lost when objects in 3D are linked in one plane, or as seen from above."""

from typing import get_args

import numpy as np

from napari_fasttrack.movies.movie import Movie, label_axes
from napari_fasttrack.parameters import Projection
from napari_fasttrack.sorting import distinct
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.pixels import labelled
from napari_fasttrack.tracks.table import FRAME, Table, positions
from napari_fasttrack.vectors import Vectors

_HIDDEN_SHARE = 0.1
"""An object is hidden if others cover more than this share of it. Neighbours that touch do not."""
_HIDDEN_DISTANCE = 1 / 3
"""A point is hidden if, from above, another is nearer than this share of the usual spacing."""


def is_projection(axes: str) -> bool:
    """Tell whether `Parameters.axes` project any axis."""
    return not set(axes.split(",")).isdisjoint(get_args(Projection))


def hidden_labels(labels: Movie) -> tuple[str, ...]:
    """Say so if labels in 3D are linked in a plane, or hide each other in their projection."""
    axes = label_axes(labels.stack)
    if labels.plane_count or not axes or (whole := Movie(labels.stack, axes=axes)).z_axis is None:
        return ()
    role, advice = labels.roles[whole.z_axis], f"to link them in 3D, set the axes to {axes}"
    if role.isdecimal() and labels.stack.labels[whole.z_axis : whole.z_axis + 1] == "Z":
        return (f"only plane {role} of the labels was linked, which objects may leave; {advice}",)
    if not is_projection(role):
        return ()
    counts = np.array([_count_hidden(whole, frame) for frame in range(len(whole))])
    return _remark(counts.sum(), int(np.argmax(counts > 0)), advice)


def hidden_points(table: Table) -> tuple[str, ...]:
    """Say so if points in 3D come close when they are seen from above."""
    places, frames = positions(table), table[FRAME]

    def to_neighbour(points: Vectors) -> tuple[np.ndarray, np.ndarray]:
        one, other = nearest(points, frames, points, frames, 2)
        return one[one != other], abs(points[one] - points[other])[one != other]

    (_, spacings), (rows, apart) = (
        to_neighbour(places),
        to_neighbour(Vectors(places.components[:2])),
    )
    hidden = rows[apart < _HIDDEN_DISTANCE * np.median(spacings)] if len(rows) else rows
    first = int(frames[hidden].min()) if len(hidden) else 0
    return _remark(len(distinct(hidden)), first, "to link them in 3D, leave the axes unset")


def _count_hidden(labels: Movie, frame: int) -> int:
    footprints = labelled(labels.volume(frame))[0].projected(0)
    if not len(footprints):
        return 0
    places = footprints.places(labels.shape[1])
    shared = footprints.sums((np.bincount(places)[places] > 1) * 1)
    return int(np.count_nonzero(shared > _HIDDEN_SHARE * footprints.counts))


def _remark(count: int, first: int, advice: str) -> tuple[str, ...]:
    if not count:
        return ()
    return (
        f"objects hide each other in the projection: {count:,} detections lie over or under "
        f"another, first in frame {first}; {advice}",
    )
