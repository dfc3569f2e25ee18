"""Links and divisions between the rows of a table, and the user's constraints on them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.linking.solvers.packing import ABSENT
from napari_fasttrack.tracks.lineage import Parents

NONE = ABSENT
"""−1, which stands for no row. Arrays that it may index have a spare last entry."""


@dataclass(frozen=True)
class Constraints:
    """What the user has decided, and a linker must keep."""

    linked: Integers = field(default_factory=lambda: np.empty((0, 2), np.int64))
    """(M, 2) an earlier and a later row that must be linked."""
    parted: Integers = field(default_factory=lambda: np.empty((0, 2), np.int64))
    """(M, 2) an earlier and a later row that must not be linked."""
    starts: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """(M,) rows that must start a track."""
    ends: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """(M,) rows that must end a track."""

    def renumbered(self, rows: Integers) -> "Constraints":
        """Replace each row r by ``rows[r]``, and drop the constraints on rows that become -1."""
        pairs = (one[(one >= 0).all(axis=1)] for one in (rows[self.linked], rows[self.parted]))
        return Constraints(*pairs, *(one[one >= 0] for one in (rows[self.starts], rows[self.ends])))


class Divisions(NamedTuple):
    """M divisions as (M,) rows: each mother's last, and the first of each of her two daughters."""

    mother: Integers
    one: Integers
    other: Integers


class Candidates(NamedTuple):
    """M links and divisions that compete for rows, as (M,) arrays.

    The fields are in the order of the arguments of `packing.improved_packing`.
    """

    earlier: Integers
    """The row at which the link begins, or the mother's last."""
    later: Integers
    """The row at which the link ends, or one daughter's first."""
    sister: Integers
    """The other daughter's first row; `NONE` for a link."""
    log_odds: Floats
    """Against a track end at the earlier row, and a track start at each of the others."""
    is_present: Booleans
    """Whether the tracks have this link or division at present."""

    def renumbered(self, rows: Integers) -> "Candidates":
        """Return the same candidates with each row r replaced by ``rows[r]``."""
        mapping = np.append(rows, NONE)
        return self._replace(
            earlier=mapping[self.earlier], later=mapping[self.later], sister=mapping[self.sister]
        )


class Links:
    """The links and divisions among the N = `count` rows of a table that is in order of frame.

    At first it holds only the links that `constraints` demand.
    """

    def __init__(self, count: int, constraints: Constraints) -> None:
        self.after = np.full(count + 1, NONE)
        """(N + 1,) each row's successor in its track, or `NONE`."""
        self.before = np.full(count + 1, NONE)
        """(N + 1,) each row's predecessor in its track, or `NONE`."""
        self.mother = np.full(count + 1, NONE)
        """(N + 1,) for a daughter's first row, her mother's last. `after` does not link them."""
        self.bud_of = np.full(count + 1, NONE)
        """(N + 1,) for a bud's first row, a row of its mother, whose track goes on."""
        self._count = count
        self._is_after_fixed, self._is_before_fixed = np.zeros((2, count + 1), bool)
        self._is_after_fixed[np.r_[constraints.linked[:, 0], constraints.ends]] = True
        self._is_before_fixed[np.r_[constraints.linked[:, 1], constraints.starts]] = True
        self._forbidden_keys = constraints.parted[:, 0] * count + constraints.parted[:, 1]
        self.join(constraints.linked[:, 0], constraints.linked[:, 1])

    def join(self, earlier: Integers, later: Integers) -> None:
        """Link (M,) earlier to (M,) later rows. Where one is `NONE`, the other loses its link."""
        self.after[earlier], self.before[later] = later, earlier
        self.after[NONE] = self.before[NONE] = NONE

    def cut(self, earlier: Integers) -> None:
        """Remove the link or the division after each of (M,) rows, unless the user has fixed it."""
        earlier = earlier[~self._is_after_fixed[earlier]]
        daughters = np.flatnonzero(self.mother != NONE)
        self.mother[daughters[np.isin(self.mother[daughters], earlier)]] = NONE
        self.before[self.after[earlier]] = NONE
        self.after[earlier] = NONE

    def divisions(self) -> Divisions:
        """List the divisions, in order of the mother's row."""
        daughters = np.flatnonzero(self.mother != NONE)
        daughters = daughters[np.argsort(self.mother[daughters], kind="stable")]
        return Divisions(self.mother[daughters[::2]], daughters[::2], daughters[1::2])

    def parents(self, ids: Integers) -> Parents:
        """Map the id of each daughter to her mother's, given the (N,) ids of the rows."""
        mothers = np.where(self.mother == NONE, self.bud_of, self.mother)
        daughters = np.flatnonzero(mothers != NONE)
        return dict(zip(ids[daughters].tolist(), ids[mothers[daughters]].tolist(), strict=True))

    def allows_start(self, rows: Integers) -> Booleans:
        """Tell which of (M,) rows have no origin that the user has decided."""
        return np.asarray(~self._is_before_fixed[rows])

    def allows(self, earlier: Integers, later: Integers) -> Booleans:
        """Tell which of (M,) new links would leave the user's constraints untouched."""
        is_forbidden = self._is_after_fixed[earlier] | self._is_before_fixed[later]
        if len(self._forbidden_keys):
            is_forbidden |= np.isin(earlier * self._count + later, self._forbidden_keys)
        return np.asarray(~is_forbidden)

    def ids(self) -> Integers:
        """Return the (N,) track ids, numbered from 0 in the order in which the tracks start."""
        ids = np.empty(self._count, np.int64)
        _number_tracks(self.before, ids)
        return ids


@kernel
def _number_tracks(before: Integers, ids: Integers) -> None:
    count = 0
    for row in range(len(ids)):
        ids[row] = count if before[row] == NONE else ids[before[row]]
        count += before[row] == NONE
