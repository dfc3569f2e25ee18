"""Gather all the signs of errors in a result, but for those that the user has dealt with."""

from collections.abc import Collection
from itertools import chain
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats
from napari_fasttrack.editing.user_links import checked_rows
from napari_fasttrack.parallel import Progress
from napari_fasttrack.review.bud_signs import bud_signs
from napari_fasttrack.review.detection_signs import detection_signs
from napari_fasttrack.review.link_signs import link_signs, weigh
from napari_fasttrack.review.merged_blobs import merged_blobs
from napari_fasttrack.review.sign_features import sign_features
from napari_fasttrack.review.signs import ExaminedTracks, Sign
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.arenas import arena_indices
from napari_fasttrack.tracks.edit import Place
from napari_fasttrack.tracks.fates import DIES, FATES, is_discounted, marked_rows
from napari_fasttrack.tracks.table import FRAME, SHARED

_ANSWERED_FRAMES = 3
"""An answer holds for its tracks over this many frames before and after it."""
_REMAINS_LENGTHS = 1.5
"""A track that starts within this many body lengths of a dead cell is taken for a part of it."""


class Examination(NamedTuple):
    """M signs, with their (M, F) features."""

    signs: list[Sign]
    features: Floats


def examine(
    tracks: ExaminedTracks,
    checked: Collection[Place],
    rejected: Collection[Place],
    progress: Progress,
) -> Examination:
    """Find the signs.

    Parameters
    ----------
    checked
        The places that are marked as fine.
    rejected
        Those of them at which the user turned every fix down. A sign that concerns nothing but
        their tracks at about that time is the same doubt again.
    """
    with_true_frames = tracks.table | {FRAME: tracks.frames}
    tracks.is_settled[checked_rows(with_true_frames, checked)] = True
    # Interpolated rows and merged blobs are not detections of a single object, and would mislead
    # the linker's model. They are hidden from it, so that its links pass over them.
    blobs, is_hidden = merged_blobs(tracks), tracks.is_interpolated.copy()
    # In a sheet, any cell grows when a neighbour leaves, which is no merger.
    is_hidden[blobs.hosts] = tracks.confluence < 0.5
    # The parts of a split blob are hidden too, since animals may cross there. Cells, which are
    # recognised by their divisions, only touch, so their parts are reliable.
    if SHARED in tracks.table and not tracks.parents:
        is_hidden |= tracks.table[SHARED] == 1
    is_hidden[tracks.firsts] = is_hidden[tracks.lasts] = False
    weighed, rows = weigh(tracks, is_hidden)

    is_past_saving = _are_past_saving(tracks)
    is_answered = tracks.are_near(checked_rows(with_true_frames, rejected), _ANSWERED_FRAMES)
    is_answered |= np.isin(tracks.ids, tracks.ids[marked_rows(tracks.table, *FATES)])
    signs: list[Sign] = []
    for sign in chain(
        link_signs(tracks, weighed, rows),
        bud_signs(tracks, weighed.odds, rows) if tracks.has_buds else (),
        detection_signs(tracks, blobs, weighed.odds.model, rows),
    ):
        own = tracks.from_store[[*sign.rows, *sign.reason.rows]]
        if not (is_past_saving[own].any() or is_answered[own].all() or _is_ruled_out(sign, tracks)):
            signs.append(sign)
        progress("Looking for doubts", len(signs), len(tracks.rows))
    return Examination(signs, sign_features(tracks, weighed.odds, signs))


def _is_ruled_out(sign: Sign, tracks: ExaminedTracks) -> bool:
    """Tell whether arenas settle what a sign doubts, or forbid its fix."""
    about = tracks.about
    if not (plate := about.plate).shapes or about.parameters is None:
        return False
    if about.has_one_per_arena and sign.kind == "jump":
        # An animal that rests and then runs has steps of every length.
        row = tracks.from_store[sign.rows[0]]
        around = tracks.places[max(row - 1, tracks.first[row]) : min(row + 1, tracks.last[row]) + 1]
        return bool(abs(around.steps()).max(initial=0) < about.parameters.max_distance)
    if about.has_one_per_arena:
        return sign.kind != "flip"
    links = (
        tracks.places[tracks.from_store[[*one]]] for one in (sign.fix.made if sign.fix else ())
    )
    return any(np.ptp(arena_indices(plate, one.planar)) for one in links)


def _are_past_saving(tracks: ExaminedTracks) -> Booleans:
    """Tell which rows are explained by a fate: those around it and after it, and any remains."""
    table, places, times = tracks.table, tracks.places, tracks.times
    is_explained = is_discounted(table) | tracks.are_near(marked_rows(table), _ANSWERED_FRAMES)
    if len(deaths := marked_rows(table, DIES)):
        dead = np.concatenate([np.arange(row, tracks.last[row] + 1) for row in deaths])
        starts = tracks.firsts[~tracks.has_parent(tracks.firsts)]
        for lag in (0, 1):
            asked, found = nearest(
                places[dead], times[dead], places[starts], times[starts] - lag, 1
            )
            is_near = (
                abs(places[dead[found]] - places[starts[asked]]) < _REMAINS_LENGTHS * tracks.size
            )
            is_near &= tracks.ids[dead[found]] != tracks.ids[starts[asked]]
            is_explained |= np.isin(tracks.first, starts[asked[is_near]])
    return is_explained
