"""The local flow: the displacement that neighbours share in a colony, a tissue or a drifting field.

The flow at a detection i is a weighted mean of the displacements dₙ, to the next frame, of its six
or seven nearest linked neighbours n, or of up to 19 in a `sheet`. Its own displacement is left out,
so that a wrong link cannot confirm itself:

    Fᵢ = γ Σ wₙ dₙ / Σ wₙ,    wₙ = 1 / ((|xₙ − xᵢ| + L / 2 + 1 px) · (1 + |dₙ|² / D²))

x is a position, L the body length and D the 95th percentile of all displacements. The second factor
discounts long displacements, since wrong links are often long. γ comes from a robust regression of
the objects' own displacements on that mean. The flow is used only if it explains some of the
motion. Where a group of objects has slipped, the flow is the displacement that `slips` finds. The
method is our own, and its constants were chosen by trial.
"""

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking.links import NONE, Links
from napari_fasttrack.linking.models.densities import MIN_SAMPLES, robust_regression, sample_of
from napari_fasttrack.linking.models.features import Features
from napari_fasttrack.linking.models.motion import BLOCK
from napari_fasttrack.linking.models.slips import find_slips
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import rows_between
from napari_fasttrack.vectors import Vectors, concatenated

_NEIGHBOURS = 6
"""The neighbours that are averaged: about as many as touch a cell in a sheet."""
_SECOND_RING = 12
"""The further ones that are averaged in a confluent sheet. There the nearest are pulled aside
whenever one of them leaves or divides."""
_MAX_RESIDUAL = 0.95
"""The flow is used if the median residual is at most this share of the median displacement."""
_LONG_PERCENTILE = 95
"""The percentile of the displacements that defines D."""
_MAX_DISPLACEMENT = 5
"""In units of D. A neighbour with a longer displacement is ignored."""


def fit_flow(features: Features, links: Links) -> None:
    """Set the flow of `features` from the links so far, with any slips in it."""
    features.slipping, shifts = find_slips(features, links)
    displacements = _displacements(features, links)
    displacements[features.slipping] = np.nan
    features.flow = _shared_flow(features, displacements)
    if len(shifts):
        features.flow = 0.0 * features.places if features.flow is None else features.flow
        features.flow[features.slipping] = shifts


def _shared_flow(features: Features, displacements: Vectors) -> Vectors | None:
    """Return the (N,) flow at the table's rows in px per frame, or None if objects share none."""
    places, frames = features.places, features.frames
    known = np.flatnonzero(~displacements.are_unknown)
    if len(known) < MIN_SAMPLES:
        return None
    known_frames, sample = frames[known], sample_of(known)
    median, long = np.percentile(abs(displacements[sample]), [50, _LONG_PERCENTILE]) + 1e-9
    count = _NEIGHBOURS + round(_SECOND_RING * features.confluence)

    def neighbours_mean(rows: Integers) -> Vectors:
        """Return Σ w d / Σ w for ascending rows; NaN where no neighbour has a displacement."""
        among = known[rows_between(known_frames, frames[rows[0]], frames[rows[-1]])]
        queries, found = nearest(
            places[among], frames[among], places[rows], frames[rows], count + 1
        )
        is_other = among[found] != rows[queries]
        queries, neighbours = queries[is_other], among[found[is_other]]
        distances, moves = (
            abs(places[neighbours] - places[rows[queries]]),
            displacements[neighbours],
        )
        weights = 1 / (distances + features.body_length / 2 + 1)
        weights /= 1 + (abs(moves) / long) ** 2
        weights *= abs(moves) < _MAX_DISPLACEMENT * long
        total = np.bincount(queries, weights, len(rows))
        return (weights * moves).sums(queries, len(rows)) / np.where(total, total, np.nan)

    predictor = neighbours_mean(sample).each(np.nan_to_num)
    (gain,), residuals = robust_regression(displacements[sample], [predictor], median)
    if gain <= 0 or np.median(residuals) > _MAX_RESIDUAL * median:
        return None
    all_rows = np.arange(len(places))
    means = in_blocks(lambda block: neighbours_mean(all_rows[block]), len(places), BLOCK)
    flow = float(gain) * concatenated(means)
    _fill_unknown(flow, places, frames)
    return flow


def _displacements(features: Features, links: Links) -> Vectors:
    """Return each row's displacement to the next frame, or to its daughters' midpoint; else NaN."""
    places, frames, successors = features.places, features.frames, links.after[:-1]
    is_step = (successors != NONE) & (frames[successors] == frames + 1)
    displacements = (places[successors] - places).where(is_step, np.nan)
    mothers, one, other = links.divisions()
    displacements[mothers] = (places[one] + places[other]) / 2 - places[mothers]
    return displacements


def _fill_unknown(flow: Vectors, places: Vectors, frames: Integers) -> None:
    """Where the flow is NaN, as before a lost frame, copy the nearest earlier value."""
    is_unknown = flow.are_unknown
    unknown, known = np.flatnonzero(is_unknown), np.flatnonzero(~is_unknown)
    source_frames = frames[known[(np.searchsorted(known, unknown) - 1).clip(0)]]
    _, found = nearest(places[known], frames[known], places[unknown], source_frames, 1)
    flow[unknown] = flow[known[found]]
