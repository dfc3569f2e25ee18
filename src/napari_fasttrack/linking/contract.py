"""What every linker is: detections and the user's constraints in, and tracks and parents out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import Table


class Jump(NamedTuple):
    """The first frame after a jump, and the shift in pixels as x + iy."""

    frame: int
    shift: complex


class Linkage(NamedTuple):
    """An id for each row, numbered from 0 in the order in which tracks start, and the parents."""

    ids: Integers
    parents: Parents
    jumps: tuple[Jump, ...] = ()
    """Where the whole field was seen to shift, and was followed."""

    def reordered(self, order: Integers) -> "Linkage":
        """Given that the rows were some `order` of a table's, return the linkage of that table."""
        ids = np.empty_like(self.ids)
        ids[order] = self.ids
        firsts = np.full(ids.max() + 1, len(ids))
        np.minimum.at(firsts, ids, np.arange(len(ids)))
        names = firsts.argsort().argsort()
        parents = {int(names[child]): int(names[mother]) for child, mother in self.parents.items()}
        return Linkage(names[ids], parents, self.jumps)


@dataclass(frozen=True)
class Linker:
    """One way to link, and what the other stages need to know about it."""

    link: Callable[[Table, Parameters, Constraints, Progress, Outlines], Linkage]
    """Its table is in order of frame."""
    memory_range: tuple[int, int]
    """The least and the most frames that an estimate of `Parameters.memory` may be."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """The values that suit it, for parameters that are left unset."""
    ignores: tuple[str, ...] = ()
    """The parameters of linking that mean nothing to it."""
    weighs_steps: bool = False
    """Whether it learns how rare long steps are, so that a generous reach does no harm."""
    weighs_appearance: bool = False
    """Whether it needs measurements beyond FastTrack's."""
    keeps_constraints: bool = False
    orients: bool = False
    """Whether head and tail are made consistent afterwards, rather than trusted in each frame."""
