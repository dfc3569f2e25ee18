"""MTrackJ's data files: lines of ``Point id x y z t c`` in pixels, with t counted from 1."""

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.exchange.contract import Imported, Source
from napari_fasttrack.formats.exchange.tables import tracks_from


def recognise(source: Source) -> bool:
    """Know a file by its first word."""
    try:
        return source.path.suffix.lower() != ".xml" and source.text.lstrip().startswith("MTrackJ")
    except FastTrackError:  # It is no text.
        return False


def read(source: Source) -> Imported:
    """Keep the tracks' numbers, unless they begin anew in each cluster."""
    rows, numbers = [], []
    for place, line in enumerate(source.text.split("\n"), 1):
        kind, *cells = line.split() or [""]
        try:
            if kind == "Track":
                numbers.append(int(cells[0]))
            elif kind == "Point":
                x, y, z, t = map(float, cells[1:5])
                rows.append((len(numbers) - 1, t - 1, x, y, z))
        except (ValueError, IndexError):
            raise FastTrackError(f"line {place} is not a {kind} as MTrackJ writes it") from None
    if not source.lines[-1].strip().startswith("End of MTrackJ"):
        raise FastTrackError("it is cut off: it lacks MTrackJ's last line")
    tracks, *columns = np.reshape(rows, (-1, 5)).T
    if (tracks < 0).any():
        raise FastTrackError("it has a Point before any Track")
    ids = np.array(numbers)[tracks.astype(int)] if len({*numbers}) == len(numbers) else tracks
    return Imported(
        tracks_from({"id": ids, **dict(zip(("frame", "x", "y", "z"), columns, strict=True))})
    )
