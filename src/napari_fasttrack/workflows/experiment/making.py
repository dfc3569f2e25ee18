"""Make an experiment's sheet, for a folder of movies or for the sample."""

from pathlib import Path

import tifffile

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.experiment.guessing import guessed_entries
from napari_fasttrack.formats.experiment.sheet import Entry, Sheet, read_sheet, write_sheet
from napari_fasttrack.parallel import Progress
from napari_fasttrack.samples.experiment import FRAME_INTERVAL, PIXEL_SIZE, simulate_experiment
from napari_fasttrack.workflows.finding_movies import movies_under

_NAME = "experiment.csv"
_TRUTH = "true_speed_um_per_h"


def sheet_for(folder: Path) -> Sheet:
    """Open a folder's sheet, or write one that guesses the conditions from the movies' names."""
    folder = folder.expanduser().absolute()
    if (folder / _NAME).is_file():
        return read_sheet(folder / _NAME)
    if (movies := movies_under(folder)) == [folder]:
        raise FastTrackError(f"{folder} does not hold several movies")
    return write_sheet(Sheet(folder / _NAME, tuple(guessed_entries(movies, folder))), archive=False)


def write_sample(folder: Path, progress: Progress) -> Sheet:
    """Write the sample experiment's movies and its sheet, unless they are there already."""
    path = folder.expanduser().absolute() / _NAME
    if path.is_file() and _TRUTH in (sheet := read_sheet(path)).entries[0].others:
        return sheet
    if path.parent.is_dir() and any(path.parent.iterdir()):
        raise FastTrackError(f"{path.parent} holds other files; choose a new folder")
    entries, fields = [], [*simulate_experiment()]
    about = {"axes": "TYX", "unit": "um", "finterval": FRAME_INTERVAL}
    for done, field in enumerate(fields):
        (file := path.parent / field.name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(
            file, field.movie, imagej=True, resolution=(1 / PIXEL_SIZE,) * 2, metadata=about
        )
        truth = {_TRUTH: f"{3600 * field.speeds.mean():.2f}"}
        entries.append(Entry(field.name, "", field.condition, field.day, others=truth))
        progress("Writing the sample", done + 1, len(fields))
    return write_sheet(Sheet(path, tuple(entries)), archive=False)
