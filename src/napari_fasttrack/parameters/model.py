"""The parameter model, from which widgets, flags and cfg.toml are derived."""

import difflib
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.lesson import Lesson

Registration = Literal["none", "phase", "ecc", "orb"]
Stage = Literal["movie", "registration", "background", "detection", "measurement", "linking"]
Projection = Literal["max", "min", "mean"]


@dataclass(frozen=True)
class Spec:
    """How a parameter appears outside Python."""

    stage: Stage
    """The first stage whose outcome it changes."""
    key: str
    """Its name in cfg.toml and as a flag: FastTrack's, where FastTrack has it."""
    label: str
    help: str
    unit: str = ""
    is_addition: bool = False
    """Whether the first release lacked it. Its default must then be what that release did, and
    applies to a file that does not name it."""


class RegionShape(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """A drawn part of the region. A rectangle or an ellipse is its box's four corners in turn."""

    kind: Literal["rectangle", "ellipse", "polygon"]
    points: tuple[tuple[float, float], ...] = Field(min_length=3)
    """Vertices as (x, y), in pixels."""
    exclude: bool = False

    @model_validator(mode="after")
    def _check_corners(self) -> Self:
        if self.kind != "polygon" and len(self.points) != 4:
            raise ValueError(f"a {self.kind} needs the four corners of its box")
        return self


def _tidy_axes(text: str) -> str:
    roles = [role.strip().lower() for role in text.split(",")] if text.strip() else []
    known = all(role.isdecimal() or role in ("t", *get_args(Projection)) for role in roles)
    if roles and not (known and roles.count("t") == 1):
        raise ValueError("expected one t, and an index or max, min or mean for each other axis")
    return ",".join(roles)


_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_Share = Annotated[float, Field(ge=0, le=0.99)]
_Switch = Literal["no", "yes"]
_Count = Annotated[int, Field(ge=0, le=2**31 - 1)]
_Limit = Annotated[float, Field(gt=0)]
# The paper drops a term with a scale of +∞, and FastTrack with a scale of 0.
_Scale = Annotated[float, Field(ge=0), AfterValidator(lambda s: 0.0 if s == math.inf else s)]


class ParameterModel(BaseModel):
    """The fields of `Parameters` and their checks, without its files."""

    # Only the subclass is ever made, so start-up is spared building a validator for this one.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    axes: Annotated[
        str,
        AfterValidator(_tidy_axes),
        Spec(
            "movie",
            "axes",
            "Axes",
            "For stacks with channels or planes, what to do with each axis before y and x: "
            "t for time, an index, or max, min or mean. For example t,max,0.",
        ),
    ] = ""
    color: Annotated[
        Literal["grey", "red", "green", "blue"],
        Spec("movie", "color", "Colour", "What is tracked in a colour movie."),
    ] = "grey"

    skip_odd_frames: Annotated[
        _Switch,
        Spec(
            "background",
            "skipOdd",
            "Skip odd frames",
            "Leaves out blank and flashed frames, and allows for steps in the light.",
            is_addition=True,
        ),
    ] = "no"
    fill_margins: Annotated[
        _Switch,
        Spec(
            "background",
            "fillMargins",
            "Fill margins",
            "Takes borders of zeros, as left by registration, for background.",
            is_addition=True,
        ),
    ] = "no"
    registration: Annotated[
        Registration,
        Spec(
            "registration",
            "reg",
            "Frames",
            "How frames are aligned to the background. Phase correlation corrects shifts; "
            "ECC and ORB features correct rotation too.",
        ),
    ] = "none"
    background_registration: Annotated[
        Registration,
        Spec(
            "registration",
            "regBack",
            "Background",
            "How the frames that make the background are aligned to the first one.",
        ),
    ] = "none"

    background_method: Annotated[
        Literal["minimum", "maximum", "mean", "median", "none", "spatial", "rolling"],
        Spec(
            "background",
            "methBack",
            "Method",
            "How the scene without its objects is found. Spatial takes it from each frame itself, "
            "for objects that hardly move; rolling is a median that follows slow change.",
        ),
    ] = "median"
    background_frames: Annotated[
        _Count,
        Field(ge=1),
        Spec(
            "background",
            "nBack",
            "Made from",
            "How many evenly spaced frames make the background.",
            "frames",
        ),
    ] = 20
    background_radius: Annotated[
        _Count,
        Field(ge=1),
        Spec(
            "detection",
            "backRadius",
            "Spatial radius",
            "What is wider than twice this is background.",
            "px",
        ),
    ] = 50
    background_window: Annotated[
        _Count,
        Field(ge=2),
        Spec(
            "background",
            "backWindow",
            "Rolling window",
            "How long a stretch each median covers.",
            "frames",
        ),
    ] = 200
    background_file: Annotated[
        Path | None,
        Spec(
            "background",
            "backgroundFile",
            "File",
            "An image of the background, used in place of a method.",
        ),
    ] = None
    background_tone: Annotated[
        Literal["light", "dark"],
        Spec(
            "background",
            "lightBack",
            "Background is",
            "Light behind dark objects, or dark behind light ones.",
        ),
    ] = "light"
    detector: Annotated[
        Literal["threshold", "learned"],
        Spec(
            "detection",
            "detector",
            "Detector",
            "A threshold suits animals and spots, and is fast. The learned detector outlines "
            "cells, also in phase contrast, DIC and bright field.",
            is_addition=True,
        ),
    ] = "threshold"
    object_size: Annotated[
        _Amount,
        Field(ge=4, le=2000),
        Spec(
            "detection",
            "objectSize",
            "Object size",
            "For the learned detector, the width of a disc as large as a typical object.",
            "px",
            is_addition=True,
        ),
    ] = 20
    sensitivity: Annotated[
        _Amount,
        Field(le=1),
        Spec(
            "detection",
            "sensitivity",
            "Sensitivity",
            "From 0 to 1. The higher, the less sure of an object the learned detector need be.",
            is_addition=True,
        ),
    ] = 0.5
    invert: Annotated[
        _Switch,
        Spec(
            "detection",
            "invert",
            "Invert",
            "Shows the learned detector the negative of each frame.",
            is_addition=True,
        ),
    ] = "no"
    taught: Annotated[
        Lesson | None,
        Spec(
            "detection",
            "taught",
            "Taught",
            "The file of what the learned detector was taught by example, if it was.",
            is_addition=True,
        ),
    ] = None
    threshold: Annotated[
        _Amount,
        Spec(
            "detection",
            "thresh",
            "Threshold",
            "A pixel belongs to an object if it differs from the background by more than this, "
            "in the movie's own grey levels.",
        ),
    ] = 50
    smoothing: Annotated[
        _Amount,
        Field(le=100),
        Spec(
            "detection",
            "smooth",
            "Smoothing",
            "The σ of a Gaussian blur against noise; 0 is off.",
            "px",
        ),
    ] = 0
    local_threshold: Annotated[
        _Share,
        Spec(
            "detection",
            "localThresh",
            "Local threshold",
            "Outlines each object at this share of its own contrast, so that dim and bright ones "
            "both get their true size; 0 is off.",
        ),
    ] = 0
    fill_holes: Annotated[
        _Switch,
        Spec(
            "detection",
            "fillHoles",
            "Fill holes",
            "Fills the mask's holes, which would mislead splitting.",
        ),
    ] = "no"
    split_dip: Annotated[
        _Share,
        Spec(
            "detection",
            "splitDip",
            "At dips below",
            "Cuts a blob where its contrast dips below this share of the dimmer side's; 0 is off.",
        ),
    ] = 0
    split_neck: Annotated[
        _Share,
        Spec(
            "detection",
            "splitNeck",
            "At necks below",
            "Cuts a blob where it narrows to less than this share of the thinner side; 0 is off.",
        ),
    ] = 0
    centre: Annotated[
        Literal["outline", "intensity"],
        Spec(
            "measurement",
            "centre",
            "Centre of",
            "Weighting by intensity locates small spots more finely.",
        ),
    ] = "outline"
    keep_outlines: Annotated[
        _Switch,
        Spec(
            "measurement",
            "outlines",
            "Keep outlines",
            "Stores each object's pixels with the result, and measures them in every channel.",
        ),
    ] = "no"
    drop_border: Annotated[
        _Switch,
        Spec(
            "detection",
            "dropBorder",
            "Drop at the border",
            "Rejects objects cut by the frame's edge.",
        ),
    ] = "no"

    morphology: Annotated[
        Literal[
            "erode",
            "dilate",
            "open",
            "close",
            "gradient",
            "top-hat",
            "black-hat",
            "hit-miss",
            "none",
        ],
        Spec(
            "detection",
            "morph",
            "Operation",
            "Cleans the mask: open removes specks, close mends cracks.",
        ),
    ] = "none"
    kernel_radius: Annotated[
        int,
        Field(ge=0, le=500),
        Spec(
            "detection",
            "morphSize",
            "Radius",
            "The kernel's side is twice this plus one; 0 is off.",
            "px",
        ),
    ] = 1
    kernel_shape: Annotated[
        Literal["rectangle", "cross", "ellipse"],
        Spec("detection", "morphType", "Kernel", "The shape of the operation's kernel."),
    ] = "ellipse"

    region_left: Annotated[
        _Count,
        Spec(
            "detection",
            "xTop",
            "Left",
            "The region's first column. With all four sides 0, it is the whole frame.",
            "px",
        ),
    ] = 0
    region_top: Annotated[
        _Count, Spec("detection", "yTop", "Top", "The region's first row.", "px")
    ] = 0
    region_right: Annotated[
        _Count, Spec("detection", "xBottom", "Right", "The column after the region's last.", "px")
    ] = 0
    region_bottom: Annotated[
        _Count, Spec("detection", "yBottom", "Bottom", "The row after the region's last.", "px")
    ] = 0
    region_shapes: Annotated[
        tuple[RegionShape, ...],
        Spec(
            "detection",
            "regionShapes",
            "Shapes",
            "Drawn areas to search in, and areas to leave out.",
        ),
    ] = ()

    min_area: Annotated[
        int,
        Field(ge=-1, le=2**31 - 1),
        Spec(
            "detection",
            "minArea",
            "Smallest area",
            "An object's outline must enclose more than this.",
            "px²",
        ),
    ] = 3
    max_area: Annotated[
        _Limit,
        Spec(
            "detection",
            "maxArea",
            "Largest area",
            "An object's outline must enclose less than this.",
            "px²",
        ),
    ] = math.inf

    linker: Annotated[
        Literal["frame", "global"],
        Spec(
            "linking",
            "linker",
            "Linker",
            "Frame by frame, as FastTrack does; or global, with evidence from both sides in time.",
        ),
    ] = "frame"
    split_by_tracks: Annotated[
        _Switch,
        Spec(
            "linking",
            "splitTracks",
            "By tracks",
            "Splits a blob among the objects that ran into it.",
        ),
    ] = "no"
    flicker: Annotated[
        _Count,
        Field(le=20),
        Spec(
            "linking",
            "flicker",
            "Settle flicker",
            "An object that is cut in two, lost or made up for at most so long is put right from "
            "the frames around; 0 is off.",
            "frames",
            is_addition=True,
        ),
    ] = 0
    object_count: Annotated[
        _Count,
        Spec(
            "linking",
            "nObjects",
            "Objects",
            "How many there are, if none comes or goes; 0 if unknown.",
        ),
    ] = 0
    divisions: Annotated[
        Literal["no", "yes", "auto"],
        Spec(
            "linking",
            "divisions",
            "Divisions",
            "Whether the global linker finds parents; auto, if evident.",
        ),
    ] = "no"
    part: Annotated[
        Literal["head", "tail", "body"],
        Spec("linking", "spot", "Follow the", "The part whose position and direction are matched."),
    ] = "body"
    max_distance: Annotated[
        _Limit,
        Spec(
            "linking",
            "maxDist",
            "Max. distance",
            "Two detections must be closer than this to link. The global linker allows it for each "
            "frame between them.",
            "px",
        ),
    ] = 50
    memory: Annotated[
        _Count,
        Spec(
            "linking",
            "maxTime",
            "Memory",
            "How long an object may be missing and keep its id.",
            "frames",
        ),
    ] = 10
    distance_scale: Annotated[
        _Scale,
        Spec(
            "linking",
            "normDist",
            "Typical move",
            "A move this long costs 1; 0 ignores distance.",
            "px",
        ),
    ] = 10
    angle_scale: Annotated[
        _Scale,
        Spec(
            "linking",
            "normAngle",
            "Typical turn",
            "A turn this large costs 1; 0 ignores direction.",
            "°",
        ),
    ] = 0
    area_scale: Annotated[
        _Scale,
        Spec(
            "linking",
            "normArea",
            "Typical area change",
            "This change costs 1; 0 ignores area.",
            "px²",
        ),
    ] = 0
    perimeter_scale: Annotated[
        _Scale,
        Spec(
            "linking",
            "normPerim",
            "Typical outline change",
            "This change costs 1; 0 ignores perimeter.",
            "px",
        ),
    ] = 0
    max_angle_change: Annotated[
        _Limit,
        Spec("linking", "maxAngleChange", "Max. turn", "A link must turn by less than this.", "°"),
    ] = math.inf
    max_area_change: Annotated[
        _Limit,
        Spec(
            "linking",
            "maxAreaChange",
            "Max. area change",
            "A link must change area by less.",
            "px²",
        ),
    ] = math.inf
    max_perimeter_change: Annotated[
        _Limit,
        Spec(
            "linking",
            "maxPerimChange",
            "Max. outline change",
            "A link must change perimeter less.",
            "px",
        ),
    ] = math.inf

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
            return Lesson.load(Path(value).expanduser())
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
    return get_args(annotation) if get_origin(annotation) is Literal else ()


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
    key = SPECS[name].key
    title = key if key == name else f"{key} ({name})"
    return f"{title} cannot be {first['input']!r}: {reason}"
