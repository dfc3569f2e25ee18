import numpy as np
import pytest

from napari_fasttrack.review.signs import ExaminedTracks
from napari_fasttrack.review.wording import describe
from napari_fasttrack.tracks.table import checked_table
from napari_fasttrack.tracks.tracking import Tracking

# Rows 0 and 1 are in frame 0, and rows 2 to 4 in frame 1. Track 1 has rows 1 and 2.
FRAMES, IDS = np.array([[0, 0, 1, 1, 1], [0, 1, 1, 2, 3]])


@pytest.mark.parametrize(
    ("made", "broken", "reason", "fix"),
    [
        (
            [(0, 3)],
            [],
            "track 2 may be the continuation of track 0",
            "Join track 0 to track 2 at frame 1",
        ),
        (
            [],
            [(1, 2)],
            "track 1 may switch to another object",
            "Give track 1 a new id from frame 1",
        ),
        (
            [(1, 3)],
            [(1, 2)],
            "track 2 may be the continuation of track 1",
            "Join track 1 to track 2 at frame 1; give the rest of track 1 a new id from frame 1",
        ),
        (
            [(0, 3)],
            [(0, 3, 4)],
            "the division of track 0 may be false",
            "Cancel the division of track 0 and join it to track 2 at frame 1; "
            "clear the parent of track 3",
        ),
        (
            [(0, 2, 3), (1, 4)],
            [(1, 2)],
            "a division of track 0 may have been missed",
            "Divide track 0 into the rest of track 1 and track 2 in frame 1; "
            "join track 1 to track 3 at frame 1",
        ),
    ],
)
def test_a_rearrangement_has_a_reason_and_an_instruction(made, broken, reason, fix):
    table = checked_table(
        {"imageNumber": FRAMES, "id": IDS, "xBody": 9.0 * IDS, "yBody": 0.0 * IDS}
    )
    words = describe(ExaminedTracks(table, {}, Tracking(table)), made, broken)
    assert [one.said(IDS) for one in words] == [reason, fix]
