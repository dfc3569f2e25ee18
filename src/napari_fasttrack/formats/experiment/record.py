"""The folder beside an experiment's sheet, with the settings that its movies share.

It holds cfg.toml and analysis.toml, as a result does, and experiment.json. That says which request
the parameters were estimated for, and where the results of each movie are.
"""

import json
from pathlib import Path
from typing import NamedTuple

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import LARGEST_SETTINGS, read_text, replacing
from napari_fasttrack.files.version import FORMAT_VERSION, check_version
from napari_fasttrack.formats.experiment.sheet import Sheet
from napari_fasttrack.parameters.cfg import relative_path

_FILE = "experiment.json"


class Record(NamedTuple):
    """What the batches of an experiment have done."""

    request: str
    """A hash of the parameters that were given, for which the others were estimated."""
    results: dict[str, list[Path]]
    """By a movie as the sheet names it. A file of several positions has several."""


def folder_of(sheet: Sheet) -> Path:
    """Return the experiment's own folder, which need not exist yet."""
    return sheet.path.with_name(f"Experiment_{sheet.path.stem}")


def read_record(folder: Path) -> Record:
    """Read an experiment's record, or return an empty one if it has not been tracked."""
    if not (path := folder / _FILE).is_file():
        return Record("", {})
    try:
        stored = json.loads(read_text(path, LARGEST_SETTINGS))
        version = stored["formatVersion"]
        results = {
            movie: [(folder / one).resolve() for one in places]
            for movie, places in stored["results"].items()
        }
        record = Record(stored["request"], results)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise FastTrackError(
            f"{path} is damaged ({error}); delete it, and run the batch again"
        ) from None
    check_version(version, path)
    return record


def write_record(record: Record, folder: Path) -> None:
    """Write it, with paths that stay true if the whole experiment is moved."""
    results = {
        movie: [relative_path(one, folder) for one in places]
        for movie, places in record.results.items()
    }
    stored = {"formatVersion": FORMAT_VERSION, "request": record.request, "results": results}
    with replacing(folder / _FILE) as draft:
        draft.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")
