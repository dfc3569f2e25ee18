"""Another tool's Tracks layer as a result of ours."""

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Tracks

from napari_fasttrack.arrays import Floats
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.display.layer_data import Graph, read_ids, read_points
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.gui.results.kept import offer
from napari_fasttrack.gui.results.showing import show_result
from napari_fasttrack.tracks.table import ID, checked_table
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.document import Document


def tracking_of(data: Floats, features: pd.DataFrame, graph: Graph | None) -> Tracking:
    """Read a Tracks layer's data, as id, frame, any z, y and x, with its features and graph."""
    if (data[:, 1] != np.rint(data[:, 1])).any():
        raise FastTrackError("the times of these tracks are not whole frames")
    if merging := [child for child, parents in (graph or {}).items() if len(parents) > 1]:
        raise FastTrackError(f"track {merging[0]} has several parents, where one is allowed")
    columns = {str(name): values for name, values in features.items() if name != "track_id"}
    table = checked_table(
        columns | read_points(data[:, 1:], _z_axis(data)) | {ID: read_ids(data[:, 0])}
    )
    parents = {int(child): int(one[0]) for child, one in (graph or {}).items() if one}
    return Tracking({}, parents=parents).with_table(table)


def adopt(viewer: ViewerModel, layer: Tracks) -> None:
    """Show a copy of a layer that can be corrected, and hide the original."""
    tracking, origin = tracking_of(layer.data, layer.features, layer.graph), layer.data.tobytes()
    placement = Placement.of(layer, 0, _z_axis(layer.data))
    document = Document(tracking.with_units(placement.units()), None, origin, layer.name)
    show_result(viewer, document, placement, layer.name, None)
    layer.visible = False
    offer(viewer, origin)


def _z_axis(data: Floats) -> int | None:
    return 1 if data.shape[1] == 5 else None
