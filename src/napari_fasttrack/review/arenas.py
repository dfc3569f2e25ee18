"""What a user should hear about arenas: those without a moving animal, or that there are some."""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.detection.arenas.compartments import find_compartments
from napari_fasttrack.parameters.arenas import Plate
from napari_fasttrack.sorting import ordered_by, runs_of
from napari_fasttrack.tracks.arenas import are_in_arenas, arena_indices
from napari_fasttrack.tracks.rows import INTERPOLATED
from napari_fasttrack.tracks.table import (
    EDITED,
    FRAME,
    ID,
    Table,
    body_length,
    plane_positions,
    row_count,
)

_MAX_NAMED = 12
"""The most arenas that one sentence names."""
_OFTEN_UNSEEN = 0.2
"""An animal that is not seen in this share of the frames is named."""
_OUTLYING_PERCENT = 1
"""The positions at either extreme that do not count for how far an animal has moved."""
_MIN_SUGGESTED = 4
"""The fewest arenas that are suggested."""
_ROAMING = 1.5
"""They are looked for only if the usual track covers so many body lengths."""
_CONFINED = 0.9
"""They must hold this share of the detections, and this share of the tracks must stay in one."""
_MAX_POINTS = 1500
"""The number of detections by which arenas are told from what else repeats."""


def arena_problems(table: Table, plate: Plate) -> tuple[str, ...]:
    """Name the arenas that are empty, and those whose objects never move or are often not seen."""
    if not plate.shapes or not row_count(table):
        return ()
    places, names = plane_positions(table), np.array(plate.names)
    arenas = arena_indices(plate, places)
    counts = np.bincount(arenas, minlength=len(names))
    is_unseen = table[EDITED] == INTERPOLATED if EDITED in table else np.zeros(len(arenas))
    is_still = counts > 0
    is_still[arenas[_spans(table) > body_length(table)]] = False
    reports = (
        ("no object was found in {}", counts == 0),
        (
            "nothing ever moves in {}, which may be a dead animal or dirt",
            is_still & (np.ptp(table[FRAME]) > 0),
        ),
        (
            f"the animal was not seen in over {_OFTEN_UNSEEN:.0%} of the frames in {{}}",
            np.bincount(arenas, is_unseen, len(names)) > _OFTEN_UNSEEN * counts,
        ),
    )
    return tuple(
        words.format(_listed(names[which].tolist())) for words, which in reports if which.any()
    )


def suggested_arenas(table: Table, background: Image) -> tuple[str, ...]:
    """Say so if the tracks of a run without arenas keep to the compartments of its background."""
    if row_count(table) < 2 * _MIN_SUGGESTED or table[ID].max() + 1 < _MIN_SUGGESTED:
        return ()
    # Cells keep to their colonies too, but they do not roam in them.
    if not _ROAMING * body_length(table) < np.median(_spans(table)) < max(background.shape) / 2:
        return ()
    places = plane_positions(table)
    shapes = find_compartments(background, places[:: len(places) // _MAX_POINTS + 1])
    if len(shapes) < _MIN_SUGGESTED:
        return ()
    plate = Plate.of(shapes)
    arenas, order = arena_indices(plate, places), ordered_by(table[ID])
    starts, counts = runs_of(table[ID][order])
    stays = np.minimum.reduceat(arenas[order], starts) == np.maximum.reduceat(arenas[order], starts)
    is_roomy = np.median([one.area for one in shapes]) > (2 * body_length(table)) ** 2
    if (
        not is_roomy
        or min(are_in_arenas(plate, places).mean(), np.average(stays, weights=counts)) < _CONFINED
    ):
        return ()
    return (
        f"the objects keep to {len(shapes)} wells or tubes; to have a track for each, press Find "
        "under Arenas, and set Animals in each to 1 (--arenas auto --perArena 1)",
    )


def _spans(table: Table) -> Floats:
    """Return for each row the diagonal of the box in which its track nearly always is."""
    order, spans = ordered_by(table[ID]), np.zeros(row_count(table), complex)
    starts, counts = runs_of(table[ID][order])
    cut, places = counts * _OUTLYING_PERCENT // 100, plane_positions(table)
    for values, axis in ((places.real, 1), (places.imag, 1j)):
        ranked = values[np.lexsort((values, table[ID]))]
        spans[order] += axis * (ranked[starts + counts - 1 - cut] - ranked[starts + cut]).repeat(
            counts
        )
    return np.asarray(abs(spans))


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_NAMED} more" * (len(names) > _MAX_NAMED)
    return f"the arena{'s' * (len(names) > 1)} {', '.join(names[:_MAX_NAMED])}{more}"
