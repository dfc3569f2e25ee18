"""The measures that are offered for plots and filters."""

import numpy as np
import pandas as pd

import napari_fasttrack as ft
from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.parameters.filters import Measure
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units


def test_speed_is_the_distance_over_the_time_since_the_tracks_last_row():
    frames = np.array([0, 1, 3, 4])  # The object is missed in frame 2.
    rows = pd.DataFrame(
        {"frame": [*frames, *frames], "x": [*3.0 * frames, *[90] * 4], "y": [*4.0 * frames] * 2}
    )
    table = ft.link(rows, ft.Parameters(max_distance=15, memory=2)).table
    table = {name: table[name].to_numpy() for name in table}
    measures = Measures(Tracking(table, recorded_units=Units((0.5, 0.5), 10)))
    speeds, is_diagonal = measures.values(Measure("speed", False)), table["xBody"] < 50
    np.testing.assert_allclose(speeds[is_diagonal], [np.nan, 0.25, 0.25, 0.25])
    np.testing.assert_allclose(speeds[~is_diagonal], [np.nan, 0.2, 0.2, 0.2])
    assert measures.label(Measure("speed", False)) == "Speed (µm/s)"
