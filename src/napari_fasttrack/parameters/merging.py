"""How a user's flags combine with a parameter file, and which detector the two ask for."""

from typing import Any

from napari_fasttrack.parameters.fields.detection import EXTERNAL, OWN_PARAMETERS
from napari_fasttrack.parameters.model import Model, ParameterModel, choices, given

_ESTIMATED_WITH_DETECTOR = ("min_area", "max_area", "flicker")
"""These apply to every detector, but a value that was estimated with one does not suit another."""
_ESTIMATED_WITH_OURS = (
    *("split_by_tracks", "centre"),
    *("skip_odd_frames", "fill_margins", "drop_scenery"),
)
"""These are estimated for our two detectors, whereas an external one's labels are taken as is."""


def is_external(detector: object) -> bool:
    """Tell whether a value of `Parameters.detector` is another package's, or a function."""
    return detector not in choices("detector")


def applies(name: str, detector: object) -> bool:
    """Tell whether a parameter means anything to a detector."""
    owner = next((one for one, names in OWN_PARAMETERS.items() if name in names), None)
    return owner in (None, EXTERNAL if is_external(detector) else detector)


def possible_detectors(parameters: ParameterModel, *, has_background: bool) -> tuple[Any, ...]:
    """List the detectors that are left open. To set a parameter of one is to choose it."""
    chosen = {name: value for name, value in given(parameters).items() if value is not None}
    if "detector" in chosen:
        return (parameters.detector,)
    if parameters.taught:
        return ("learned",)
    if has_background or parameters.background_file:
        return ("threshold",)
    # To switch self-teaching on or off, or a second size off, is not to ask for the network.
    asked = chosen.keys() - {"self_teach"} - (set() if parameters.second_size else {"second_size"})
    meant = [name for name in choices("detector") if asked & OWN_PARAMETERS[name]]
    return tuple(meant[:1]) or choices("detector")


def overridden(stored: Model, changes: dict[str, Any]) -> Model:
    """Apply a user's changes to parameters from a file.

    If the changes ask for another detector than the file names, the file's values for that detector
    and those estimated with it are left to estimates again. An external detector's settings are
    changed one by one.
    """
    kind, kept = type(stored), given(stored)
    asked = kind(**_of_detectors(changes))
    meant = possible_detectors(asked, has_background=False)
    if "detector" in kept and len(meant) == 1 and stored.detector not in meant:
        dropped = {*_of_detectors(kept), *_ESTIMATED_WITH_DETECTOR}
        if is_external(stored.detector) or is_external(meant[0]):
            dropped |= {*_ESTIMATED_WITH_OURS}
        kept = {name: value for name, value in kept.items() if name not in dropped}
    if "detector_settings" in kept.keys() & changes.keys():
        changes = changes | {
            "detector_settings": stored.detector_settings | asked.detector_settings
        }
    return kind(**kept).replace(**changes)


def with_detection(parameters: Model, values: dict[str, Any]) -> Model:
    """Put `values` in the place of all that was set for a detector, or estimated with one."""
    kept = given(parameters)
    dropped = {*_of_detectors(kept), *_ESTIMATED_WITH_DETECTOR, *_ESTIMATED_WITH_OURS}
    dropped -= {"background_file", "self_teach"}  # These are the user's, whatever is tracked.
    return type(parameters)(**{n: v for n, v in kept.items() if n not in dropped} | values)


def _of_detectors(values: dict[str, Any]) -> dict[str, Any]:
    own = {"detector"}.union(*OWN_PARAMETERS.values())
    return {name: value for name, value in values.items() if name in own}
