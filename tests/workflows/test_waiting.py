"""A run shows tracks early, and the next run does only what has changed."""

import numpy as np
import pandas as pd
import pytest
from scenes import DISCS, assert_follows_discs, discs

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import ArrayStack
from napari_fasttrack.parameters import LINKING
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.workflows import glimpses, keeping
from napari_fasttrack.workflows.keeping import KeptDetections
from napari_fasttrack.workflows.preview import Previewer
from napari_fasttrack.workflows.setup import set_up
from napari_fasttrack.workflows.tracking import track_movie

CHANGES = {
    "linker": "frame",
    "split_by_tracks": "no",
    "flicker": 2,
    "object_count": 2,
    "divisions": "yes",
    "part": "head",
    "max_distance": 1,
    "memory": 0,
    "distance_scale": 9,
    "angle_scale": 5,
    "area_scale": 3,
    "perimeter_scale": 3,
    "max_angle_change": 1,
    "max_area_change": 1,
    "max_perimeter_change": 1,
}
OF_REPAIRS = {"linker", "split_by_tracks", "flicker", "divisions"}
PLAIN = ft.Parameters(detector="threshold", threshold=50, background_tone="light", min_area=3)


def stages_and_tracks(previewer, parameters, **options):
    stages = set()
    setup = previewer.setup(parameters, lambda *_: None)
    result = track_movie(previewer.movie, setup, progress=lambda s, *_: stages.add(s), **options)
    return stages, pd.DataFrame(result.table)


@pytest.mark.parametrize("name", [*LINKING, "min_area"])
def test_kept_detections_give_what_a_fresh_run_gives(name):
    previewer, kept = Previewer(Movie(ArrayStack(discs()))), KeptDetections()
    first = PLAIN.replace(split_by_tracks="yes")
    before = stages_and_tracks(previewer, first, kept=kept)[1]
    changed = first.replace(**{name: CHANGES.get(name, 5)})
    stages, again = stages_and_tracks(previewer, changed, kept=kept)
    pd.testing.assert_frame_equal(again, stages_and_tracks(previewer, changed)[1])
    assert ("Detecting" in stages) == (name in {*OF_REPAIRS, "min_area"})
    assert len(before)


def test_other_channels_and_large_tables_are_detected_anew(monkeypatch):
    previewer, kept = Previewer(Movie(ArrayStack(discs()))), KeptDetections()
    for level in (7, 9):
        layers = [ArrayStack(np.full_like(discs(), level))]
        table = stages_and_tracks(previewer, PLAIN, kept=kept, layers=layers)[1]
        assert set(table["mean_c0"]) == {level}
    monkeypatch.setattr(keeping, "_MOST_BYTES", 100)
    for _ in range(2):
        assert "Detecting" in stages_and_tracks(previewer, PLAIN, kept=kept)[0]


def test_glimpses_follow_the_objects_and_change_nothing(monkeypatch):
    monkeypatch.setattr(glimpses, "_FIRST_WAIT", 0)
    movie, shown = Movie(ArrayStack(discs())), []
    setup = set_up(movie, DISCS)
    watched = track_movie(movie, setup, display=shown.append)
    assert_follows_discs(pd.DataFrame(shown[-1]).sort_values(["imageNumber", "id"]))
    pd.testing.assert_frame_equal(
        pd.DataFrame(watched.table), pd.DataFrame(track_movie(movie, setup).table)
    )


@pytest.mark.parametrize("frames", [[], [0], [5], [0, 11]])
@pytest.mark.parametrize("changes", [{}, {"linker": "global", "registration": "phase"}])
def test_a_glimpse_copes_with_hardly_any_objects(monkeypatch, frames, changes):
    monkeypatch.setattr(glimpses, "_FIRST_WAIT", 0)
    pixels, shown = np.full_like(discs(), 200), []
    pixels[frames, 20:26, 20:26] = 40
    movie = Movie(ArrayStack(pixels))
    setup = set_up(movie, DISCS.replace(**changes), np.full_like(pixels[0], 200))
    track_movie(movie, setup, display=shown.append)
    assert [one["imageNumber"].tolist() for one in shown[-1:]] == [frames][: len(frames)]


def test_the_first_glimpse_does_not_wait_for_self_teaching(monkeypatch):
    monkeypatch.setattr(glimpses, "_FIRST_WAIT", 0)
    sample, events = simulate_cells(frames=12, side=160, count=8), []
    movie = Movie(ArrayStack(sample.movie))
    setup = set_up(movie, ft.Parameters(detector="learned", object_size=14))
    track_movie(
        movie,
        setup,
        display=lambda table: events.append((table["imageNumber"].max(), len({*table["id"]}))),
        progress=lambda stage, *_: events.append(stage),
    )
    first, *_, last = (one for one in events if isinstance(one, tuple))
    assert events.index(first) < events.index("Learning from the movie") < events.index(last)
    assert first == (2, 8)
