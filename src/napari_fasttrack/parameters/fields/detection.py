"""How objects are found in a frame, and which of them are kept."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from napari_fasttrack.parameters.detector_settings import DetectorSettings, Setting
from napari_fasttrack.parameters.fields.spec import (
    Amount,
    Count,
    Fields,
    Limit,
    Share,
    Spec,
    Switch,
)
from napari_fasttrack.parameters.fine_tuning import FineTuning

FUNCTION = "function"
"""The name that a file gives to a detector that was a function of the user's own."""
EXTERNAL = "external"
OWN_PARAMETERS = {
    "threshold": {
        *("background_method", "background_frames", "background_radius", "background_window"),
        *("background_file", "background_tone", "background_registration"),
        *("threshold", "smoothing", "local_threshold", "fill_holes", "split_dip", "split_neck"),
        *("morphology", "kernel_radius", "kernel_shape"),
    },
    "learned": {"object_size", "second_size", "invert", "taught", "self_teach", "sensitivity"},
    EXTERNAL: {"detector_settings", "detector_package"},
}
"""The parameters that mean something to one kind of detector alone."""

# Any name is valid here, so that a result still opens where its detector is not installed.
_RegisteredName = Annotated[str, Field(pattern=r"^[a-z][\w-]*$")]
_LEAST_SIZE = 4
"""The least object size, in pixels, which bounds how far frames are enlarged for the network."""


def _off_or_a_size(size: float) -> float:
    if 0 < size < _LEAST_SIZE:
        raise ValueError(f"it should be 0, or at least {_LEAST_SIZE}")
    return size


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


class DetectionFields(Fields):
    """The parameters of detection and measurement."""

    detector: Annotated[
        Literal["threshold", "learned"] | _RegisteredName | Callable[..., Any],
        Spec(
            "detection",
            "detector",
            "Detector",
            "A threshold suits animals and spots, and is fast. The learned detector outlines "
            "cells, also in phase contrast, DIC and bright field. Other packages can add more.",
            is_addition=True,
        ),
    ] = "threshold"
    detector_settings: Annotated[
        DetectorSettings,
        PlainValidator(DetectorSettings, json_schema_input_type=dict[str, Setting]),
        PlainSerializer(dict),
        Spec(
            "detection",
            "detectorSettings",
            "Settings",
            "The settings of another package's detector, as in diameter=30,model=nuclei.",
        ),
    ] = DetectorSettings()
    detector_package: Annotated[
        str,
        Field(pattern=r"^[\w.-]*$"),
        Spec(
            "detection",
            "detectorPackage",
            "Package",
            "The package that the detector came from. A run records it, so that another computer "
            "can say what to install.",
        ),
    ] = ""
    object_size: Annotated[
        Amount,
        Field(ge=_LEAST_SIZE, le=2000),
        Spec(
            "detection",
            "objectSize",
            "Object size",
            "For the learned detector, the width of a disc as large as a typical object.",
            "px",
            is_addition=True,
        ),
    ] = 20
    second_size: Annotated[
        Amount,
        Field(le=2000),
        AfterValidator(_off_or_a_size),
        Spec(
            "detection",
            "secondSize",
            "Second size",
            "For the learned detector, the width of any objects that are several times larger or "
            "smaller than the typical one; 0 is off.",
            "px",
            is_addition=True,
        ),
    ] = 0
    sensitivity: Annotated[
        Amount,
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
        Switch,
        Spec(
            "detection",
            "invert",
            "Invert",
            "Shows the learned detector the negative of each frame.",
            is_addition=True,
        ),
    ] = "no"
    taught: Annotated[
        FineTuning | None,
        Spec(
            "detection",
            "taught",
            "Taught",
            "The file of what the learned detector was taught by example, if it was.",
            is_addition=True,
        ),
    ] = None
    self_teach: Annotated[
        Switch,
        Spec(
            "detection",
            "selfTeach",
            "Learn from the movie",
            "Before a run, the learned detector learns from the outlines that keep steady, unless "
            "it has been taught already. What it learns is kept only if it helps.",
            is_addition=True,
        ),
    ] = "no"
    threshold: Annotated[
        Amount,
        Spec(
            "detection",
            "thresh",
            "Threshold",
            "A pixel belongs to an object if it differs from the background by more than this, "
            "in the movie's own grey levels.",
        ),
    ] = 50
    smoothing: Annotated[
        Amount,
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
        Share,
        Spec(
            "detection",
            "localThresh",
            "Local threshold",
            "Outlines each object at this share of its own contrast, so that dim and bright ones "
            "both get their true size; 0 is off.",
        ),
    ] = 0
    fill_holes: Annotated[
        Switch,
        Spec(
            "detection",
            "fillHoles",
            "Fill holes",
            "Fills the mask's holes, which would mislead splitting.",
        ),
    ] = "no"
    split_dip: Annotated[
        Share,
        Spec(
            "detection",
            "splitDip",
            "At dips below",
            "Cuts a blob where its contrast dips below this share of the dimmer side's; 0 is off.",
        ),
    ] = 0
    split_neck: Annotated[
        Share,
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
        Switch,
        Spec(
            "measurement",
            "outlines",
            "Keep outlines",
            "Stores each object's pixels with the result, and measures them in every channel.",
        ),
    ] = "no"
    ring_width: Annotated[
        Amount,
        Spec(
            "measurement",
            "ring",
            "Ring width",
            "Measures each channel in a ring around each outline too, which for a nucleus is its "
            "cytoplasm, and in the outline's core. 0 is off.",
            "px",
            is_addition=True,
        ),
    ] = 0
    drop_border: Annotated[
        Switch,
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
        Count,
        Spec(
            "detection",
            "xTop",
            "Left",
            "The region's first column. With all four sides 0, it is the whole frame.",
            "px",
        ),
    ] = 0
    region_top: Annotated[
        Count, Spec("detection", "yTop", "Top", "The region's first row.", "px")
    ] = 0
    region_right: Annotated[
        Count, Spec("detection", "xBottom", "Right", "The column after the region's last.", "px")
    ] = 0
    region_bottom: Annotated[
        Count, Spec("detection", "yBottom", "Bottom", "The row after the region's last.", "px")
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
        Limit,
        Spec(
            "detection",
            "maxArea",
            "Largest area",
            "An object's outline must enclose less than this.",
            "px²",
        ),
    ] = math.inf
