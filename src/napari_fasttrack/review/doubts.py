"""The places at which the tracks are most likely to be wrong, from the table alone."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_fasttrack.tracks.editing.edit import Edit, Place
from napari_fasttrack.tracks.editing.editor import Editor
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import ID, Table, row_count, take, track_order

_MOST = 20_000
"""Signs that are looked at, the strongest first. More move up as those are dealt with."""
_NEAR = 3
"""Frames within which signs about the same tracks are one event."""


@dataclass(eq=False)
class Doubt:
    """One event to look at."""

    frame: int
    x: float
    y: float
    ids: tuple[int, ...]
    since: int
    """The last frame before the event."""
    reasons: dict[str, tuple[float, str]] = field(default_factory=dict)
    """The strongest sign of each kind, with its chance."""
    places: set[Place] = field(default_factory=set)
    """Where all its signs are."""

    @property
    def place(self) -> Place:
        """Where its strongest sign is, by which it is known as marked fine."""
        return self.frame, round(self.x, 2), round(self.y, 2)

    @property
    def score(self) -> float:
        """The rough probability that something is wrong here."""
        return 1 - float(np.prod([1 - chance for chance, _ in self.reasons.values()]))

    @property
    def reason(self) -> str:
        """The main reasons, in words."""
        return "; ".join([text for _, text in self.reasons.values()][:3])

    def public(self) -> dict[str, Any]:
        """Return what the API and the command line show."""
        place = dict(zip(("frame", "x", "y"), self.place, strict=True))
        return place | {"ids": list(self.ids), "reason": self.reason}

    def dismissal(self, checked: set[Place]) -> Edit:
        """Plan to mark this event as fine, given the places that already are."""
        return Edit(
            f"Mark frame {self.frame} as fine", checked=tuple(sorted(self.places - checked))
        )


def doubts_of(editor: Editor) -> Callable[[], list[Doubt]]:
    """Take the table as it stands, and return the work of `find_doubts`, for any thread."""
    frozen, parents = editor.store.frozen(), dict(editor.parents)
    shape = None if editor.about.background is None else editor.about.background.shape[:2]
    return lambda: find_doubts(frozen, parents, shape)


def open_doubts(editor: Editor) -> list[Doubt]:
    """List the doubts that are not marked as fine."""
    return [doubt for doubt in doubts_of(editor)() if doubt.place not in editor.checked]


def find_doubts(table: Table, parents: Parents, shape: tuple[int, ...] | None) -> list[Doubt]:
    """Rank the events of a table. Rows with negative ids are ignored."""
    from napari_fasttrack.review.signs import find_signs  # Loads SciPy.

    order = track_order(table)
    table = take(table, order[table[ID][order] >= 0])
    if not row_count(table):
        return []
    kinds = list(find_signs(table, parents, shape))
    kind = np.repeat(np.arange(len(kinds)), [len(signs.chances) for signs in kinds])
    columns = [np.concatenate(parts) for parts in list(zip(*kinds, strict=True))[1:]]
    best = np.argsort(-columns[0], kind="stable")[:_MOST]

    doubts: list[Doubt] = []
    nearby: dict[int, list[Doubt]] = defaultdict(list)
    signs = zip(*(values[best].tolist() for values in (kind, *columns)), strict=True)
    for which, chance, since, frame, place, one, other in signs:
        ids = tuple(dict.fromkeys((one, other)))
        doubt = next(
            (d for d in nearby[one] + nearby[other] if _covers(d, since, frame, ids)), None
        )
        if doubt is None:
            doubt = Doubt(frame, place.real, place.imag, ids, since)
            doubts.append(doubt)
            for track in ids:
                nearby[track].append(doubt)
        elif len(doubt.ids) < len(ids):
            (partner,) = set(ids) - set(doubt.ids)
            doubt.ids += (partner,)
            nearby[partner].append(doubt)
        length = frame - since - 1
        reason = kinds[which].reason
        text = reason.format(one=one, other=other, length=f"{length} frame{'s' * (length != 1)}")
        doubt.reasons.setdefault(reason, (chance, text))
        doubt.places.add((frame, round(place.real, 2), round(place.imag, 2)))
    return sorted(doubts, key=lambda doubt: -doubt.score)


def _covers(doubt: Doubt, since: int, frame: int, ids: tuple[int, ...]) -> bool:
    """Tell whether a sign is about the same event as an entry that shares a track with it."""
    if abs(frame - doubt.frame) <= _NEAR:
        return True
    within = doubt.since <= frame <= doubt.frame or since < doubt.frame <= frame
    return within and len({*ids, *doubt.ids}) <= 2
