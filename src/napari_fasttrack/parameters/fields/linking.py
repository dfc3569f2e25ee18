"""How detections are repaired and linked into tracks."""

import math
from typing import Annotated, Literal

from pydantic import Field

from napari_fasttrack.parameters.fields.spec import Count, Fields, Limit, Scale, Spec, Switch


class LinkingFields(Fields):
    """The parameters that leave the detections of each frame as they are."""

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
        Switch,
        Spec(
            "linking",
            "splitTracks",
            "By tracks",
            "Splits a blob among the objects that ran into it.",
        ),
    ] = "no"
    flicker: Annotated[
        Count,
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
        Count,
        Spec(
            "linking",
            "nObjects",
            "Objects",
            "How many there are, if none comes or goes; 0 if unknown.",
        ),
    ] = 0
    divisions: Annotated[
        Literal["no", "yes", "auto", "fission", "budding"],
        Spec(
            "linking",
            "divisions",
            "Divisions",
            "Whether the global linker finds parents; auto, if evident. In fission a mother ends "
            "and two daughters start; in budding she goes on. With yes, the kind is learnt.",
        ),
    ] = "no"
    part: Annotated[
        Literal["head", "tail", "body"],
        Spec("linking", "spot", "Follow the", "The part whose position and direction are matched."),
    ] = "body"
    max_distance: Annotated[
        Limit,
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
        Count,
        Spec(
            "linking",
            "maxTime",
            "Memory",
            "How long an object may be missing and keep its id.",
            "frames",
        ),
    ] = 10
    distance_scale: Annotated[
        Scale,
        Spec(
            "linking",
            "normDist",
            "Typical move",
            "A move this long costs 1; 0 ignores distance.",
            "px",
        ),
    ] = 10
    angle_scale: Annotated[
        Scale,
        Spec(
            "linking",
            "normAngle",
            "Typical turn",
            "A turn this large costs 1; 0 ignores direction.",
            "°",
        ),
    ] = 0
    area_scale: Annotated[
        Scale,
        Spec(
            "linking",
            "normArea",
            "Typical area change",
            "This change costs 1; 0 ignores area.",
            "px²",
        ),
    ] = 0
    perimeter_scale: Annotated[
        Scale,
        Spec(
            "linking",
            "normPerim",
            "Typical outline change",
            "This change costs 1; 0 ignores perimeter.",
            "px",
        ),
    ] = 0
    max_angle_change: Annotated[
        Limit,
        Spec("linking", "maxAngleChange", "Max. turn", "A link must turn by less than this.", "°"),
    ] = math.inf
    max_area_change: Annotated[
        Limit,
        Spec(
            "linking",
            "maxAreaChange",
            "Max. area change",
            "A link must change area by less.",
            "px²",
        ),
    ] = math.inf
    max_perimeter_change: Annotated[
        Limit,
        Spec(
            "linking",
            "maxPerimChange",
            "Max. outline change",
            "A link must change perimeter less.",
            "px",
        ),
    ] = math.inf
