"""The score of a bud: the log-odds that a new track is the daughter of a neighbour that goes on.

A budding yeast cell keeps its size and its identity, while its daughter grows from a point on its
wall. So buds do not compete with links, and are scored once the tracks are made. For a track that
starts at a detection b, and a detection m of an older track in the same frame,

    log-odds = log ρ − log λ_start(b) + log f_contact + log R_size + log R_growth
               + log R_axis + log R_loss

- ρ is the number of track starts per detection, and λ_start their density, as in `odds`. With the
  same starts in both, a bud and a stray object have even odds before the evidence.
- f_contact = t₁(g; 0.15 r) / (2π d), or (4π d²) in space. Here d is the distance between the
  centroids, r is the mother's radius, and g is the gap between the two ellipses along that line. It
  is the root mean square over the bud's first four detections, since a bud stays attached.
- R_size compares the log ratio of the bud's area to the mother's with that of unrelated objects.
- R_growth compares the bud's growth over its first detections with the change of any object. A
  fragment of a cell does not grow, and soon vanishes.
- R_axis = 1 + α cos 2θ, for the angle θ between the bud's long axis and the line to the mother.
  α grows with the bud's elongation, up to 0.8.
- R_loss allows that a detector at first includes a bud in its mother's outline, which then loses
  that area. It is the mean of 1 and the likelihood ratio of such a loss against no change.

t₁ is the density of `densities`. The model is our own, and its constants were chosen by trial on
simulated colonies and the yeast of docs/figures.md.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.models.densities import (
    StudentT,
    log_ratio,
    robust_fit,
    sphere_area,
    student_t,
)
from napari_fasttrack.linking.models.division_features import DivisionFeatures
from napari_fasttrack.linking.models.odds import LinkOdds
from napari_fasttrack.spatial.neighbours import nearest

_NEIGHBOURS = 6
"""The nearest detections that may be a bud's mother."""
_ATTACHED_DETECTIONS = 4
"""A bud's first detections, over which its contact is measured."""
_GAP_SCALE = 0.15
"""The scale of the gap between a bud and its mother, in radii of the mother."""
_MIN_GAP_SCALE = 1
"""The least such scale in px, since outlines are made of pixels."""
_SIZE = StudentT(-1.2, 0.5)
"""Of the log ratio of areas: a bud is first seen at about 0.3 of its mother's."""
_UNRELATED_SIZE = StudentT(0, 0.5)
"""Of the log ratio of the areas of two unrelated objects."""
_GROWTH_DETECTIONS = 10
"""The most detections over which a bud's growth is measured."""
_GROWTH = StudentT(0.5, 0.4)
"""Of the change of a bud's log area over those detections."""
_OTHER_CHANGE = StudentT(0, 0.3)
"""Of the same change in any other new track."""
_SHORT_LIVED_RATIO = 0.05
"""R_growth for a track that is lost within its first two detections."""
_MAX_ALIGNMENT = 0.8
"""α for a bud that is at least `_ELONGATED`."""
_ELONGATED = 0.3
"""The log ratio of its axes at which a bud clearly points somewhere."""


class Buds(NamedTuple):
    """M possible buds, as (M,) arrays. Rows are in track order."""

    mother: Integers
    """The mother's detection in the frame in which the bud starts."""
    bud: Integers
    """The bud's first detection."""
    log_odds: Floats


def score_buds(odds: LinkOdds) -> Buds:
    """Pair every unexplained track start with the older tracks nearest to it, and score those."""
    model, features, starts = odds.model, DivisionFeatures(odds), odds.entries
    places, frames = model.places, model.frames
    queries, mothers = nearest(places, frames, places[starts], frames[starts], _NEIGHBOURS + 1)
    is_older = model.first[mothers] < mothers
    mothers, buds = mothers[is_older], starts[queries[is_older]]

    def log_area(rows: Integers) -> Floats:
        return features.log_properties(rows)["area"]

    total = np.log((len(starts) + 1) / len(frames)) - odds.log_start(buds)
    total += _log_contact(odds, features, mothers, buds)
    size = log_area(buds) - log_area(mothers)
    total += log_ratio(_SIZE.density(size), _UNRELATED_SIZE.density(size))

    later = np.minimum(buds + _GROWTH_DETECTIONS, model.last[buds])
    growth = np.where(later > buds, log_area(later) - log_area(buds), np.nan)
    grows = log_ratio(_GROWTH.density(growth), _OTHER_CHANGE.density(growth))
    total += np.where(features.is_short_lived(buds), np.log(_SHORT_LIVED_RATIO), grows)

    alignment = _MAX_ALIGNMENT * np.minimum(features.log_elongations(buds) / _ELONGATED, 1)
    towards_mother = features.alignments(buds, places[mothers] - places[buds])
    total += np.log1p(np.nan_to_num(alignment * towards_mother))

    steps = model.sample[model.first[model.sample] < model.sample]
    usual = robust_fit(log_area(steps) - log_area(steps - 1))
    change = log_area(mothers) - log_area(mothers - 1)
    loss = log_ratio(usual.density(change + np.log1p(np.exp(size))), usual.density(change))
    total += np.logaddexp(0, loss) - np.log(2)
    return Buds(mothers, buds, np.where(np.isnan(total), -np.inf, total))


def _log_contact(
    odds: LinkOdds, features: DivisionFeatures, mothers: Integers, buds: Integers
) -> Floats:
    """Return log f_contact, from those of the next detections that are in the same frames."""
    model, squares, counts = odds.model, np.zeros(len(buds)), np.zeros(len(buds))
    for step in range(_ATTACHED_DETECTIONS):
        one, other = (np.minimum(rows + step, model.last[rows]) for rows in (mothers, buds))
        between = features.between(one, other)
        gaps = abs(between) - features.radii(one, between) - features.radii(other, between)
        is_together = (model.frames[one] == model.frames[other]) & (other == buds + step)
        squares += np.where(is_together, gaps**2, 0)
        counts += is_together
    scales = np.hypot(_GAP_SCALE * features.lengths(mothers) / 2, _MIN_GAP_SCALE)
    distances = np.maximum(abs(features.between(mothers, buds)), _MIN_GAP_SCALE)
    density = student_t(np.sqrt(squares / counts), scales, 1) / sphere_area(
        distances, model.dimensions
    )
    return np.asarray(np.log(density * odds.inputs.features.z_uncertainty))
