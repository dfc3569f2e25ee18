"""The places at which the tracks are most likely to be wrong, each with what might put it right."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.editing.store import Store
from napari_fasttrack.editing.user_links import checked_rows
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.review.detection_signs import detection_signs, merged_blobs
from napari_fasttrack.review.fixes import Fix
from napari_fasttrack.review.link_signs import link_signs, weigh
from napari_fasttrack.review.signs import Examined, Sign
from napari_fasttrack.tracks.edit import Edit, Place
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import FRAME, ID, SHARED, Table, X, Y
from napari_fasttrack.tracks.tracking import Tracking

_WORTH_A_LOOK = 0.025
"""A less probable doubt is not listed."""
_NEAR = 2
"""Frames within which signs about the same tracks are one event."""
_MOST_FIXES, _MOST_REASONS = 6, 3
_TOGETHER = 2.5
"""A doubt lies midway between its objects if they are within so many body lengths, or have none."""
COLUMNS = ("frame", "x", "y", "ids", "reason", "probability", "fix", "alternatives")


@dataclass(eq=False)
class Doubt:
    """One event to look at. It knows the tracks by rows of the store."""

    frame: int
    x: float
    y: float
    places: frozenset[Place]
    """Those of its strongest sign's rows. It is answered once any of them is marked as fine."""
    signs: list[Sign] = field(default_factory=list)
    """The strongest first."""

    @property
    def since(self) -> int:
        """The last frame before the event."""
        return self.signs[0].since

    @cached_property
    def probability(self) -> float:
        """That something is wrong here. Its signs are ways to be wrong that exclude each other."""
        odds = sum(sign.odds for sign in self.signs)
        return odds / (1 + odds)

    @property
    def fixes(self) -> list[Fix]:
        """What might put it right, the likeliest first."""
        return [sign.fix for sign in self.signs if sign.fix][:_MOST_FIXES]

    @property
    def rows(self) -> list[int]:
        """The rows of its strongest sign."""
        sign = self.signs[0]
        return [*sign.reason.rows, *sign.rows, *(sign.fix.words.rows if sign.fix else ())]

    def tracks(self, ids: Integers) -> list[int]:
        """List the tracks concerned, given the ids of all rows."""
        return [one for one in dict.fromkeys(ids[self.rows].tolist()) if one >= 0]

    def reason(self, ids: Integers) -> str:
        """Give the main reason in words, and what else is unusual here."""
        main, *rest = self.signs
        facts = [sign for sign in rest if sign.fix is None or sign.fix.repair]
        reasons = dict.fromkeys(sign.reason.said(ids) for sign in (main, *facts))
        return "; ".join([*reasons][:_MOST_REASONS])

    def public(self, ids: Integers) -> dict[str, Any]:
        """Return what the API and the command line show."""
        fix, *others = [one.words.said(ids) for one in self.fixes] or [""]
        where = self.frame, round(self.x, 2), round(self.y, 2), self.tracks(ids)
        what = self.reason(ids), round(self.probability, 4), fix, others
        return dict(zip(COLUMNS, (*where, *what), strict=True))

    def dismissal(self, editor: Editor) -> Edit:
        """Plan to mark this event as fine."""
        places = _places_of(editor.store, [row for sign in self.signs for row in sign.rows])
        return Edit(
            f"Mark frame {self.frame} as fine", checked=tuple(sorted(places - editor.checked))
        )


class Doubts(NamedTuple):
    """Two queues, each with the most doubtful first."""

    places: list[Doubt]
    divisions: list[Doubt]
    """Every division that has not been confirmed, however sure."""


def acceptance(retoucher: Retoucher, fix: Fix) -> Edit:
    """Plan a fix, and mark the links that it decides as fine."""
    editor, edit = retoucher.editor, fix.plan(retoucher)
    decided = [
        row for link in fix.made or fix.broken for row in link[1:] if row not in fix.repaired
    ]
    return replace(edit, checked=tuple(sorted(_places_of(editor.store, decided) - editor.checked)))


def _places_of(table: Table | Store, rows: Iterable[int]) -> frozenset[Place]:
    """Return the places by which some rows, if they are still there, are marked as fine."""
    frames, ids, xs, ys = (table[name] for name in (FRAME, ID, X, Y))
    return frozenset(
        (frames.item(row), round(xs.item(row), 2), round(ys.item(row), 2))
        for row in rows
        if ids[row] >= 0
    )


def doubts_of(editor: Editor) -> Callable[..., Doubts]:
    """Take the result as it stands, and return the work of finding its doubts, for any thread.

    The work may be given a `Progress`.
    """
    frozen, parents, checked = editor.store.frozen(), dict(editor.parents), set(editor.checked)
    about = replace(editor.about, outlines=editor.outlines)
    return partial(_find, frozen, parents, checked, about)


def listed_doubts(editor: Editor, doubts: Iterable[Doubt]) -> list[dict[str, Any]]:
    """Describe some doubts for the API and the command line."""
    return [doubt.public(editor.store[ID]) for doubt in doubts]


def errors_left(doubts: Iterable[Doubt]) -> str:
    """Say how many errors some doubts are expected to hold."""
    expected = sum(doubt.probability for doubt in doubts)
    count = round(expected)
    return f"about {count:,} error{'s' * (count != 1)} left" if count else "probably no error left"


def _find(
    frozen: Table,
    parents: Parents,
    checked: Collection[Place],
    about: Tracking,
    progress: Progress = silent,
) -> Doubts:
    if not (frozen[ID] >= 0).any():
        return Doubts([], [])
    tracks = Examined(frozen, parents, about)
    tracks.is_settled[checked_rows(tracks.table, checked)] = True
    # Rows that show no object alone would mislead the model, so links are weighed across them.
    blobs, is_hidden = merged_blobs(tracks), tracks.is_interpolated.copy()
    is_hidden[blobs.hosts] = True
    if (
        SHARED in frozen and not parents
    ):  # Animals cross in a blob, but cells only lie against each other.
        is_hidden |= tracks.table[SHARED] == 1
    is_hidden[tracks.firsts] = is_hidden[tracks.lasts] = False
    weighed, rows = weigh(tracks, is_hidden)
    signs: list[Sign] = []
    for sign in chain(
        link_signs(tracks, weighed, rows), detection_signs(tracks, blobs, weighed.odds.model, rows)
    ):
        signs.append(sign)
        progress("Looking for doubts", len(signs), len(tracks.rows))
    signs.sort(key=lambda sign: -sign.odds)
    return _grouped(signs, frozen, tracks.size, progress)


def _grouped(signs: list[Sign], table: Table, size: float, progress: Progress) -> Doubts:
    """Gather the signs, which come strongest first, into one doubt for each event."""
    places: list[Doubt] = []
    divisions: dict[int, Doubt] = {}
    by_track: dict[int, list[Doubt]] = defaultdict(list)
    for done, sign in enumerate(signs):
        progress("Ranking doubts", done, len(signs))
        fresh = _doubt_at(table, sign, size)
        ids = {*table[ID][[*sign.rows, *sign.reason.rows]].tolist()}
        same = (
            doubt
            for one in sorted(ids)
            for doubt in by_track[one]
            if _covers(doubt, sign, fresh.frame)
        )
        if (doubt := next(same, fresh)) is fresh:
            places.append(doubt)
            for one in ids:
                by_track[one].append(doubt)
        _add(doubt, sign)
        for mother in sign.mothers:
            _add(divisions.setdefault(mother, replace(fresh, signs=[])), sign)
    places = [doubt for doubt in places if doubt.probability >= _WORTH_A_LOOK]
    return Doubts(
        *(sorted(one, key=lambda d: -d.probability) for one in (places, divisions.values()))
    )


def _doubt_at(table: Table, sign: Sign, size: float) -> Doubt:
    rows = list(sign.rows)
    frames, places = table[FRAME][rows], table[X][rows] + 1j * table[Y][rows]
    middle = places[
        (frames == frames[0]) & (abs(places - places[0]) <= (_TOGETHER * size or math.inf))
    ].mean()
    return Doubt(int(frames[0]), float(middle.real), float(middle.imag), _places_of(table, rows))


def _covers(doubt: Doubt, sign: Sign, frame: int) -> bool:
    """Tell whether a sign is about the same event as a doubt that shares a track with it."""
    is_within = doubt.since < frame <= doubt.frame or sign.since < doubt.frame <= frame
    return abs(frame - doubt.frame) <= _NEAR or is_within


def _add(doubt: Doubt, sign: Sign) -> None:
    """Add a sign, unless its fix is a likelier one's with something else thrown in."""
    if sign.fix is not None:
        made = {*sign.fix.made}
        if any(fix.made and made > {*fix.made} for fix in doubt.fixes):
            return
    doubt.signs.append(sign)
