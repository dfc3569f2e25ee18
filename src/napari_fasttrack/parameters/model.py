"""The parameter model, from which widgets, flags and cfg.toml are derived.

It joins the groups in `fields`, checks their values, and finds a parameter by any of its names.
"""

import difflib
import os
from pathlib import Path
from typing import Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import ValidationError, field_validator, model_validator

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.fields.detection import DetectionFields
from napari_fasttrack.parameters.fields.linking import LinkingFields
from napari_fasttrack.parameters.fields.scene import SceneFields
from napari_fasttrack.parameters.fields.spec import Spec
from napari_fasttrack.parameters.fine_tuning import FineTuning


# Pydantic takes the last base's fields first, and files list them in that order.
class ParameterModel(LinkingFields, DetectionFields, SceneFields):
    """The fields of `Parameters` and their checks, without its files."""

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**_by_name(values))
        except ValidationError as error:
            raise FastTrackError(_explain(error)) from None

    def replace(self, /, **changes: Any) -> Self:
        """Make a validated copy with some parameters changed.

        Parameters
        ----------
        **changes
            Named as for `Parameters`.

        Returns
        -------
        parameters : Parameters
            Those that were unset stay so.

        Examples
        --------
        >>> parameters = ft.Parameters(threshold=60).replace(memory=3)
        >>> parameters.threshold, parameters.memory
        (60.0, 3)
        """
        return type(self)(**given(self) | _by_name(changes))

    @field_validator("*", mode="before")
    @classmethod
    def _decode(cls, value: Any, info: Any) -> Any:
        if info.field_name == "detector" and callable(value):
            return value
        if choices(info.field_name)[:2] == ("no", "yes"):
            value = {"true": "yes", "false": "no"}.get(str(value).lower(), value)
        if isinstance(value, bool):  # lightBack = true would mean the opposite of what it says.
            raise ValueError("true and false are not allowed")
        if options := choices(info.field_name):
            text = str(value).strip().lower()
            code = text.removesuffix(".0")
            return options[int(code)] if code.isdecimal() and int(code) < len(options) else text
        if info.field_name in ("background_file", "taught") and value == "":
            return None
        if info.field_name == "taught" and isinstance(value, str | os.PathLike):
            return FineTuning.load(Path(value).expanduser())
        return value

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.min_area >= self.max_area:
            raise ValueError(f"minArea ({self.min_area}) must be below maxArea ({self.max_area:g})")
        left, top, right, bottom = box = region_box(self)
        if any(box) and (right <= left or bottom <= top):
            raise ValueError(
                f"the region from (xTop, yTop) = ({left}, {top}) "
                f"to (xBottom, yBottom) = ({right}, {bottom}) is empty; "
                "give both corners, or all zeros for the whole frame"
            )
        return self


Model = TypeVar("Model", bound=ParameterModel)

SPECS: dict[str, Spec] = {
    name: next(item for item in field.metadata if isinstance(item, Spec))
    for name, field in ParameterModel.model_fields.items()
}
LINKING = tuple(name for name, spec in SPECS.items() if spec.stage == "linking")
"""The parameters that leave the detections as they are."""
_NAMES = {word.lower(): name for name, spec in SPECS.items() for word in (name, spec.key)}


def choices(name: str) -> tuple[str, ...]:
    """List a parameter's choices in the order of their numbers; none if it is not a choice."""
    annotation = ParameterModel.model_fields[name].annotation
    literals = (one for one in (annotation, *get_args(annotation)) if get_origin(one) is Literal)
    return get_args(next(literals, None))


def field_name(word: str) -> str | None:
    """Find the parameter that a Python name or a cfg.toml key stands for, in any letter case."""
    return _NAMES.get(word.lower())


def nearest_key(word: str) -> str | None:
    """Find the cfg.toml key that `word` is probably a misspelling of."""
    close = difflib.get_close_matches(word.lower(), _NAMES, n=1, cutoff=0.75)
    return SPECS[_NAMES[close[0]]].key if close else None


def given(parameters: ParameterModel) -> dict[str, Any]:
    """Return the parameters that were set, as opposed to left to an estimate or a default."""
    return {name: value for name, value in parameters if name in parameters.model_fields_set}


def pinned(parameters: Model) -> Model:
    """Mark every parameter as set, so that none is estimated."""
    return type(parameters)(**dict(parameters))


def region_box(parameters: ParameterModel) -> tuple[int, int, int, int]:
    """Return FastTrack's rectangle as left, top, right, bottom; all 0 is the whole frame."""
    p = parameters
    return p.region_left, p.region_top, p.region_right, p.region_bottom


def _by_name(values: dict[str, Any]) -> dict[str, Any]:
    named = {}
    for word, value in values.items():
        name = field_name(word)
        if name is None:
            hint = f"; did you mean {key}?" if (key := nearest_key(word)) else ""
            raise FastTrackError(f"unknown parameter {word!r}{hint}")
        if name in named:
            raise FastTrackError(f"{name} and {SPECS[name].key} are one parameter, given twice")
        named[name] = value
    return named


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    reason = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if not first["loc"] or isinstance(first.get("ctx", {}).get("error"), FastTrackError):
        return reason
    name = str(first["loc"][0])
    if name == "detector":
        reason += ", or the name that another package has registered"
    key = SPECS[name].key
    title = key if key == name else f"{key} ({name})"
    return f"{title} cannot be {first['input']!r}: {reason}"
