"""TrackMate's XML: spots in physical units, and edges grouped by family."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.exchange.columns import measurements, plain_names
from napari_fasttrack.formats.exchange.contract import Export, Imported, Source
from napari_fasttrack.formats.exchange.imagej_scale import Scale, scale_for_imagej
from napari_fasttrack.formats.tables.places import Columns, is_depth
from napari_fasttrack.formats.tables.tracks import tracks_of
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import file_and_number
from napari_fasttrack.tracks.ellipses import ellipses
from napari_fasttrack.tracks.graph import edges_of, families, tracking_from_graph
from napari_fasttrack.tracks.outlines import keys_of
from napari_fasttrack.tracks.polygons import edge_polygons
from napari_fasttrack.tracks.table import (
    EDITED,
    FRAME,
    ID,
    MARK,
    OUTLINE,
    X,
    Y,
    Z,
    rows,
    rows_in,
    take,
    without,
)
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units, converted, unit_name

_OURS = "FASTTRACK_"
"""The prefix of the spot features that hold our columns."""
_FEATURES = {
    "Spot": {
        **dict.fromkeys(("POSITION_X", "POSITION_Y", "POSITION_Z"), "POSITION"),
        "POSITION_T": "TIME",
        "RADIUS": "LENGTH",
        "QUALITY": "QUALITY",
        "FRAME": "NONE",
        "VISIBILITY": "NONE",
    },
    "Edge": {"SPOT_SOURCE_ID": "NONE", "SPOT_TARGET_ID": "NONE"},
    "Track": {"TRACK_ID": "NONE", "TRACK_INDEX": "NONE"},
}
"""TrackMate's features with their dimensions. Those whose dimension is NONE are integers."""
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write(export: Export) -> None:
    """Write a file that TrackMate loads with its movie."""
    tracking, movie = export.tracking, export.movie
    texts = (name for name, column in tracking.table.items() if column.dtype == object)
    if words := [name for name in texts if name not in (EDITED, MARK)]:
        warn(f"TrackMate's features are numbers, so the text in {', '.join(words)} is left out")
    scale = scale_for_imagej(tracking, movie)
    with replacing(export.path) as draft, draft.open("w", encoding="utf-8") as file:
        file.writelines(line + "\n" for line in _document(tracking, movie, scale))


def _document(tracking: Tracking, movie: Movie | None, scale: Scale) -> Iterator[str]:
    table, units = tracking.table, tracking.units
    (width, height, space), interval = scale, units.interval or 1.0
    depth, zs = width * (units.z_step or 1), table.get(Z, np.zeros(len(table[ID])))
    columns = {ID: table[ID]} | measurements(table)
    titles = dict(
        zip((_OURS + key for key in plain_names(columns, re.ASCII)), columns, strict=True)
    )
    extras = {key: columns[name] * 1 for key, name in titles.items()}
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<TrackMate version="7.11.1">'
    time = "sec" if units.interval else "frame"
    yield _tag("Model", {"spatialunits": space, "timeunits": time}, ">")
    yield from _declarations(extras, titles)

    major, minor, _ = ellipses(table)
    count = len(major)
    spots = {
        "ID": np.arange(count),
        "name": np.char.add("ID", np.arange(count).astype(str)),
        "FRAME": table[FRAME],
        "POSITION_T": units.times(table[FRAME]) * 1.0,
        "POSITION_X": table[X] * width,
        "POSITION_Y": table[Y] * height,
        "POSITION_Z": zs * depth,
        "RADIUS": np.sqrt(major * minor * width * height),
        "QUALITY": np.ones(count),
        "VISIBILITY": np.ones(count, int),
    } | extras
    yield _tag("AllSpots", {"nspots": count}, ">")
    attributes = (dict(zip(spots, row, strict=True)) for row in rows(spots, list(spots)))
    for frame in np.unique(table[FRAME]).tolist():
        yield _tag("SpotsInFrame", {"frame": frame}, ">")
        yield from (
            _spot(next(attributes), contour) for contour in _contours(tracking, frame, scale)
        )
        yield "</SpotsInFrame>"
    yield "</AllSpots>"
    yield from _tracks(tracking)
    yield "</Model>\n<Settings>"

    frames = len(movie) if movie else int(table[FRAME].max(initial=0)) + 1
    shape = movie.shape if movie else (tracking.movie_shape or ())[1:]
    tall, wide = shape or (int(table[f"{a}Body"].max(initial=0)) + 1 for a in "yx")
    source = tracking.movie_path and file_and_number(tracking.movie_path)[0]
    image = {"filename": source.name if source else "", "folder": source.parent if source else ""}
    planes = tracking.plane_count or (movie and movie.plane_count) or int(zs.max(initial=0)) + 1
    sizes = {"width": wide, "height": tall, "nslices": planes, "nframes": frames}
    steps = {"pixelwidth": width, "pixelheight": height, "timeinterval": interval}
    steps["voxeldepth"] = depth if Z in table else 1
    yield _tag("ImageData", {**image, **sizes, **steps})
    ends = {"xend": wide - 1, "yend": tall - 1, "zend": planes - 1, "tend": frames - 1}
    yield _tag("BasicSettings", {f"{axis}start": 0 for axis in "xyzt"} | ends)
    yield '<DetectorSettings DETECTOR_NAME="MANUAL_DETECTOR" RADIUS="5.0"/>'
    yield '<InitialSpotFilter feature="QUALITY" value="0.0" isabove="true"/>'
    yield '<SpotFilterCollection/>\n<TrackerSettings TRACKER_NAME="MANUAL_TRACKER"/>'
    yield "<TrackFilterCollection/>"
    yield "<AnalyzerCollection><SpotAnalyzers/><EdgeAnalyzers/><TrackAnalyzers/>"
    yield '</AnalyzerCollection>\n</Settings>\n<GUIState state="ConfigureViews"/>'
    # JSON, in which TrackMate takes its defaults for whatever is left out.
    yield '<DisplaySettings>{"name": "CurrentDisplaySettings"}</DisplaySettings>\n</TrackMate>'


def _contours(tracking: Tracking, frame: int, scale: Scale) -> Iterator[Floats | None]:
    """Yield the stored outlines of a frame's rows, from each row's position and in physical units.

    TrackMate has one polygon for a spot, so it gets the outside of the largest part. In 3D it has
    only spheres.
    """
    here = take(tracking.table, rows_in(tracking.table, frame))
    pixels = tracking.outlines.pixels(keys_of(without(here, OUTLINE) if Z in here else here))
    if tracking.drift is not None:
        pixels = pixels.warped(cv2.invertAffineTransform(tracking.drift.at(frame)), None)
    for rings, x, y in zip(edge_polygons(pixels), here[X], here[Y], strict=True):
        # TrackMate's coordinates, like ours, are whole at the centres of pixels.
        yield (rings[0] - 0.5 - (x, y)) * (scale.width, scale.height) if rings else None


def _spot(attributes: dict[str, Any], contour: Floats | None) -> str:
    if contour is None:
        return _tag("Spot", attributes)
    points = " ".join(f"{value:.7g}" for value in contour.ravel().tolist())
    return _tag("Spot", attributes | {"ROI_N_POINTS": len(contour)}, f">{points}</Spot>")


def _declarations(extras: dict[str, Any], titles: dict[str, str]) -> Iterator[str]:
    yield "<FeatureDeclarations>"
    for kind, features in _FEATURES.items():
        yield f"<{kind}Features>"
        ours = dict.fromkeys(extras if kind == "Spot" else (), "NONE")
        for name, dimension in (features | ours).items():
            whole = extras[name].dtype.kind != "f" if name in ours else dimension == "NONE"
            words = dict.fromkeys(("name", "shortname"), titles.get(name, name))
            about = {"dimension": dimension, "isint": str(whole).lower()}
            yield _tag("Feature", {"feature": name} | words | about)
        yield f"</{kind}Features>"
    yield "</FeatureDeclarations>"


def _tracks(tracking: Tracking) -> Iterator[str]:
    edges = edges_of(tracking.table, tracking.parents)
    family = families(tracking.table[ID], tracking.parents)[edges[:, 0]]
    order = np.argsort(family, kind="stable")
    roots, starts = np.unique(family[order], return_index=True)
    yield "<AllTracks>"
    for i, (root, own) in enumerate(zip(roots, np.split(edges[order], starts)[1:], strict=True)):
        yield _tag("Track", {"name": f"Track_{root}", "TRACK_ID": root, "TRACK_INDEX": i}, ">")
        yield from (f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>' for a, b in own.tolist())
        yield "</Track>"
    yield "</AllTracks>\n<FilteredTracks>"
    yield from (_tag("TrackID", {"TRACK_ID": root}) for root in roots)
    yield "</FilteredTracks>"


def _tag(name: str, attributes: dict[str, Any], end: str = "/>") -> str:
    def quoted(value: Any) -> str:
        if isinstance(value, float):
            return f'"{value}"' if math.isfinite(value) else '"NaN"'
        return quoteattr(_NOT_XML.sub("\ufffd", str(value)))

    return f"<{name} {' '.join(f'{key}={quoted(value)}' for key, value in attributes.items())}{end}"


def recognise(source: Source) -> bool:
    """Take any XML, by its suffix or its declaration."""
    if not source.path.is_file():
        return False
    with source.path.open("rb") as file:
        return source.path.suffix.lower() == ".xml" or b"<?xml" in file.read(16)


def holds_tracks(source: Source) -> bool:
    """Know TrackMate's two forms by their root elements."""
    root = re.search(r"<(?![?!])[^>]*", re.sub(r"(?s)<!--.*?-->", "", source.text))
    return bool(root and re.match(r"<(TrackMate\b|Tracks\s[^>]*\bnTracks=)", root[0]))


def read(source: Source) -> Imported:
    """Read what TrackMate shows: the spots and tracks that its filters let through."""
    found = _elements(source.path)
    if not (found["Model"] or found["Tracks"]):
        raise FastTrackError("it is not a file from TrackMate, as it has neither Model nor Tracks")
    try:
        return Imported(
            _tracking(found, source.path.parent) if found["Model"] else _exported_tracks(found)
        )
    except KeyError as error:
        raise FastTrackError(f"a spot or an edge has no {error}") from None
    except (ValueError, OverflowError) as error:
        raise FastTrackError(f"a number cannot be read ({error})") from None


def _elements(path: Path) -> dict[str, list[dict[str, str]]]:
    """Collect attributes by the name of their element. No tree is built, so depth costs little."""
    names: tuple[str, ...] = (
        "Model",
        "Spot",
        "Track",
        "Edge",
        "FilteredTracks",
        "TrackID",
        "ImageData",
    )
    names += ("Feature", "Tracks", "particle", "detection")
    found: dict[str, list[dict[str, str]]] = {name: [] for name in names}

    def start(name: str, attributes: dict[str, str]) -> None:
        if name == "Edge" and found["Track"]:
            attributes["TRACK_ID"] = found["Track"][-1].get("TRACK_ID", "")
        if name == "detection":
            attributes["particle"] = str(len(found["particle"]) - 1)
        if name in found:
            found[name].append(attributes)

    def refuse(*_: object) -> None:
        raise FastTrackError("it has a DOCTYPE, which TrackMate never writes and we do not expand")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise FastTrackError(str(error)) from None
    return found


def _tracking(found: dict[str, list[dict[str, str]]], home: Path) -> Tracking:
    ends = ("SPOT_SOURCE_ID", "SPOT_TARGET_ID")
    edges = np.array([[int(e[end]) for end in ends] for e in found["Edge"]], np.int64).reshape(
        -1, 2
    )
    hidden: set[int] = set()
    if found["FilteredTracks"]:
        shown = {track["TRACK_ID"] for track in found["TrackID"]}
        kept = np.array([edge["TRACK_ID"] in shown for edge in found["Edge"]], bool)
        hidden, edges = set(edges[~kept].ravel().tolist()), edges[kept]
    linked = set(edges.ravel().tolist())
    spots = [
        spot
        for spot in found["Spot"]
        if (number := int(spot["ID"])) in linked
        or (number not in hidden and float(spot.get("VISIBILITY", 1)))
    ]
    if left := len(found["Spot"]) - len(spots):
        warn(f"{left} spots that TrackMate's filters hide were left out")

    model, image = found["Model"][0], next(iter(found["ImageData"]), {})
    steps = [float(image.get(name, 1)) for name in ("timeinterval", "pixelheight", "pixelwidth")]
    if not all(0 < step < math.inf for step in steps[1:]):
        raise FastTrackError(f"a pixel cannot measure {steps[2]:g} by {steps[1]:g}")
    space, time = (unit_name(model.get(f"{kind}units", "pixel")) for kind in ("spatial", "time"))
    columns = {
        FRAME: np.array([float(spot["FRAME"]) for spot in spots]),
        X: np.array([float(spot["POSITION_X"]) for spot in spots]) / steps[2],
        Y: np.array([float(spot["POSITION_Y"]) for spot in spots]) / steps[1],
    }
    zs, depth = np.array([float(spot.get("POSITION_Z", 0)) for spot in spots]), None
    if is_depth(zs, "POSITION_Z"):
        if not 0 < (depth := float(image.get("voxeldepth", 1))) < math.inf:
            raise FastTrackError(f"planes cannot be {depth:g} apart")
        columns |= {Z: zs / depth, "POSITION_Z": zs}
    titles = {
        one.get("feature"): one.get("name")
        for one in found["Feature"]
        if one.get("feature", "").startswith(_OURS)
    }
    for name in dict.fromkeys(name for spot in spots for name in spot):
        if name not in (*_FEATURES["Spot"], "ID", "name", "ROI_N_POINTS"):
            values = np.array([float(spot.get(name, "nan")) for spot in spots])
            columns.setdefault(titles.get(name) or name.removeprefix(_OURS), values)
    names = [spot.get("name", "") for spot in spots]
    if not all(re.fullmatch(r"(ID\d+)?", name) for name in names):  # The user has named some.
        columns.setdefault("name", np.array(names, object))
    tracking = tracking_from_graph(
        columns, np.array([int(s["ID"]) for s in spots], np.int64), edges
    )
    movie = None
    if name := image.get("filename", ""):  # Like TrackMate, look beside the XML if it has moved.
        stated, beside = home / image.get("folder", "") / name, home / name
        movie = beside if os.path.lexists(beside) and not os.path.lexists(stated) else stated
    units = Units.of(steps, (time, space, space), 0)
    are_physical = bool(units.pixel) and "pixelwidth" not in image
    units = replace(units, are_physical=are_physical, z_step=depth and depth / steps[2])
    return replace(tracking, recorded_units=units, movie_path=movie)


def _exported_tracks(found: dict[str, list[dict[str, str]]]) -> Tracking:
    """Read "Export tracks to XML file", which has frames, physical positions and no forks."""
    about, names = found["Tracks"][0], {"frame": "t", "id": "particle", "x": "x", "y": "y"}
    columns = {
        ours: [float(one[theirs]) for one in found["detection"]] for ours, theirs in names.items()
    }
    columns["z"] = [float(one.get("z", 0)) for one in found["detection"]]
    tracking = tracks_of(Columns(columns, dict.fromkeys("xyz", about.get("spaceUnits", ""))))
    interval = converted(
        float(about.get("frameInterval", 0)), unit_name(about.get("timeUnits", "")), "s"
    )
    return tracking.with_units(replace(tracking.units, interval=interval or None))
