"""Signs in a table of tracks that something may be wrong, each with a rough probability."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.linking.appearance import Features
from napari_fasttrack.linking.exchanges import find_exchanges, waiting
from napari_fasttrack.linking.motion_model import MotionModel
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    ID,
    MAJOR,
    MINOR,
    SHARED,
    Table,
    X,
    Y,
    body_length,
    positions,
    take,
)

_WAIT = 30
"""Frames for which a missing object is still looked for."""
_CAUTION = 3
"""Evidence is divided by this, since its kinds are not independent and errors come in crowds."""
_MERGED = 1.3
"""A blob that grows by this factor, where and while another is missing, holds them both."""


class Signs(NamedTuple):
    """Signs of one kind."""

    reason: str
    """With places for `one`, `other` and `length`, which is `frames` less `since` less one."""
    chances: Floats
    since: Integers
    frames: Integers
    """The last frame before the trouble, and the one in which to put it right."""
    places: Complex
    one: Integers
    other: Integers
    """The tracks concerned; the same twice if there is only one."""


def find_signs(table: Table, parents: Parents, shape: tuple[int, ...] | None) -> Iterator[Signs]:
    """Examine a table that is in order of id and frame, from a movie whose frames have `shape`."""
    size = body_length(table)
    merged, hidden = _merged_rows(table, size)
    if SHARED in table:
        merged, hidden = map(
            np.concatenate, zip((merged, hidden), _shared_rows(table), strict=True)
        )
    alone = np.ones(len(table[ID]), bool)
    alone[merged] = len(np.unique(merged)) == len(alone)
    model = MotionModel(Features(take(table, alone)), table[ID][alone])
    frames, places, ids = table[FRAME], positions(table), table[ID]

    def at(reason: str, chance: float | Floats, since: Integers, rows: Integers) -> Signs:
        chances = np.broadcast_to(chance, rows.shape)
        return Signs(reason, chances, since, frames[rows], places[rows], ids[rows], ids[rows])

    yield from _rivals(model, parents)
    yield at("{one} and {other} are one blob", 0.02, frames[merged] - 1, merged)._replace(
        other=hidden
    )
    swollen = np.setdiff1d(_swellings(table), merged)
    yield at("{one} is as large as two", 0.04, frames[swollen - 1], swollen)

    later = 1 + np.flatnonzero(np.diff(ids) == 0)
    missing = frames[later] - frames[later - 1] - 1
    gaps = later[missing > 0]
    chances = 0.03 * np.minimum(missing[missing > 0], _WAIT) ** 0.5
    yield at("{one} was missing for {length}", chances, frames[gaps - 1], gaps)

    rows = np.flatnonzero(alone)
    after = np.flatnonzero(model.first < np.arange(len(rows)))
    expected, spread = model.predict(after - 1, model.frames[after] - model.frames[after - 1])
    miss = abs(model.places[after] - expected)
    far = miss / np.maximum(spread, size / 20)
    usual = max(np.percentile(far, 99), 5) if len(far) > 200 else 5
    jumps = after[far > usual]
    chances = 0.6 * (1 - usual / far[far > usual]) ** 2
    yield at("{one} jumps", chances, model.frames[jumps - 1], rows[jumps])

    turned = model.turn(after - 1, after) > 0.75 * np.pi
    pointed = table[MAJOR] > 1.5 * table[MINOR]
    flips = after[turned & pointed[rows[after]] & pointed[rows[after - 1]]]
    if len(flips) < 0.1 * pointed.sum():  # Else these objects have no head to speak of.
        yield at("{one} flips head and tail", 0.05, model.frames[flips - 1], rows[flips])

    for rows, chances, verb in _loose_ends(table, parents, shape, size + 3 * model.step):
        yield at(f"{{one}} {verb} away from the border", chances, frames[rows] - 1, rows)


def _merged_rows(table: Table, size: float) -> tuple[Integers, Integers]:
    """Find the rows that hold a second object, and the id of that object."""
    frames, ids, areas = table[FRAME], table[ID], table[AREA]
    places = positions(table)
    rows, when = waiting(frames, ids, _WAIT)
    following = np.minimum(rows + 1, len(ids) - 1)
    returns = (ids[following] == ids[rows]) & (following > rows)
    missing = ~returns | (frames[following] > when)
    rows, when, back = rows[missing], when[missing], np.where(returns, following, rows)[missing]
    share = (when - frames[rows]) / np.maximum(frames[back] - frames[rows], 1)
    guess = places[rows] + share * (places[back] - places[rows])
    asked, hosts = nearest(places, frames, guess, when, 2)

    # The host's own area is that of just before the other vanished, or just after it returned.
    first, last = (np.searchsorted(ids, ids[hosts], side) for side in ("left", "right"))
    before = np.maximum(hosts - (when - frames[rows])[asked], first)
    after = np.minimum(hosts + np.maximum(frames[back] - when, 0)[asked], last - 1)
    holds = areas[hosts] > _MERGED * np.fmin(areas[before], areas[after])
    holds &= (abs(places[hosts] - guess[asked]) < size) & (hosts > first) & (hosts < last - 1)
    return hosts[holds], ids[rows[asked[holds]]]


def _shared_rows(table: Table) -> tuple[Integers, Integers]:
    """Find the rows that are parts of one blob, and the id of the nearest other part."""
    rows = np.flatnonzero(table[SHARED] == 1)
    places, frames = positions(table)[rows], table[FRAME][rows]
    one, other = nearest(places, frames, places, frames, 2)
    return rows[one[one != other]], table[ID][rows[other[one != other]]]


def _swellings(table: Table) -> Integers:
    """Find the rows at which an object suddenly gets about twice the usual size."""
    areas = table[AREA]
    if np.isnan(areas).all():
        return np.empty(0, np.int64)
    grown = (areas[1:] > 1.6 * areas[:-1]) & (areas[1:] > 1.6 * np.nanmedian(areas))
    return 1 + np.flatnonzero(grown & (np.diff(table[ID]) == 0))


def _rivals(model: MotionModel, parents: Parents) -> Iterator[Signs]:
    """Find links that would be about as good exchanged with a neighbour's."""
    frames, places, ids = model.frames, model.places, model.ids()
    nothing = -2 * np.log(model.extent) - 3  # A link as likely as this is as good as none.
    a, b, c, d, gain = find_exchanges(
        model, lambda *link: model.evidence(*link) - nothing, _WAIT, 30
    )
    chances, joins = expit(gain / _CAUTION), (b < 0) & (c < 0)
    divides = (b < 0) & np.isin(ids[a], list(parents.values()))
    divides |= (c < 0) & np.isin(ids[d], list(parents))
    since = np.maximum(frames[a], frames[np.where(c < 0, a, c)])
    middle = (places[np.where(b < 0, d, b)] + places[d]) / 2
    for reason, kind in (
        ("{one} and {other} may be swapped", ~joins),
        ("{other} may be {one} again", joins),
    ):
        wanted = kind & (chances > 0.02) & ~divides
        columns: list[Any] = [chances, since, frames[d], middle, ids[a], ids[d]]
        yield Signs(reason, *(values[wanted] for values in columns))


def _loose_ends(
    table: Table, parents: Parents, shape: tuple[int, ...] | None, margin: float
) -> Iterator[tuple[Integers, Floats, str]]:
    frames, ids = table[FRAME], table[ID]
    inside = np.ones(len(ids), bool)
    for values, length in zip((table[Y], table[X]), shape or (0, 0), strict=True):
        low, high = (0, length - 1) if length else (values.min(), values.max())
        inside &= (values > low + margin) & (values < high - margin)
    starts = np.flatnonzero(np.diff(ids, prepend=-1))
    lengths = np.diff(starts, append=len(ids))
    chances = 0.5 * np.minimum(lengths / 10, 1) ** 0.5  # A short track matters less.
    for rows, edge, explained, verb in (
        (starts, frames.min(), list(parents), "starts"),
        (starts + lengths - 1, frames.max(), list(parents.values()), "ends"),
    ):
        loose = inside[rows] & (frames[rows] != edge) & ~np.isin(ids[rows], explained)
        yield rows[loose], chances[loose], verb
