"""A `Lesson` in the learned detector's terms."""

from functools import lru_cache
from typing import Any

import numpy as np

from napari_fasttrack.detection.learned.head import Head
from napari_fasttrack.detection.learned.network import FEATURES, Prediction, fingerprint
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.lesson import Lesson

_WEIGHTS = ("hidden", "hiddenBias", "output", "outputBias")


def pack_fine_tuning(head: Head, settings: dict[str, Any]) -> Lesson:
    """Pack a head with the `settings_of` the detector that it was fitted for."""
    return Lesson.of(
        network=fingerprint(),
        objectSize=settings["object_size"],
        invert=settings["invert"] == "yes",
        minArea=settings["min_area"],
        **dict(zip(_WEIGHTS, head, strict=True)),
    )


def settings_of(lesson: Lesson) -> dict[str, Any]:
    """Return the parameters that go with a lesson."""
    arrays = lesson.arrays()
    size, invert = float(arrays["objectSize"]), "yes" if arrays["invert"] else "no"
    return {"object_size": size, "invert": invert, "min_area": int(arrays["minArea"])}


@lru_cache(4)
def head_of(lesson: Lesson) -> Head:
    """Unpack a lesson's head, and check that it fits the network."""
    arrays = lesson.arrays()
    head = Head(*(arrays[name].astype(np.float32) for name in _WEIGHTS))
    units, outputs = len(head.hidden_bias), 4 * len(Prediction._fields)
    shapes = [(sum(FEATURES.values()), units), (units,), (units, outputs), (outputs,)]
    if arrays["network"] != fingerprint() or [one.shape for one in head] != shapes:
        raise FastTrackError(
            f"{lesson.name} was taught to another network than this release has; teach it again"
        )
    return head
