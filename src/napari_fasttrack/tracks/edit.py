"""One correction of a result, as plain data that can be stored and inverted.

The package `editing` has the functions that plan an `Edit`, and the `Editor` that applies it.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.tracks.run_lengths import Codes
from napari_fasttrack.tracks.table import FRAME, ID, Table

Place = tuple[int, float, float]
"""A frame, and x and y in pixels."""


class Answer(NamedTuple):
    """What the fitted model had said of a doubt, in log-odds, and what the user said."""

    kind: str
    """That of the doubt's main sign."""
    error_log_odds: float
    is_error: bool
    fix_log_odds: float | None
    """Of the first fix, if there was one."""
    is_fix_right: bool


def no_rows() -> Table:
    """Make an empty table, with only the columns of the frame and the id."""
    return {FRAME: np.empty(0, np.int64), ID: np.empty(0, np.int64)}


@dataclass(frozen=True)
class Edit:
    """A change of a result: rows are removed, then relabelled, then added.

    A row is identified by its frame and id. To change any value but the id, an edit removes the row
    and adds its new version. An edit that changes nothing is false.
    """

    label: str
    """What the history shows, such as "Split 3 at frame 12"."""
    removed: Table = field(default_factory=no_rows)
    """The rows to remove, with all their columns so that undo can restore them."""
    relabelled: Integers = field(default_factory=lambda: np.empty((0, 3), np.int64))
    """(N, 3): frame, old id and new id."""
    added: Table = field(default_factory=no_rows)
    """The rows to add. Columns that they lack are left blank."""
    parents: dict[int, tuple[int | None, int | None]] = field(default_factory=dict)
    """A track's parent before and after, by the track's id. None means no parent."""
    checked: tuple[Place, ...] = ()
    """The doubtful places that become marked as fine."""
    unchecked: tuple[Place, ...] = ()
    """The places that lose that mark."""
    automatic: bool = False
    """True if it is not the user's decision about the tracks, as when a linker made it. Such an
    edit does not constrain a later run."""
    sets_columns: bool = False
    """True if it replaces every row, and gives the table exactly the columns of `added`."""
    outlines: Codes | None = None
    """The new outlines of added rows, which take the next free keys. They are stored when the edit
    is first performed, and the history does not hold them."""
    answer: Answer | None = None
    """Set if it answers a doubt, so that the probabilities of the others can be adjusted."""
    settings: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = field(default_factory=dict)
    """The zones or the plate map before and after, by the name of the setting."""

    @property
    def changes_rows(self) -> bool:
        """Whether it removes, relabels or adds any row."""
        return bool(len(self.removed[ID]) or len(self.relabelled) or len(self.added[ID]))

    def __bool__(self) -> bool:
        return self.changes_rows or bool(
            self.parents or self.checked or self.unchecked or self.settings
        )

    def ids(self) -> Integers:
        """Return the sorted ids, old and new, of the tracks whose rows change."""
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
            settings={name: (after, before) for name, (before, after) in self.settings.items()},
        )


@dataclass(frozen=True)
class History:
    """The edits of a result, in order. Those after the first `done` were undone."""

    edits: tuple[Edit, ...] = ()
    done: int = 0
