"""End tracks at the doubts that are still open, so that no analysis rests on a doubtful link.

Every track that a doubt concerns is cut there. The part before keeps its id and ends *in doubt*,
and the part after is a new track without a mother. A doubtful division loses both daughters.

Doubts gather at divisions, so cycles that were merely censored there would come out far too long. A
track that is cut just before its division therefore keeps the time of that division, unless the
doubt is more likely than not to be an error.
"""

from dataclasses import replace

import numpy as np

from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.arrays import Integers
from napari_fasttrack.review.doubts import Doubt
from napari_fasttrack.sorting import distinct, runs_of
from napari_fasttrack.tracks.lineage import NO_PARENT, PARENT
from napari_fasttrack.tracks.summary import DIVIDES, DIVISION, FATE
from napari_fasttrack.tracks.table import ID, Table, take

_MITOSIS_FRAMES = 2
"""A doubt in so many frames before a mother's last is a doubt about her division."""


def ended_at(doubts: list[Doubt], measures: Measures) -> Measures:
    """Return the measures of the same rows, with the tracks cut at some doubts."""
    tracking, tracks, order = measures.tracking, measures.tracks, measures.order
    if not doubts:
        return measures
    # A key is a track and a frame in one number. A cut lies just after its key.
    span = int(measures.frames.max()) + 2
    keys = (measures.track_indices * span + measures.frames)[order]
    pairs = [
        (track, frame)
        for doubt in doubts
        for track in doubt.tracks(tracking.table[ID])
        for frame in {doubt.since, max(doubt.since, doubt.frame - 1)}
    ]
    ids, frames = np.array(pairs, np.int64).reshape(-1, 2).T
    cuts = distinct(np.searchsorted(tracks[ID], ids) * span + frames)

    children = np.flatnonzero(tracks[PARENT] != NO_PARENT)
    mothers, births = (
        np.searchsorted(tracks[ID], tracks[PARENT][children]),
        tracks["first"][children],
    )
    before_birth = np.searchsorted(keys, mothers * span + births) - 1
    last_seen = keys[before_birth] % span

    def is_cut_at_birth(which: Integers) -> np.ndarray:
        low, high = (np.searchsorted(cuts, which * span + frame) for frame in (last_seen, births))
        return np.asarray(high > low)

    cuts = distinct(np.r_[cuts, keys[before_birth[is_cut_at_birth(children)]]])
    is_orphan = is_cut_at_birth(mothers)

    starts, counts = runs_of(keys // span + np.searchsorted(cuts, keys))
    piece_ids = measures.ids[order[starts]]
    is_later = np.r_[False, np.diff(piece_ids) == 0]
    piece_ids[is_later] = tracks[ID].max() + 1 + np.arange(is_later.sum())
    new_ids, column = piece_ids.repeat(counts), tracking.table[ID].copy()
    column[measures.rows[order]] = new_ids
    links = np.c_[tracks[ID][children], new_ids[before_birth]][~is_orphan]
    ended = np.r_[piece_ids[np.roll(is_later, -1)], new_ids[before_birth[is_orphan]]]
    cut = replace(tracking, table=tracking.table | {ID: column}, parents=dict(links.tolist()))
    pieces = {
        ID: piece_ids,
        "track": keys[starts] // span,
        "last": keys[starts + counts - 1] % span,
    }
    return Measures(
        cut, measures, _endings(take(pieces, np.isin(piece_ids, ended)), doubts, measures)
    )


def _endings(pieces: Table, doubts: list[Doubt], measures: Measures) -> Table:
    """List the pieces that end in doubt, with the frames of the divisions that they keep."""
    whole, ids = take(measures.tracks, pieces["track"]), measures.tracking.table[ID]
    last_of = dict(zip(whole[ID].tolist(), whole["last"].tolist(), strict=True))
    likely_wrong = [
        track
        for doubt in doubts
        for track in doubt.tracks(ids)
        if doubt.probability > 0.5 and doubt.frame >= last_of.get(track, np.inf) - _MITOSIS_FRAMES
    ]
    divides = (whole[FATE] == DIVIDES) & (pieces["last"] >= whole["last"] - _MITOSIS_FRAMES)
    divides &= ~np.isin(whole[ID], likely_wrong)
    divides[1:] &= ~(divides[:-1] & (np.diff(whole[ID]) == 0))  # Only a track's first such piece.
    return {ID: pieces[ID], DIVISION: np.where(divides, whole[DIVISION], np.nan)}
