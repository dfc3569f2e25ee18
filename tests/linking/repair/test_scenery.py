"""Pieces of walls are scenery however the detector cuts them, and long objects are not."""

import numpy as np
import pytest

from napari_fasttrack.linking.repair.scenery import scenery_tracks
from napari_fasttrack.tracks import table as columns

FRAMES, SHAPE = 24, (400, 400)


def table_of(*tracks):
    """Each track is its frames, its places, its heading and its two semi-axes."""
    rows = [
        np.broadcast_arrays(number, frames, places.real, places.imag, heading, major, minor)
        for number, (frames, places, heading, major, minor) in enumerate(tracks)
    ]
    ids, frames, xs, ys, heading, major, minor = map(np.concatenate, zip(*rows, strict=True))
    return {
        columns.ID: ids,
        columns.FRAME: frames,
        columns.X: xs,
        columns.Y: ys,
        columns.HEADING: heading,
        columns.MAJOR: major,
        columns.MINOR: minor,
        columns.AREA: np.pi * major * minor,
        columns.PERIMETER: np.pi * (major + minor),
        columns.INTENSITY: np.full(len(ids), 100.0),
    }


def walkers(rng, count, major, minor, spread=40):
    steps = rng.normal(0, 1.5, (count, FRAMES, 2)).cumsum(axis=1) + rng.uniform(
        -spread, spread, (count, 1, 2)
    )
    return [
        (np.arange(FRAMES), path @ [1, 1j], rng.uniform(0, np.pi), major, minor) for path in steps
    ]


@pytest.mark.parametrize("seed", range(5))
def test_pieces_that_slide_along_a_rim_and_break_off_are_scenery(seed):
    rng, pieces = np.random.default_rng(seed), []
    for middle in np.linspace(0, 2 * np.pi, 7, endpoint=False):
        for frames in np.split(np.arange(FRAMES), [5, 6, 17]):
            angles = middle + rng.normal(0, 0.05, len(frames))
            pieces.append((frames, 105 * np.exp(1j * angles), np.pi / 2 - angles, 20.0, 4.0))
    found = scenery_tracks(table_of(*pieces, *walkers(rng, 9, 9.0, 8.0)), SHAPE)
    assert found.tolist() == list(range(len(pieces)))


@pytest.mark.parametrize("seed", range(5))
def test_a_colony_of_rods_and_the_round_cells_in_it_are_not(seed):
    rng = np.random.default_rng(seed)
    cells = walkers(rng, 150, 10.0, 3.0) + walkers(rng, 5, 3.0, 3.0, spread=20)
    swimmers = [
        (frames, places + 300 + 8j * frames, *shape)
        for frames, places, *shape in walkers(rng, 6, 10.0, 3.0, spread=150)
    ]
    assert not len(scenery_tracks(table_of(*cells, *swimmers), SHAPE))


def test_an_animal_that_follows_the_wall_is_not():
    places = 200 + 10j * np.sin(np.arange(FRAMES))
    follower = (np.arange(FRAMES), places, np.pi / 2, 12.0, 3.0)
    others = walkers(np.random.default_rng(0), 6, 12.0, 3.0, spread=150)
    assert not len(scenery_tracks(table_of(follower, *others), SHAPE))


def test_a_resting_cell_that_the_frames_edge_cuts_is_told_from_a_speck_and_a_wall():
    frames, rng = np.arange(FRAMES), np.random.default_rng(0)
    still = [(2 + 100j, 6.0, 2.0), (50 + 50j, 2.0, 2.0), (2 + 200j, 40.0, 3.0)]
    cells = [(t, z + 200 + 200j, *rest) for t, z, *rest in walkers(rng, 9, 9.0, 8.0)]
    table = table_of(*((frames, z + 0 * frames, np.pi / 2, *axes) for z, *axes in still), *cells)
    assert scenery_tracks(table, SHAPE).tolist() == [1, 2]
