"""Group the signs of errors into doubts, and rank those by the probability of an error.

Signs that share a track and are close in time describe one event. They are treated as mutually
exclusive ways for the tracks to be wrong there. So with oᵢ the odds of sign i against the tracks as
they are, the probability of an error is

    p = Σ oᵢ / (1 + Σ oᵢ).

The sum of p over the doubts is the expected number of errors. The odds come from `link_signs` and
`detection_signs`. A doubt is answered by one edit: `acceptance` of a fix, or `Doubt.dismissal`.
"""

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
from napari_fasttrack.review.detection_signs import detection_signs
from napari_fasttrack.review.fixes import Fix
from napari_fasttrack.review.link_signs import link_signs, weigh
from napari_fasttrack.review.merged_blobs import merged_blobs
from napari_fasttrack.review.signs import ExaminedTracks, Sign
from napari_fasttrack.tracks.edit import Edit, Place
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import FRAME, ID, SHARED, Table, X, Y
from napari_fasttrack.tracks.tracking import Tracking

_MIN_PROBABILITY = 0.025
"""A doubt with a lower probability is not worth the user's time, and is not listed."""
_SAME_EVENT_FRAMES = 2
"""Signs that share a track belong to one event if they are at most this number of frames apart."""
_MAX_FIXES = 6
"""The largest number of fixes that are offered for a doubt, since they are shown one at a time."""
_MAX_REASONS = 3
"""The largest number of reasons that are given for a doubt, to keep its description short."""
_MAX_SPREAD = 2.5
"""A doubt is placed at the mean position of its objects that are within this number of body lengths
of the first, so that they are seen together. If the body length is unknown, all of them count."""
COLUMNS = ("frame", "x", "y", "ids", "reason", "probability", "fix", "alternatives")
"""The columns of the public table of doubts."""


@dataclass(eq=False)
class Doubt:
    """One event at which the tracks may be wrong, at a frame and a position in pixels.

    It refers to tracks by rows of the store. The methods that take `ids` need the store's column of
    ids, with which they name the tracks as they are at that moment.
    """

    frame: int
    x: float
    y: float
    places: frozenset[Place]
    """The places of its strongest sign's rows. It is answered once one is marked as fine."""
    signs: list[Sign] = field(default_factory=list)
    """In order of decreasing odds."""

    @property
    def since(self) -> int:
        """The last frame before the event."""
        return self.signs[0].since

    @cached_property
    def probability(self) -> float:
        """The probability that the tracks are wrong here."""
        odds = sum(sign.odds for sign in self.signs)
        return odds / (1 + odds)

    @property
    def fixes(self) -> list[Fix]:
        """The proposed corrections, the most likely first."""
        return [sign.fix for sign in self.signs if sign.fix][:_MAX_FIXES]

    @property
    def rows(self) -> list[int]:
        """The rows that its strongest sign concerns or mentions."""
        sign = self.signs[0]
        return [*sign.reason.rows, *sign.rows, *(sign.fix.words.rows if sign.fix else ())]

    def tracks(self, ids: Integers) -> list[int]:
        """Return the ids of the tracks concerned."""
        return [track for track in dict.fromkeys(ids[self.rows].tolist()) if track >= 0]

    def reason(self, ids: Integers) -> str:
        """Return the reason of the strongest sign, followed by those of any detection signs.

        Those about objects that have since been removed are left out.
        """
        main, *rest = self.signs
        observations = [sign for sign in rest if sign.fix is None or sign.fix.repair]
        words = (sign.reason for sign in (main, *observations))
        reasons = dict.fromkeys(one.said(ids) for one in words if (ids[[*one.rows]] >= 0).all())
        return "; ".join([*reasons][:_MAX_REASONS])

    def public(self, ids: Integers) -> dict[str, Any]:
        """Return this doubt as a row of the public table, with the keys `COLUMNS`."""
        fixes = [fix.words.said(ids) for fix in self.fixes]
        return {
            "frame": self.frame,
            "x": round(self.x, 2),
            "y": round(self.y, 2),
            "ids": self.tracks(ids),
            "reason": self.reason(ids),
            "probability": round(self.probability, 4),
            "fix": fixes[0] if fixes else "",
            "alternatives": fixes[1:],
        }

    def dismissal(self, editor: Editor) -> Edit:
        """Plan the edit that rejects this doubt, by marking the places of all its signs as fine."""
        places = _places_of(editor.store, [row for sign in self.signs for row in sign.rows])
        return Edit(
            f"Mark frame {self.frame} as fine", checked=tuple(sorted(places - editor.checked))
        )


class Doubts(NamedTuple):
    """The two queues of doubts, each in order of decreasing probability."""

    places: list[Doubt]
    """The doubts of every kind that are probable enough to list."""
    divisions: list[Doubt]
    """One doubt for each division that the user has not confirmed, however low its probability."""


def acceptance(retoucher: Retoucher, fix: Fix) -> Edit:
    """Plan the edit that accepts a fix. It also marks the links that the fix decides as fine."""
    editor, edit = retoucher.editor, fix.plan(retoucher)
    decided = [
        row for link in fix.made or fix.broken for row in link[1:] if row not in fix.repaired
    ]
    return replace(edit, checked=tuple(sorted(_places_of(editor.store, decided) - editor.checked)))


def _places_of(table: Table | Store, rows: Iterable[int]) -> frozenset[Place]:
    """Return the frame and rounded position of each of some rows that has not been removed."""
    frames, ids, xs, ys = (table[name] for name in (FRAME, ID, X, Y))
    return frozenset(
        (frames.item(row), round(xs.item(row), 2), round(ys.item(row), 2))
        for row in rows
        if ids[row] >= 0
    )


def doubts_of(editor: Editor) -> Callable[..., Doubts]:
    """Capture the current state, and return a function that finds its doubts on any thread.

    That function takes an optional `Progress`.
    """
    frozen, parents, checked = editor.store.frozen(), dict(editor.parents), set(editor.checked)
    about = replace(editor.about, outlines=editor.outlines)
    return partial(_find, frozen, parents, checked, about)


def listed_doubts(editor: Editor, doubts: Iterable[Doubt]) -> list[dict[str, Any]]:
    """Return doubts as rows of the public table, for the API and the command line."""
    return [doubt.public(editor.store[ID]) for doubt in doubts]


def position_of(wanted: Doubt | None, doubts: Iterable[Doubt]) -> int | None:
    """Find a doubt by its places, since a new list may describe it differently."""
    if wanted is not None:
        for position, doubt in enumerate(doubts):
            if not doubt.places.isdisjoint(wanted.places):
                return position
    return None


def errors_left(doubts: Iterable[Doubt]) -> str:
    """Put the expected number of errors among some doubts into words."""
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
    tracks = ExaminedTracks(frozen, parents, about)
    tracks.is_settled[checked_rows(tracks.table, checked)] = True
    # Interpolated rows and merged blobs are not detections of a single object, and would mislead
    # the linker's model. They are hidden from it, so that its links pass over them.
    blobs, is_hidden = merged_blobs(tracks), tracks.is_interpolated.copy()
    is_hidden[blobs.hosts] = True
    # The parts of a split blob are hidden too, since animals may cross there. Cells, which are
    # recognised by their divisions, only touch, so their parts are reliable.
    if SHARED in frozen and not parents:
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
    """Group signs, which come strongest first, into doubts. `size` is the body length in pixels."""
    places: list[Doubt] = []
    divisions: dict[int, Doubt] = {}
    by_track: dict[int, list[Doubt]] = defaultdict(list)
    for done, sign in enumerate(signs):
        progress("Ranking doubts", done, len(signs))
        new_doubt = _doubt_at(table, sign, size)
        ids = {*table[ID][[*sign.rows, *sign.reason.rows]].tolist()}
        same_event = (
            doubt
            for track in sorted(ids)
            for doubt in by_track[track]
            if _is_same_event(doubt, sign, new_doubt.frame)
        )
        doubt = next(same_event, new_doubt)
        if doubt is new_doubt:
            places.append(doubt)
            for track in ids:
                by_track[track].append(doubt)
        _add_sign(doubt, sign)
        for mother in sign.mothers:
            _add_sign(divisions.setdefault(mother, replace(new_doubt, signs=[])), sign)
    places = [doubt for doubt in places if doubt.probability >= _MIN_PROBABILITY]
    return Doubts(_ranked(places), _ranked(divisions.values()))


def _ranked(doubts: Iterable[Doubt]) -> list[Doubt]:
    return sorted(doubts, key=lambda doubt: -doubt.probability)


def _doubt_at(table: Table, sign: Sign, size: float) -> Doubt:
    """Make a doubt at the place of a sign, as yet without any signs."""
    rows = list(sign.rows)
    frames, places = table[FRAME][rows], table[X][rows] + 1j * table[Y][rows]
    max_distance = _MAX_SPREAD * size or math.inf
    middle = places[(frames == frames[0]) & (abs(places - places[0]) <= max_distance)].mean()
    return Doubt(int(frames[0]), float(middle.real), float(middle.imag), _places_of(table, rows))


def _is_same_event(doubt: Doubt, sign: Sign, frame: int) -> bool:
    """Tell whether a sign in `frame` and a doubt are close in time, or overlap in time."""
    is_within = doubt.since < frame <= doubt.frame or sign.since < doubt.frame <= frame
    return abs(frame - doubt.frame) <= _SAME_EVENT_FRAMES or is_within


def _add_sign(doubt: Doubt, sign: Sign) -> None:
    """Add a sign to a doubt, unless its fix makes all the links of a likelier fix and more."""
    if sign.fix is not None:
        made = {*sign.fix.made}
        if any(fix.made and made > {*fix.made} for fix in doubt.fixes):
            return
    doubt.signs.append(sign)
