"""The detectors that can be named: our own two, and those that packages register.

A package registers a function from a frame to labels under the entry point group
``napari_fasttrack.detectors``. A parameter file holds only the registered name, so opening one can
never import code that the user has not installed as a detector.
"""

from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.parameters import FUNCTION, Parameters, choices

GROUP = "napari_fasttrack.detectors"
_SHIPPED = {"cellpose": f"{__package__}.external.cellpose:segment"}
"""The external detectors whose adapters come with this package."""


def detector_names() -> tuple[str, ...]:
    """List the detectors that a user can choose, without importing any."""
    return (*choices("detector"), *sorted(registered()))


def package_of(name: str) -> str:
    """Name the distribution that has registered a detector; nothing for one that we ship."""
    distribution = registered()[name].dist
    return distribution.name if distribution else ""


def function_of(parameters: Parameters) -> Callable[..., Any]:
    """Return the function of the external detector that some parameters name, or hold."""
    name = parameters.detector
    if callable(name):
        return name
    if name == FUNCTION:
        raise FastTrackError(
            "these parameters were used with a function of your own as the detector, which no file "
            "holds; give it again, as in track(movie, detector=function), or choose another"
        )
    if name not in registered():
        package = parameters.detector_package
        remedy = f"install the package {package}" if package else "install its package"
        raise FastTrackError(
            f"the detector “{name}” is not installed; {remedy}, or choose among "
            + ", ".join(detector_names())
        )
    entry = registered()[name]
    try:
        function: Callable[..., Any] = entry.load()
    except FastTrackError:
        raise
    except Exception as error:  # Another package can fail in any way as it is imported.
        raise FastTrackError(
            f"the detector “{name}” cannot be loaded: {describe(error)}"
        ) from error
    return function


@cache
def registered() -> dict[str, EntryPoint]:
    """Find the external detectors, by name. None can take the name of one of ours."""
    shipped = {name: EntryPoint(name, value, GROUP) for name, value in _SHIPPED.items()}
    installed = {entry.name.lower(): entry for entry in entry_points(group=GROUP)}
    reserved = (*choices("detector"), FUNCTION)
    return {name: one for name, one in (installed | shipped).items() if name not in reserved}
