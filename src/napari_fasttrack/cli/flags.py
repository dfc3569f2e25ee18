"""A flag for each parameter."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

from napari_fasttrack.parameters import LINKING, SPECS, Parameters, choices
from napari_fasttrack.parameters.merging import overridden

F = TypeVar("F", bound=Callable[..., Any])

_IN_FILES_ALONE = ("region_shapes", "detector_package")
_FLAGS = {name: spec.key for name, spec in SPECS.items() if name not in _IN_FILES_ALONE}
_FLAGS["background_file"] = "backPath"
_NEED_OUTLINES = ("split_by_tracks", "flicker")
_PLACEHOLDERS = {
    "background_file": "IMAGE",
    "axes": "AXES",
    "arenas": "auto|FILE|SHAPES",
    "taught": "FILE",
    "detector_settings": "NAME=VALUE,...",
}


class _WholeNumbers(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "numbers"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[int, ...]:
        words = value.replace(",", " ").split() if isinstance(value, str) else map(str, value)
        try:
            return tuple(map(int, words))
        except ValueError:
            self.fail(f"{value!r} is not a list of whole numbers, such as 3,17", param, ctx)


WHOLE_NUMBERS = _WholeNumbers()
"""The type of a flag that takes ids, frames or pixels, with commas between them."""


class _DetectorOption(click.Option):
    """Looks for other packages' detectors only when the help is shown."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        from napari_fasttrack.detection.registry import detector_names

        record = super().get_help_record(ctx)
        others = ", ".join(detector_names()[len(choices("detector")) :])
        return record and (record[0], f"{record[1].removesuffix(']')}, {others}]")


def parameter_flags(command: F) -> F:
    """Add the flags to a command. Their values stay text, for `Parameters` to validate."""
    return _add(command, list(_FLAGS))


def linking_flags(command: F) -> F:
    """Add the flags that matter for objects that are already found."""
    return _add(
        command,
        [
            "axes",
            "ring_width",
            "arenas",
            "per_arena",
            *(name for name in LINKING if name not in _NEED_OUTLINES),
        ],
    )


def _add(command: F, names: list[str]) -> F:
    for name in reversed(names):
        spec, key = SPECS[name], _FLAGS[name]
        text = spec.help + (f" [{spec.unit}]" if spec.unit else "")
        if options := choices(name):
            text += " [" + ", ".join(f"{code} {word}" for code, word in enumerate(options)) + "]"
        placeholder = _PLACEHOLDERS.get(name, "CHOICE" if options else "N")
        kind = _DetectorOption if name == "detector" else click.Option
        command = click.option(f"--{key}", name, metavar=placeholder, help=text, cls=kind)(command)
    return command


def given_flags(flags: Mapping[str, str | None]) -> dict[str, str]:
    """Keep the flags that are on the command line."""
    return {name: value for name, value in flags.items() if value is not None}


def chosen_parameters(cfg: Path | None, flags: Mapping[str, str | None]) -> Parameters:
    """Combine a file with the flags, which win."""
    changes = given_flags(flags)
    if "background_method" in changes:
        changes.setdefault("background_file", "")
    parameters = overridden(Parameters.load(cfg) if cfg else Parameters(), changes)
    if file := parameters.background_file:
        parameters = parameters.replace(background_file=file.expanduser().absolute())
    return parameters
