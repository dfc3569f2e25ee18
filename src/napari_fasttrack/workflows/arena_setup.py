"""What comes before detection in a movie with arenas."""

from typing import Any

from napari_fasttrack.detection.arenas.animals import crops_of, measure_animals
from napari_fasttrack.detection.arenas.placing import place_arenas
from napari_fasttrack.detection.sample import Sample
from napari_fasttrack.detection.threshold.outlining import OUTLINING
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.recording import without_placeholders
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.parameters.merging import possible_detectors

_ONE_EACH = {"split_by_tracks": "no", "divisions": "no", "split_neck": 0, "split_dip": 0}
"""With one animal in each arena, there is nothing to split."""


def arena_estimates(
    movie: Movie, asked: Parameters, progress: Progress, *, has_background: bool
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Place the arenas, and if they hold a few animals each, say how to detect those.

    Returns the values, among which the arenas take the place of the given ones, and any warnings.
    """
    if not asked.arenas:
        if asked.per_arena:
            raise FastTrackError("perArena needs arenas; add --arenas auto, or draw them")
        return {}, ()
    chosen = given(asked)
    screened = asked.replace(skip_odd_frames=chosen.get("skip_odd_frames", "yes"))
    sample = Sample(without_placeholders(movie), screened, progress)
    frames = [sample.aligned(one) for one in sample.frames(sample.numbers, sample.registrar)]
    plate, warning = place_arenas(asked.arenas, frames)
    values: dict[str, Any] = {}
    if asked.per_arena and "threshold" in possible_detectors(asked, has_background=has_background):
        animals = measure_animals(crops_of(plate.shapes, frames), chosen.get("background_tone"))
        if animals is not None:
            values = {"detector": "threshold", "background_method": "cleared"}
            values |= {"background_tone": animals.tone} | animals.values()
            values |= _ONE_EACH if asked.per_arena == 1 else {"divisions": "no"}
            values |= {name: getattr(asked, name) for name in OUTLINING if name not in values}
            if asked.min_area >= values["max_area"] or values["min_area"] >= asked.max_area:
                values |= {"min_area": -1, "max_area": asked.max_area}
    values = {name: value for name, value in values.items() if name not in chosen}
    values |= {"arenas": plate.lines} if plate.lines != asked.arenas else {}
    return values, (warning,) * bool(warning)
