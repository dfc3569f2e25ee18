"""What each column of another tool's table means, and in what unit, by its header alone."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from napari_fasttrack.tracks.lineage import PARENT
from napari_fasttrack.tracks.table import FRAME, ID, REQUIRED, Z_SCALED, X, Y, Z
from napari_fasttrack.units import converted, unit_name

# The roles that a column can have, besides those of our own columns.
TIME = "time"
"""A time that is not a frame's number."""
DEPTH = "z"
"""The position along z."""
POINT = "point"
"""The id of a row itself, and not of its track."""
PARENT_POINT = "parent point"
"""The `POINT` of the row that precedes this one."""
PHYSICAL_X = "x_um"
"""The position along x in a physical unit."""
PHYSICAL_Y = "y_um"
"""The position along y in a physical unit."""
PHYSICAL_Z = "z_um"
"""The position along z in a physical unit, beside one in planes."""
GROUP = "group"
"""The role of a column within whose values the tracks are numbered anew: MTrackJ's clusters, and
the objects of Imaris's scene."""

OURS = "napari-fasttrack"
"""The tool of our own tables, in which a user's column never takes a role from one of ours."""
OWN_TIME = "t_s"
_OWN_EXPORT = {FRAME: "frame", ID: ID, X: "x", Y: "y", PARENT: PARENT}
"""The first columns of the export, in order. In 3D, z comes after y."""
_OWN_EXTRAS = {
    PARENT: PARENT,
    PHYSICAL_X: "x_um",
    PHYSICAL_Y: "y_um",
    PHYSICAL_Z: "z_um",
    TIME: OWN_TIME,
    DEPTH: "z",
    Z_SCALED: Z_SCALED,
}

_FROM_ONE = ("slice", "slicen")
"""ImageJ counts its slices from 1."""
_ALONG: tuple[str, ...] = (
    "{}body",
    "{}",
    "pos{}",
    "position{}",
    "{}position",
    "centroid{}",
    "{}centroid",
    "center{}",
)
_ALONG += ("locationcenter{}", "areashapecenter{}", "{}m")
_WORDS = {
    FRAME: ("imagenumber", "frame", "framenumber", "frameidx", "frameindex", "frameid", *_FROM_ONE),
    TIME: ("t", "time", "positiont", "timepoint", "timestamp"),
    X: tuple(word.format("x") for word in _ALONG),
    Y: tuple(word.format("y") for word in _ALONG),
    DEPTH: tuple(word.format("z") for word in _ALONG),
    ID: ("trackid", "particle", "track", "trackn", "trajectory", "tid", "trackobjectslabel", "id"),
    PARENT: ("parenttrackid", "parenttrack", "parent", "parentid"),
}
"""In order of preference, in lower case and without punctuation."""
_IMARIS_WORDS = {
    FRAME: ("timeindex", "frame"),
    TIME: ("time", "birth"),
    X: ("positionx", "positionxreferenceframe"),
    Y: ("positiony", "positionyreferenceframe"),
    DEPTH: ("positionz", "positionzreferenceframe"),
    ID: ("trackid", "parent", "group", "track"),
    PARENT: ("parenttrackid", "parenttrack"),
}
_NO_TRACK = ("", "none", "nan", "na", "<na>", "null")
_GROUP_WORDS = ("cid", "originalcomponentname", "surpassobject")
_POINT_WORDS = ("id", "nodeid", "spotid")
_SUFFIXES = "px|pixels?|[nuµμm]m|microns?|m?s|sec|seconds|min|h|hours"
_UNIT = re.compile(rf"(.+?)\s*(?:[\[(]\s*([^\])]*?)\s*[\])]|[_ ](?:in[_ ])?({_SUFFIXES}))")
"""As in "x [µm]", "Time (s)" or "x_um"."""
_NUMBERED = re.compile(r"(axis|centroid)(\d)")


class Column(NamedTuple):
    """One of a table's columns."""

    name: str
    unit: str = ""
    """As its name gives it."""


class Meanings(NamedTuple):
    """A table's columns by their roles, and the conventions of the tool that wrote it."""

    roles: dict[str, Column]
    first_frame: int = 0
    tool: str = ""

    def name(self, role: str) -> str | None:
        """Return the name of the column that has a role."""
        return self.roles[role].name if role in self.roles else None

    def missing(self) -> list[str]:
        """Say which of the frame, x and y there is no column for."""
        needs = {"frame": (FRAME, TIME), "x": (X,), "y": (Y,)}
        return [word for word, roles in needs.items() if not self.roles.keys() & {*roles}]


def bare(name: str) -> str:
    """Keep a name's letters and digits, in lower case. ImageJ's "n°" is "n", however garbled."""
    return re.sub(r"(?<= n)[^ -~]+$|[\W_]", "", name.lower())


def track_name(cell: object) -> str:
    """Normalise a cell that names a track to a string, which is empty if it names none."""
    word = " ".join(str(cell).split())
    word = word.removesuffix(".0") if isinstance(cell, float) else word
    return "" if word.lower() in _NO_TRACK else word


def meanings_of(header: Sequence[str]) -> Meanings:
    """Find the roles of some columns."""
    found: dict[str, list[Column]] = {}
    for name in header:
        parts = _UNIT.fullmatch(name.strip().lower())
        stem, unit = (parts[1], unit_name(parts[2] or parts[3] or "")) if parts else (name, "")
        word = re.sub(r"(?<=^trackobjectslabel)\d+$", "", bare(stem))
        found.setdefault(word, []).append(Column(name, unit))
    if own := _own_roles(header, found):
        return Meanings(own, tool=OURS)
    tool = _tool(found)
    roles = _roles(found, _words_of(tool))
    count = next((one for one in found.get("time", ()) if not one.unit), None)
    if tool == "Imaris" and FRAME not in roles and count:
        roles = {role: one for role, one in roles.items() if one != count} | {FRAME: count}
    frame_word = bare(roles[FRAME].name) if FRAME in roles else ""
    from_one = frame_word in _FROM_ONE or (tool, frame_word) in (
        ("Imaris", "time"),
        ("Imaris", "timeindex"),
        ("CellProfiler", "imagenumber"),
    )
    return Meanings(roles, int(from_one and "xbody" not in found), tool)


def _own_roles(header: Sequence[str], found: dict[str, list[Column]]) -> dict[str, Column]:
    """Return the roles in our export or in FastTrack's columns; none for another table."""
    if [name for name in header if name != DEPTH][: len(_OWN_EXPORT)] == [*_OWN_EXPORT.values()]:
        names = _OWN_EXPORT | _OWN_EXTRAS
    elif {*REQUIRED} <= {*header}:
        names = (
            {name: name for name in REQUIRED} | _OWN_EXTRAS | ({DEPTH: Z} if Z in header else {})
        )
    else:
        return {}
    columns = {one.name: one for same in found.values() for one in same}
    roles = {role: columns[name] for role, name in names.items() if name in columns}
    for role, axis in ((PHYSICAL_X, "x"), (PHYSICAL_Y, "y"), (PHYSICAL_Z, "z")):
        # They may have been respelt.
        if role not in roles and (same := [c for c in found.get(axis, ()) if is_length(c.unit)]):
            roles[role] = same[0]
    times = (one for word in _WORDS[TIME] for one in found.get(word, ()) if is_duration(one.unit))
    return {TIME: time} | roles if (time := next(times, None)) else roles


def _tool(found: dict[str, list[Column]]) -> str:
    words = found.keys()
    if words & {*_IMARIS_WORDS[X]} and (
        "collection" in words or ("unit" in words and words & {"time", "timeindex", "birth"})
    ):
        return "Imaris"
    if "positionx" in words and "positiont" in words:
        return "TrackMate"
    if "xbody" not in words and words & {"objectnumber", "locationcenterx", "areashapecenterx"}:
        return "CellProfiler"
    return ""


def _words_of(tool: str) -> dict[str, tuple[str, ...]]:
    """List the names for each role. In Imaris's and TrackMate's tables, ID numbers the points."""
    if tool == "TrackMate":
        return _WORDS | {ID: tuple(word for word in _WORDS[ID] if word != "id")}
    return _IMARIS_WORDS if tool == "Imaris" else _WORDS


def _roles(found: dict[str, list[Column]], names: dict[str, tuple[str, ...]]) -> dict[str, Column]:
    def first(words: Sequence[str], physical: bool | None = None) -> Column | None:
        columns = (one for word in words for one in found.get(word, ()))
        return next((one for one in columns if physical in (None, is_length(one.unit))), None)

    chosen = {role: first(words) for role, words in names.items()}
    for role, twin in ((X, PHYSICAL_X), (Y, PHYSICAL_Y), (DEPTH, PHYSICAL_Z)):
        pixels, physical = first(names[role], False), first(names[role], True)
        chosen[role], chosen[twin] = pixels or physical, pixels and physical
    chosen[TIME] = next(
        (one for word in names[TIME] for one in found.get(word, ()) if is_duration(one.unit)),
        chosen[TIME],
    )
    for role, column in _numbered_axes(found).items():
        chosen[role] = chosen[role] or column
    # In FastTrack's columns, any other ids are those that the rows had before they were linked.
    if "id" in found and "xbody" in found:
        chosen[ID] = found["id"][0]
    if (point := first(_POINT_WORDS)) != chosen[ID]:
        chosen[POINT] = point
    if chosen[PARENT] != (by_point := first(["parentid"])):
        chosen[PARENT_POINT] = by_point
    chosen[GROUP] = first(_GROUP_WORDS)
    return {role: column for role, column in chosen.items() if column}


def is_length(unit: str) -> bool:
    """Tell whether a unit is a physical one of length."""
    return bool(unit) and converted(1, unit, "µm") is not None


def is_duration(unit: str) -> bool:
    """Tell whether a unit is a physical one of time."""
    return bool(unit) and converted(1, unit, "s") is not None


def _numbered_axes(found: dict[str, list[Column]]) -> dict[str, Column]:
    """Napari's axis-0… and scikit-image's centroid-0… end in y and x, however many there are."""
    roles: dict[str, Column] = {}
    for kind in ("centroid", "axis"):
        axes = [
            found[word][0]
            for word in sorted(found)
            if (one := _NUMBERED.fullmatch(word)) and one[1] == kind
        ]
        if kind == "axis" and len(axes) > 2:
            roles[FRAME] = axes.pop(0)
        roles = dict(zip((X, Y, DEPTH), axes[::-1], strict=False)) | roles
    return roles
