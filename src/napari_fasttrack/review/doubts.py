"""Group the signs of errors into doubts, and rank those by the probability of an error.

Signs that share a track and are close in time describe one event. `examining` finds the signs, and
`probabilities` says how likely an error is there, and how likely each fix is to be right. The sum
of the first over the doubts is the expected number of errors. A doubt is answered by one edit:
`Doubt.acceptance` of a fix, or `Doubt.dismissal`.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.editing.store import Store
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.perceptron import logistic
from napari_fasttrack.review.examining import Examination, examine
from napari_fasttrack.review.fixes import Fix
from napari_fasttrack.review.probabilities import (
    Model,
    Offsets,
    doubt_features,
    fit_offsets,
    fitted_model,
)
from napari_fasttrack.review.signs import ExaminedTracks, Sign
from napari_fasttrack.tracks.edit import Answer, Edit, Place
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import FRAME, ID, Z_SCALED, Table, X, Y, Z, positions, take
from napari_fasttrack.tracks.tracking import Tracking

_MIN_PROBABILITY = 0.025
"""A doubt with a lower probability is not worth the user's time, and is not listed,"""
_ALWAYS_LISTED = ("gap", "flip", "debris", "blob", "jump", "start", "end")
"""unless it has a sign of these kinds. Those can spoil measurements though the ids are right."""
_MIN_SIGN_LOG_ODDS = -5
"""Other signs with lower log-odds of an error are dropped, since they add nothing to any doubt."""
_NO_FIX_LOG_ODDS = -8.0
"""Stands for the log-odds of a fix where there is none, and is their lower limit."""
_PLACE_WEIGHT = 0.05
"""Signs are ordered by the probability of their fix, plus this multiple of that of an error."""
_BLOCK_FRAMES = 16
"""Doubts are filed by track and by blocks of this many frames, to find those of the same event."""
_SAME_EVENT_FRAMES = 2
"""Signs that share a track belong to one event if they are at most this number of frames apart."""
_MAX_FIXES = 6
"""The largest number of fixes that are offered for a doubt. Further ones are hardly ever right."""
_MAX_REASONS = 3
"""The largest number of reasons that are given for a doubt, to keep its description short."""
_MAX_SPREAD = 2.5
"""A doubt is placed at the mean position of its objects that are within this number of body lengths
of the first, so that they are seen together. If the body length is unknown, all of them count."""
COLUMNS = (
    "frame",
    "x",
    "y",
    "ids",
    "reason",
    "probability",
    "fix",
    "alternatives",
    "fix_probability",
)
"""The columns of the public table of doubts. In 3D, z comes last."""


class Rated(NamedTuple):
    """A sign, with the fitted log-odds of an error at it, and of its fix being right."""

    sign: Sign
    error_log_odds: float
    fix_log_odds: float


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
    z: float | None = None
    """In planes, if the tracks are in 3D."""
    rated: list[Rated] = field(default_factory=list)
    """Its signs, with the likeliest fix first."""
    log_odds: float = 0
    """The fitted log-odds of an error."""
    probability: float = 0
    """The probability that the tracks are wrong here, adjusted by the user's other answers."""
    fix_probabilities: list[float] = field(default_factory=list)
    """The same for each of `fixes` being right."""

    @property
    def signs(self) -> list[Sign]:
        """Its signs, the main one first."""
        return [one.sign for one in self.rated]

    @property
    def since(self) -> int:
        """The last frame before the event."""
        return self.rated[0].sign.since

    @property
    def fixes(self) -> list[Fix]:
        """The proposed corrections, the most likely first."""
        return [one.sign.fix for one in self.rated if one.sign.fix][:_MAX_FIXES]

    def features(self) -> list[float]:
        """Return what `Model.at_doubt` takes."""
        return doubt_features(*zip(*self.rated, strict=True))

    def rate(self, log_odds: float, offsets: Offsets) -> None:
        """Set the probabilities. A fix cannot be likelier to be right than an error is."""
        self.log_odds = log_odds
        self.probability = float(logistic(log_odds + offsets.error[self.rated[0].sign.kind]))
        shift = offsets.fix[self.rated[0].sign.kind]
        of_fixes = [one.fix_log_odds + shift for one in self.rated if one.sign.fix][:_MAX_FIXES]
        self.fix_probabilities = logistic(np.array(of_fixes)).clip(max=self.probability).tolist()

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
            "fix_probability": round(self.fix_probabilities[0], 4) if fixes else 0.0,
        } | ({} if self.z is None else {"z": round(self.z, 2)})

    def acceptance(self, retoucher: Retoucher, number: int) -> Edit:
        """Plan the edit that accepts one of `fixes`. It marks the links that it decides as fine."""
        fix, editor = self.fixes[number], retoucher.editor
        links = fix.made or fix.broken
        decided = [row for link in links for row in link[1:] if row not in fix.repaired]
        places = _places_of(editor.store, [*decided, *fix.confirmed]) - editor.checked
        answer = self._answer(is_error=True, is_fix_right=number == 0)
        return replace(fix.plan(retoucher), checked=tuple(sorted(places)), answer=answer)

    def dismissal(self, editor: Editor) -> Edit:
        """Plan the edit that rejects this doubt, by marking the places of all its signs as fine."""
        places = _places_of(editor.store, [row for sign in self.signs for row in sign.rows])
        return Edit(
            f"Mark frame {self.frame} as fine",
            checked=tuple(sorted(places - editor.checked)),
            answer=self._answer(is_error=False, is_fix_right=False),
        )

    def _answer(self, *, is_error: bool, is_fix_right: bool) -> Answer | None:
        """Record an answer, unless the repair that it accepts says nothing about identities."""
        main = self.rated[0]
        if is_fix_right and main.sign.kind in _ALWAYS_LISTED:
            return None
        of_fix = next((one.fix_log_odds for one in self.rated if one.sign.fix), None)
        return Answer(main.sign.kind, self.log_odds, is_error, of_fix, is_fix_right)


class Doubts(NamedTuple):
    """The two queues of doubts, each in order of decreasing probability."""

    places: list[Doubt]
    """The doubts of every kind that are probable enough to list."""
    divisions: list[Doubt]
    """One doubt for each division that the user has not confirmed, however low its probability."""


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
    return partial(_find, frozen, parents, checked, editor.edits[: editor.done], about)


def open_doubts(tracking: Tracking) -> list[Doubt]:
    """List the doubts that are not yet answered. The table may be a `Store.frozen`."""
    edits = tracking.history.edits[: tracking.history.done]
    return _find(tracking.table, tracking.parents, tracking.checked, edits, tracking).places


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
    edits: Sequence[Edit],
    about: Tracking,
    progress: Progress = silent,
) -> Doubts:
    if not (frozen[ID] >= 0).any():
        return Doubts([], [])
    tracks, model = ExaminedTracks(frozen, parents, about), fitted_model()
    dismissals = (edit for edit in edits if not (edit.changes_rows or edit.parents))
    rejected = [place for edit in dismissals for place in edit.checked]
    found = group(
        examine(tracks, checked, rejected, progress), model, frozen, tracks.size, progress
    )
    offsets = fit_offsets([edit.answer for edit in edits if edit.answer])
    for queue in filter(None, found):
        log_odds = model.at_doubt.log_odds(np.array([doubt.features() for doubt in queue]))
        for doubt, own in zip(queue, log_odds.tolist(), strict=True):
            doubt.rate(own, offsets)
        queue.sort(key=lambda doubt: -doubt.probability)
    return found._replace(places=list(filter(_is_listed, found.places)))


def _is_listed(doubt: Doubt) -> bool:
    kinds = (one.sign.kind for one in doubt.rated)
    return doubt.probability >= _MIN_PROBABILITY or any(kind in _ALWAYS_LISTED for kind in kinds)


def group(
    examination: Examination, model: Model, table: Table, size: float, progress: Progress
) -> Doubts:
    """Group signs into doubts that are not yet rated. `size` is the body length in pixels."""
    places: list[Doubt] = []
    divisions: dict[int, Doubt] = {}
    filed: dict[tuple[int, int], list[Doubt]] = defaultdict(list)
    rated = _rated(examination, model)
    for done, one in enumerate(rated):
        progress("Ranking doubts", done, len(rated))
        sign = one.sign
        for mother in sign.mothers:
            if mother not in divisions:  # Each lies at its own mother, so that no two coincide.
                x, y, z = _middle_of(table, np.array([mother]))
                divisions[mother] = replace(_doubt_at(table, sign, size), x=x, y=y, z=z)
            _add_sign(divisions[mother], one)
        if one.error_log_odds < _MIN_SIGN_LOG_ODDS and sign.kind not in _ALWAYS_LISTED:
            continue
        frame, ids = (
            table[FRAME].item(sign.rows[0]),
            {*table[ID][[*sign.rows, *sign.reason.rows]].tolist()},
        )
        first, last = sign.since - _SAME_EVENT_FRAMES, frame + _SAME_EVENT_FRAMES
        blocks = range(first // _BLOCK_FRAMES, last // _BLOCK_FRAMES + 1)
        keys = [(track, block) for track in sorted(ids) for block in blocks]
        nearby = (doubt for key in keys for doubt in filed.get(key, ()))
        doubt = next((doubt for doubt in nearby if _is_same_event(doubt, sign, frame)), None)
        if doubt is None:
            places.append(doubt := _doubt_at(table, sign, size))
            for key in keys:
                filed[key].append(doubt)
        _add_sign(doubt, one)
    return Doubts(places, [*divisions.values()])


def _rated(examination: Examination, model: Model) -> list[Rated]:
    """Rate the signs, and put first those that are the best answers to their doubts."""
    signs, features = examination
    at_signs, of_fixes = model.at_sign.log_odds(features), model.fix.log_odds(features)
    has_fix = np.array([sign.fix is not None for sign in signs], bool)
    of_fixes = np.where(has_fix, of_fixes.clip(_NO_FIX_LOG_ODDS), _NO_FIX_LOG_ODDS)
    order = np.argsort(-logistic(of_fixes) - _PLACE_WEIGHT * logistic(at_signs), kind="stable")
    halves = _half_measures(signs)
    kept = (i for i in order.tolist() if i not in halves)
    return [Rated(signs[i], at_signs.item(i), of_fixes.item(i)) for i in kept]


def _half_measures(signs: Sequence[Sign]) -> set[int]:
    """Find the fixes that are a part of another which the linker prefers, such as half a swap.

    A part leaves fewer errors whenever the whole does, so the probabilities cannot tell them apart.
    """
    fixes = {i: sign.fix for i, sign in enumerate(signs) if sign.kind == "link" and sign.fix}
    makers = defaultdict(list)
    for i, fix in fixes.items():
        for link in fix.made:
            makers[link].append(i)
    return {
        part
        for part, fix in fixes.items()
        for link in fix.made[:1]
        for whole in makers[link]
        if {*fixes[whole].made} > {*fix.made} and signs[whole].evidence[0] > signs[part].evidence[0]
    }


def _doubt_at(table: Table, sign: Sign, size: float) -> Doubt:
    """Make a doubt at the place of a sign, as yet without any signs."""
    rows = np.array(sign.rows)
    own = take({name: table[name] for name in (FRAME, X, Y, Z, Z_SCALED) if name in table}, rows)
    frames, places = own[FRAME], positions(own)
    max_distance = _MAX_SPREAD * size or math.inf
    is_near = (frames == frames[0]) & (abs(places - places[:1]) <= max_distance)
    x, y, z = _middle_of(table, rows[is_near])
    return Doubt(int(frames[0]), x, y, _places_of(table, sign.rows), z)


def _middle_of(table: Table, rows: Integers) -> tuple[float, float, float | None]:
    x, y = (float(table[axis][rows].mean()) for axis in (X, Y))
    return x, y, float(np.nan_to_num(table[Z][rows]).mean()) if Z in table else None


def _is_same_event(doubt: Doubt, sign: Sign, frame: int) -> bool:
    """Tell whether a sign in `frame` and a doubt are close in time, or overlap in time."""
    is_within = doubt.since < frame <= doubt.frame or sign.since < doubt.frame <= frame
    return abs(frame - doubt.frame) <= _SAME_EVENT_FRAMES or is_within


def _add_sign(doubt: Doubt, rated: Rated) -> None:
    """Add a sign to a doubt, unless its fix repeats a likelier one, or extends it."""
    if (new := rated.sign.fix) is not None:
        made = {*new.made}
        if any(fix.words == new.words or (fix.made and made > {*fix.made}) for fix in doubt.fixes):
            return
    doubt.rated.append(rated)
