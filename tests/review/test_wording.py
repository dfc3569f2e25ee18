import numpy as np

from napari_fasttrack.review.signs import Examined
from napari_fasttrack.review.wording import describe
from napari_fasttrack.tracks.table import checked_table
from napari_fasttrack.tracks.tracking import Tracking


def test_two_stretches_of_one_track_are_told_apart():
    frames, ids = np.array([[0, 0, 1, 1, 1], [0, 1, 1, 2, 3]])
    table = checked_table(
        {"imageNumber": frames, "id": ids, "xBody": 9.0 * ids, "yBody": 0.0 * ids}
    )
    tracks = Examined(table, {}, Tracking(table))
    _, fix = describe(tracks, made=[(0, 2, 3), (1, 4)], broken=[(1, 2)])
    assert fix.said(ids) == (
        "0 divides in frame 1 into the rest of 1 and 2; 1 goes on as 3 in frame 1"
    )
