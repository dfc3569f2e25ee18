"""Convert between a stored fine-tuning and the head and settings that the detector uses."""

from functools import lru_cache
from typing import Any

import numpy as np

from napari_fasttrack.detection.learned.head import Head
from napari_fasttrack.detection.learned.network import FEATURES, Prediction
from napari_fasttrack.detection.learned.runtime import fingerprint
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.fine_tuning import FineTuning

_WEIGHT_NAMES = ("hidden", "hiddenBias", "output", "outputBias")
"""The names in the archive of the fields of `Head`, in order."""


def pack_fine_tuning(head: Head, settings: dict[str, Any]) -> FineTuning:
    """Pack a head with the settings that it was fitted for, as `settings_of` returns them."""
    return FineTuning.of(
        network=fingerprint(),
        objectSize=settings["object_size"],
        invert=settings["invert"] == "yes",
        minArea=settings["min_area"],
        **dict(zip(_WEIGHT_NAMES, head, strict=True)),
    )


def settings_of(fine_tuning: FineTuning) -> dict[str, Any]:
    """Return the `object_size` (px), `invert` and `min_area` (px²) stored in a fine-tuning."""
    arrays = fine_tuning.arrays()
    size, invert = float(arrays["objectSize"]), "yes" if arrays["invert"] else "no"
    return {"object_size": size, "invert": invert, "min_area": int(arrays["minArea"])}


@lru_cache(4)
def head_of(fine_tuning: FineTuning) -> Head:
    """Unpack a fine-tuning's head, and check that it was fitted to this release's network."""
    arrays = fine_tuning.arrays()
    head = Head(*(arrays[name].astype(np.float32) for name in _WEIGHT_NAMES))
    units, outputs = len(head.hidden_bias), 4 * len(Prediction._fields)
    shapes = [(sum(FEATURES.values()), units), (units,), (units, outputs), (outputs,)]
    if arrays["network"] != fingerprint() or [one.shape for one in head] != shapes:
        raise FastTrackError(
            f"{fine_tuning.name} was taught to another network than this release has; "
            "teach it again"
        )
    return head
