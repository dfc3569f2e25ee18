"""What every linker is: detections and the user's constraints in, track ids and parents out."""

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
    """A sudden shift of the whole field of view, as when the stage is knocked."""

    frame: int
    """The first frame after the jump."""
    shift: tuple[float, ...]
    """Along x, y and perhaps z, in px."""


class Linkage(NamedTuple):
    """What a linker returns for a table of N rows."""

    ids: Integers
    """(N,) track ids, numbered from 0 in the order in which the tracks start."""
    parents: Parents
    """The id of each daughter's mother."""
    jumps: tuple[Jump, ...] = ()
    """The jumps of the stage that the linker detected and allowed for."""

    def in_original_order(self, order: Integers) -> "Linkage":
        """Return the linkage of a table, given that its rows were linked in an (N,) `order`."""
        ids = np.empty_like(self.ids)
        ids[order] = self.ids
        first_rows = np.full(ids.max() + 1, len(ids))
        np.minimum.at(first_rows, ids, np.arange(len(ids)))
        new_id = first_rows.argsort().argsort()  # The rank of each track's first row.
        parents = {
            int(new_id[child]): int(new_id[mother]) for child, mother in self.parents.items()
        }
        return Linkage(new_id[ids], parents, self.jumps)


@dataclass(frozen=True)
class Linker:
    """One way to link. Other stages read these fields, and never the linker's name."""

    link: Callable[[Table, Parameters, Constraints, Progress, Outlines], Linkage]
    """Links a table whose rows are in order of frame."""
    memory_range: tuple[int, int]
    """The lower and upper limit of an estimate of `Parameters.memory`, in frames."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """The values that suit this linker, for parameters that the user left unset."""
    ignores: tuple[str, ...] = ()
    """The linking parameters that have no effect on it."""
    weighs_steps: bool = False
    """Whether it learns the distribution of steps, so that a wide distance limit is harmless."""
    weighs_appearance: bool = False
    """Whether it uses the objects' intensity, which FastTrack does not measure."""
    keeps_constraints: bool = False
    """Whether it obeys the `Constraints` that it is given."""
    orients: bool = False
    """Whether head and tail are made consistent after linking, instead of being trusted."""
