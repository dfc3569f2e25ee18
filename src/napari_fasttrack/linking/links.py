"""Links between the rows of a table, and the tracks that they make."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.tracks.lineage import Parents

NONE = -1


@dataclass(frozen=True)
class Constraints:
    """What the user has fixed, as (N, 2) pairs of an earlier and a later row."""

    linked: Integers = field(default_factory=lambda: np.empty((0, 2), np.int64))
    parted: Integers = field(default_factory=lambda: np.empty((0, 2), np.int64))
    starts: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    ends: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """Rows that must begin a track, and that must end one."""


class Divisions(NamedTuple):
    """Divisions, as rows: a mother's last, and her two daughters' first."""

    mother: Integers
    one: Integers
    other: Integers


class Candidates(NamedTuple):
    """Moves from an earlier row to a later one, and divisions, which also have a sister."""

    earlier: Integers
    later: Integers
    sister: Integers
    """`NONE` for a move."""
    log_odds: Floats
    """Against an end at the earlier row, and a start at each of the others."""
    is_present: Booleans
    """Whether the tracks have it."""

    def renumbered(self, rows: Integers) -> "Candidates":
        """Put the same in other terms, given each row's new number."""
        earlier, later, sister = np.append(rows, NONE)[np.array(self[:3])]
        return self._replace(earlier=earlier, later=later, sister=sister)


class Links:
    """Each row's successor and predecessor, or `NONE`. Rows are in order of frame."""

    def __init__(self, count: int, constraints: Constraints) -> None:
        # One more, so that `NONE` can be used as an index.
        self.after, self.before = np.full(count + 1, NONE), np.full(count + 1, NONE)
        self.mother = np.full(count + 1, NONE)
        """For the first row of a daughter, her mother's last. Neither is linked to the other."""
        self._count = count
        self._shut_after, self._shut_before = np.zeros((2, count + 1), bool)
        self._shut_after[np.r_[constraints.linked[:, 0], constraints.ends]] = True
        self._shut_before[np.r_[constraints.linked[:, 1], constraints.starts]] = True
        self._parted = constraints.parted @ (count, 1)
        self.join(*constraints.linked.T)

    def join(self, earlier: Integers, later: Integers) -> None:
        """Make links. Where one side is `NONE`, the other loses its link."""
        self.after[earlier], self.before[later] = later, earlier
        self.after[NONE] = self.before[NONE] = NONE

    def cut(self, earlier: Integers) -> None:
        """End tracks at some rows, and take back the divisions there."""
        earlier = earlier[~self._shut_after[earlier]]
        daughters = np.flatnonzero(self.mother != NONE)
        self.mother[daughters[np.isin(self.mother[daughters], earlier)]] = NONE
        self.before[self.after[earlier]] = NONE
        self.after[earlier] = NONE

    def divisions(self) -> Divisions:
        """List the divisions."""
        daughters = np.flatnonzero(self.mother != NONE)
        daughters = daughters[np.argsort(self.mother[daughters], kind="stable")]
        return Divisions(self.mother[daughters[::2]], daughters[::2], daughters[1::2])

    def parents(self, ids: Integers) -> Parents:
        """Name each daughter's mother, given the rows' ids."""
        daughters = np.flatnonzero(self.mother != NONE)
        return dict(zip(ids[daughters].tolist(), ids[self.mother[daughters]].tolist(), strict=True))

    def allows(self, earlier: Integers, later: Integers) -> Booleans:
        """Tell whether some links go against nothing that the user has fixed."""
        shut = self._shut_after[earlier] | self._shut_before[later]
        if len(self._parted):
            shut |= np.isin(earlier * self._count + later, self._parted)
        return np.asarray(~shut)

    def ids(self) -> Integers:
        """Number the tracks in the order in which they start."""
        ids = np.empty(self._count, np.int64)
        _number(self.before, ids)
        return ids


@kernel
def _number(before: Integers, ids: Integers) -> None:
    count = 0
    for row in range(len(ids)):
        ids[row] = count if before[row] == NONE else ids[before[row]]
        count += before[row] == NONE
