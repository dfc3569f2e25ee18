"""Which frames are read from a movie, how they are registered, and what their background is."""

from pathlib import Path
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from napari_fasttrack.parameters.arenas import tidy_arenas
from napari_fasttrack.parameters.fields.spec import Count, Fields, Spec, Switch

Registration = Literal["none", "phase", "ecc", "orb"]
Projection = Literal["max", "min", "mean"]


def _tidy_axes(text: str) -> str:
    roles = [role.strip().lower() for role in text.split(",")] if text.strip() else []
    known = all(role.isdecimal() or role in ("t", "z", *get_args(Projection)) for role in roles)
    if roles and not (known and roles.count("t") == 1 and roles.count("z") <= 1):
        raise ValueError("expected one t, and an index or max, min or mean for each other axis")
    return ",".join(roles)


class SceneFields(Fields):
    """The parameters that come before detection."""

    axes: Annotated[
        str,
        AfterValidator(_tidy_axes),
        Spec(
            "movie",
            "axes",
            "Axes",
            "For stacks with channels or planes, what to do with each axis before y and x: "
            "t for time, an index, or max, min or mean. For example t,max,0. "
            "Labels in 3D have z for their planes.",
        ),
    ] = ""
    color: Annotated[
        Literal["grey", "red", "green", "blue"],
        Spec("movie", "color", "Colour", "What is tracked in a colour movie."),
    ] = "grey"

    skip_odd_frames: Annotated[
        Switch,
        Spec(
            "background",
            "skipOdd",
            "Skip odd frames",
            "Leaves out blank and flashed frames, and allows for steps in the light.",
            is_addition=True,
        ),
    ] = "no"
    fill_margins: Annotated[
        Switch,
        Spec(
            "background",
            "fillMargins",
            "Fill margins",
            "Takes borders of zeros, as left by registration, for background.",
            is_addition=True,
        ),
    ] = "no"
    drop_scenery: Annotated[
        Switch,
        Spec(
            "background",
            "dropScenery",
            "Drop scenery",
            "Leaves out tracks that never move and look unlike those that do, such as pillars and "
            "dirt. The learned detector also ignores the seams of stitched tiles.",
            is_addition=True,
        ),
    ] = "no"
    arenas: Annotated[
        str | tuple[str, ...],
        BeforeValidator(tidy_arenas),
        Spec(
            "background",
            "arenas",
            "Arenas",
            "The wells or tubes that objects never leave: auto, a file that has some, or shapes.",
            is_addition=True,
        ),
    ] = ()
    per_arena: Annotated[
        Count,
        Spec(
            "background",
            "perArena",
            "Animals in each",
            "How many objects an arena holds at most; 0 if unknown.",
            is_addition=True,
        ),
    ] = 0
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
        Literal["minimum", "maximum", "mean", "median", "none", "spatial", "rolling", "cleared"],
        Spec(
            "background",
            "methBack",
            "Method",
            "How the scene without its objects is found. Spatial takes it from each frame itself, "
            "for objects that hardly move; rolling is a median that follows slow change; "
            "cleared is a median without the animals that rest.",
        ),
    ] = "median"
    background_frames: Annotated[
        Count,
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
        Count,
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
        Count,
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
