"""GEFF, the graph exchange format, in a Zarr folder.

Its libraries take a second to load, so they are not imported merely to recognise a folder.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.exchange.columns import measurements, plain_names
from napari_fasttrack.formats.exchange.contract import Export, Imported, Source
from napari_fasttrack.formats.exchange.folders import replacing_folder
from napari_fasttrack.formats.tables.places import Columns, is_depth, placed
from napari_fasttrack.tracks.graph import edges_of, families, tracking_from_graph
from napari_fasttrack.tracks.table import FRAME, ID, X, Y, Z
from napari_fasttrack.units import Units, converted, unit_name

_TRACK = "fasttrack_id"
"""The node property with our track's id. It is not declared as GEFF's tracklet id, since our tracks
may continue past a fork, and a tracklet may not."""
_FAMILY = "lineage_id"
"""The node property that is declared as GEFF's lineage id."""


def write(export: Export) -> None:
    """Write frames and pixels, with their scales in the axes."""
    from geff.core_io import write_arrays
    from geff_spec import Axis, DisplayHint, GeffMetadata, PropMetadata
    from zarr.storage import MemoryStore

    tracking, path = export.tracking, export.path
    table, units = tracking.table, tracking.units
    width, height = units.pixel or (None, None)
    layout = [
        ("t", "time", "frame", units.interval, "second"),
        ("y", "space", "pixel", height, "micrometer"),
        ("x", "space", "pixel", width, "micrometer"),
    ]
    place = {"t": table[FRAME], "y": table[Y], "x": table[X]}
    if Z in table:
        depth = units.z_step and units.voxel[2]
        layout.insert(1, ("z", "space", "pixel", depth, "micrometer" if width else "pixel"))
        place["z"] = table[Z]
    axes = [
        Axis(name=name, type=kind, unit=unit, scale=step, scaled_unit=scaled if step else None)
        for name, kind, unit, step, scaled in layout
    ]
    measured = measurements(table, text=True)
    keys = plain_names(measured, reserved=(*place, _TRACK, _FAMILY))
    columns = {
        key: values.astype(str) if values.dtype == object else values
        for key, values in zip(keys, measured.values(), strict=True)
    }
    # A key is the name of a folder, so a column's own name goes into the metadata.
    renamed = {
        key: PropMetadata(identifier=key, dtype=columns[key].dtype, name=name)
        for key, name in zip(keys, measured, strict=True)
        if key != name
    }
    columns |= place | {_TRACK: table[ID]}
    columns[_FAMILY] = families(table[ID], tracking.parents) + 1
    metadata = GeffMetadata(
        directed=True,
        axes=axes,
        node_props_metadata=renamed,
        edge_props_metadata={},
        track_node_props={"lineage": _FAMILY},
        display_hints=DisplayHint(
            display_horizontal="x",
            display_vertical="y",
            display_time="t",
            display_depth="z" if Z in table else None,
        ),
    )
    # Nodes count from 1, as consumers use them as labels.
    nodes = np.arange(len(table[ID]), dtype=np.uint64) + 1
    edges = edges_of(table, tracking.parents).astype(np.uint64) + 1
    props: Any = {name: {"values": values, "missing": None} for name, values in columns.items()}
    # Zarr's threads go on writing after an error, which would leave a draft behind on the disk.
    files: dict[str, Any] = {}
    write_arrays(MemoryStore(files), nodes, props, edges, {}, metadata)
    with replacing_folder(path, r"nodes|edges|zarr\.json") as draft:
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content.to_bytes())


def recognise(source: Source) -> bool:
    """Know a folder by its suffix, or by the ids of its nodes."""
    folder = source.path
    return folder.is_dir() and (folder.suffix.lower() == ".geff" or (folder / "nodes/ids").is_dir())


def read(source: Source) -> Imported:
    """Read a graph that has a time axis and at least two of space."""
    from geff.core_io import read_to_memory

    try:
        graph = read_to_memory(source.path)
    except MemoryError:
        raise
    except Exception as error:  # Zarr, its codecs and pydantic each have their own.
        raise FastTrackError(f"it cannot be read as GEFF ({error})") from error
    metadata = graph["metadata"]
    axes = {axis.name: axis for axis in metadata.axes or []}
    times, space = ([a for a in axes.values() if a.type == kind] for kind in ("time", "space"))
    if not times or len(space) < 2:
        raise FastTrackError("it does not declare an axis of time and two of space")
    chosen = [times[0], *_plane(space, metadata.display_hints)]
    columns = {
        name: prop["values"] if prop["missing"] is None else _blanked(prop)
        for name, prop in graph["node_props"].items()
        if prop["values"].ndim == 1
        and not metadata.node_props_metadata[name].varlength
        and prop["values"].dtype.kind in "biufUTO"
    }
    if missing := [
        axis.name
        for axis in chosen
        if axis.name not in columns or columns[axis.name].dtype.kind not in "biuf"
    ]:
        raise FastTrackError(f"its nodes have no number for the axis {missing[0]}")
    t, y, x = (columns.pop(axis.name) for axis in chosen)
    deep = next((one for one in space if one not in chosen and one.name in columns), None)
    if deep is not None and is_depth(columns[deep.name], deep.name):
        columns[Z], chosen = columns[deep.name] * 1.0, [chosen[0], deep, *chosen[1:]]
    z_axis = 1 if len(chosen) == 4 else None
    steps = [axis.scale if axis.scaled_unit and axis.scale else 1 for axis in chosen]
    words = [unit_name(str(axis.scaled_unit or axis.unit or "pixel")) for axis in chosen]
    units = Units.of(steps, words, 0, z_axis)
    units = replace(
        units, are_physical=bool(units.pixel) and chosen[-1].unit not in (None, "pixel")
    )
    if units.are_physical:  # The positions are in `unit` already, whatever they may be scaled to.
        own = Units.of([1] * len(chosen), [unit_name(str(axis.unit)) for axis in chosen], 0, z_axis)
        units = replace(units, pixel=own.pixel or units.pixel, z_step=own.z_step or units.z_step)
    if (second := converted(1, unit_name(str(chosen[0].unit)), "s")) and chosen[0].scale is None:
        stated = columns.pop("FRAME", columns.pop("frame", None))
        timed = placed(
            Columns(
                {"t [s]": t * second, "x": x, "y": y}
                | ({} if stated is None else {"frame": stated})
            )
        )
        t, units = timed.columns[FRAME], timed.units.over(replace(units, interval=None))
    columns.pop(_FAMILY, None)
    if ID in columns:
        columns["source_id"] = columns.pop(ID)
    tracklet = (metadata.track_node_props or {}).get("tracklet")
    if ids := next(
        (
            name
            for name in (_TRACK, tracklet)
            if name in columns and columns[name].dtype.kind in "iuf"
        ),
        None,
    ):
        columns[ID] = columns.pop(ids)
    if ids == _TRACK:
        about = metadata.node_props_metadata
        columns = {(key in about and about[key].name) or key: one for key, one in columns.items()}
    columns |= {FRAME: t, Y: y, X: x}
    tracking = tracking_from_graph(columns, graph["node_ids"], graph["edge_ids"])
    return Imported(replace(tracking, recorded_units=units))


def _blanked(prop: Any) -> np.ndarray:
    blank = np.nan if prop["values"].dtype.kind in "biuf" else ""
    return np.where(prop["missing"], blank, prop["values"])


def _plane(space: list[Any], hints: Any) -> list[Any]:
    """Choose y and x: as the file displays them, or by their names, or else as the last two."""
    by_name = {axis.name: axis for axis in space}
    if hints and {hints.display_vertical, hints.display_horizontal} <= by_name.keys():
        return [by_name[hints.display_vertical], by_name[hints.display_horizontal]]
    lettered = {
        word: axis for axis in space for word in re.split(r"[\W_]|position|pos", axis.name.lower())
    }
    return [lettered["y"], lettered["x"]] if {"x", "y"} <= lettered.keys() else space[-2:]
