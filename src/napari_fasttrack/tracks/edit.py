"""A correction, as plain data that can be stored and reversed."""

from dataclasses import dataclass, field

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.tracks.run_lengths import Codes
from napari_fasttrack.tracks.table import FRAME, ID, Table

Place = tuple[int, float, float]
"""A frame, x and y."""


def no_rows() -> Table:
    """Make a table of nothing."""
    return {FRAME: np.empty(0, np.int64), ID: np.empty(0, np.int64)}


@dataclass(frozen=True)
class Edit:
    """Rows are removed, then relabelled, then added. A row is known by its frame and id."""

    label: str
    removed: Table = field(default_factory=no_rows)
    relabelled: Integers = field(default_factory=lambda: np.empty((0, 3), np.int64))
    """(N, 3): frame, old id and new id."""
    added: Table = field(default_factory=no_rows)
    parents: dict[int, tuple[int | None, int | None]] = field(default_factory=dict)
    """A track's parent before and after, by the track's id."""
    checked: tuple[Place, ...] = ()
    unchecked: tuple[Place, ...] = ()
    """Places that become marked as fine, and that cease to be."""
    automatic: bool = False
    """Whether it says nothing about what the user knows of the tracks, as when a linker made it."""
    sets_columns: bool = False
    """Whether it replaces every row, and gives the table exactly the columns of those it adds."""
    outlines: Codes | None = None
    """The new outlines of added rows, which take the next free keys. They are stored when the edit
    is first made, and the history does not hold them."""

    @property
    def changes_rows(self) -> bool:
        """Whether the table itself is touched."""
        return bool(len(self.removed[ID]) or len(self.relabelled) or len(self.added[ID]))

    def __bool__(self) -> bool:
        return self.changes_rows or bool(self.parents or self.checked or self.unchecked)

    def ids(self) -> Integers:
        """List the tracks whose rows change."""
        return np.unique(np.r_[self.removed[ID], self.relabelled[:, 1:].ravel(), self.added[ID]])

    def inverse(self) -> "Edit":
        """Return the edit that undoes this one."""
        return Edit(
            self.label,
            removed=self.added,
            relabelled=self.relabelled[:, [0, 2, 1]],
            added=self.removed,
            parents={child: (after, before) for child, (before, after) in self.parents.items()},
            checked=self.unchecked,
            unchecked=self.checked,
            automatic=self.automatic,
            sets_columns=self.sets_columns,
        )


@dataclass(frozen=True)
class History:
    """The edits of a result, in order. Those after the first `done` were undone."""

    edits: tuple[Edit, ...] = ()
    done: int = 0
