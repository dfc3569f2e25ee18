"""Signs that a bud has the wrong mother, or none, from the linker's model of buds."""

from collections.abc import Iterator

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking.models.buds import score_buds
from napari_fasttrack.linking.models.odds import LinkOdds
from napari_fasttrack.review import fixes
from napari_fasttrack.review.link_signs import WORST_GAIN
from napari_fasttrack.review.signs import ExaminedTracks, Sign, strongest
from napari_fasttrack.tracks.lineage import NO_PARENT, parent_column


def bud_signs(tracks: ExaminedTracks, odds: LinkOdds, rows: Integers) -> Iterator[Sign]:
    """Yield a sign for each other likely mother, and for clearing each bud's present one.

    `rows` gives the row of `tracks` for each row of `odds`.
    """
    scored = score_buds(odds)
    mothers, buds, log_odds = (
        rows[scored.mother],
        rows[scored.bud],
        scored.log_odds.clip(WORST_GAIN),
    )
    parents = parent_column(tracks.ids[buds], tracks.parents)
    is_present, is_open = tracks.ids[mothers] == parents, ~tracks.is_settled[buds]
    present = np.where(tracks.has_parent(np.arange(len(tracks.rows))), WORST_GAIN, 0.0)
    present[buds[is_present]] = log_odds[is_present]
    gains = np.where(is_present, 0, log_odds) - present[buds]
    for i in strongest(gains, is_open & (is_present | (gains > WORST_GAIN / 2))):
        mother, bud, has_parent = int(mothers[i]), int(buds[i]), parents[i] != NO_PARENT
        if is_present[i]:
            reason = tracks.words("track {} may be no bud of track {}", bud, mother)
            words, repaired = tracks.words("Clear the parent of track {}", bud), tracks.stored(bud)
        else:
            reason = tracks.words("track {} may be a bud of track {}", bud, mother)
            words = tracks.words("Make track {} the mother of track {}", mother, bud)
            repaired = tracks.stored(bud, mother)
        own = tracks.stored(bud)
        fix = fixes.Fix(words, repair=fixes.set_mother, repaired=repaired, confirmed=own)
        evidence = np.arcsinh(gains[i] / 2), float(is_present[i]), float(has_parent), log_odds[i]
        since = int(tracks.frames[bud]) - 1
        yield Sign("bud", evidence, reason, since, own, fix, own if has_parent else ())
