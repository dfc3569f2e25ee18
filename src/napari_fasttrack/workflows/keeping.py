"""Keep what a run has detected, so that the next need only link if nothing else has changed."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

from napari_fasttrack.linking.pipeline import repair_settings
from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.parameters import LINKING
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.workflows.setup import Setup

_MOST_BYTES = 200e6
"""A larger table is not kept, since the result needs the memory. With so many rows, linking takes
much of a run's time anyway."""

Found = tuple[Setup, Detections]
"""A run's setup, with what the movie has taught the detector, and its repaired detections."""


class _Entry(NamedTuple):
    key: Hashable
    inputs: tuple[object, ...]
    """The objects whose ids are in the key. They are held so that those ids cannot be reused."""
    taught: dict[str, object]
    detections: Detections


class KeptDetections:
    """The detections of the last run on one movie. Runs may change them, so each gets a copy."""

    def __init__(self) -> None:
        self._entry: _Entry | None = None

    def get(self, setup: Setup, layers: Sequence[Stack], find: Callable[[], Found]) -> Found:
        """Return what `find` would, which is called only if the last run found something else."""
        inputs = setup.background, *layers
        key = _settings_of(setup), *map(id, inputs)
        if (entry := self._entry) is None or entry.key != key:
            entry = self._entry = None  # Frees the old detections before the new ones are made.
            learnt, detections = find()
            if sum(column.nbytes for column in detections.table.values()) > _MOST_BYTES:
                return learnt, detections
            taught = {n: v for n, v in learnt.estimated.items() if n not in setup.estimated}
            entry = self._entry = _Entry(key, inputs, taught, detections)
        table = {name: column.copy() for name, column in entry.detections.table.items()}
        return setup.with_estimates(entry.taught), replace(entry.detections, table=table)


def _settings_of(setup: Setup) -> Hashable:
    """List the values of all parameters on which the repaired detections depend."""
    detection = tuple(value for name, value in setup.parameters if name not in LINKING)
    return detection, setup.parameters.linker, repair_settings(setup.parameters)
