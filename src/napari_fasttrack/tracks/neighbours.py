"""The nearest sightings in a given frame, for all frames at once."""

import numpy as np

from napari_fasttrack.arrays import Complex, Integers


def nearest(
    places: Complex, frames: Integers, to: Complex, when: Integers, count: int
) -> tuple[Integers, Integers]:
    """Pair each of `to` with up to `count` of the nearest `places` in its own frame."""
    from scipy.spatial import KDTree  # FastTrack's mode starts faster without SciPy.

    if not (len(places) and len(to)):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    apart = 4 * max(abs(places).max(), abs(to).max(), 1)
    points = np.column_stack([places.real, places.imag, frames * apart])
    _, found = KDTree(points, balanced_tree=False, compact_nodes=False).query(
        np.column_stack([to.real, to.imag, when * apart]),
        list(range(1, count + 1)),
        distance_upper_bound=0.9 * apart,
    )
    asked, rank = np.nonzero(np.asarray(found) < len(places))
    return asked, np.asarray(found)[asked, rank]


def counting(counts: Integers) -> tuple[Integers, Integers]:
    """For counts (2, 3), return (0, 0, 1, 1, 1) and (0, 1, 0, 1, 2)."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - np.repeat(counts.cumsum() - counts, counts)


def within(
    places: Complex, frames: Integers, others: Complex, when: Integers, radius: float
) -> tuple[Integers, Integers]:
    """List the pairs of one of `places` and one of `others` in a frame, at most `radius` apart."""
    from scipy.spatial import KDTree

    one, other = (
        KDTree(np.column_stack([z.real, z.imag, t * (3.0 * radius)]), balanced_tree=False)
        for z, t in ((places, frames), (others, when))
    )
    pairs = one.sparse_distance_matrix(other, radius, output_type="ndarray")
    order = np.lexsort((pairs["j"], pairs["i"]))
    return pairs["i"][order].astype(np.int64), pairs["j"][order].astype(np.int64)
