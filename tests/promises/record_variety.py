"""Store the rarer kinds of result as the installed release writes them, with what they hold.

Usage: python tests/promises/record_variety.py format_<version>/variety.zip

Run it once for each released format, with that release, after record_format.py.
"""

import json
import shutil
import sqlite3
import sys
import tempfile
import zlib
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

import napari_fasttrack as ft
from napari_fasttrack.samples.cells import simulate_cells

SECONDS = [0, 10, 20, 30, 90, 100, 110, 120, 130, 140]
"""The times of the frames: the acquisition was paused once."""
KINDS = ("channels", "labels", "imported", "large", "batch/movie.ome_series0")


def checksum(values):
    return zlib.crc32(json.dumps(values).encode())


def state(result):
    """Reduce all that an edit can change to checksums, one for each column."""
    table = result.table.round(6)
    cells = table.astype(object).where(table.notna(), None)
    found = {f"column {name}": checksum(cells[name].tolist()) for name in table}
    if "outline_key" in table:
        labels = [result.labels(frame).tolist() for frame in range(len(SECONDS))]
        found["outlines"] = checksum(labels)
    return found | {"parents": checksum(sorted(result.parents.items()))}


def states(folder):
    """List a result's states, from the present one back through its whole history."""
    result = ft.read_result(folder)
    found = [state(result)]
    with suppress(ft.FastTrackError):
        while True:
            result.undo()
            found.append(state(result))
    return found


def description(folder):
    """Read what tracking.db says about the movie and the run, without the package's help."""
    with closing(sqlite3.connect(folder / "tracking.db")) as db:
        about = dict(db.execute("SELECT key, value FROM napari_fasttrack"))
    of_the_file = ("formatVersion", "writtenBy", "movie", "movieAbsolute", "revision")
    return {
        key: json.loads(value)
        for key, value in about.items()
        if key not in of_the_file and not key.startswith("text")
    }


def write_movie(path):
    """Write two positions, each with a nuclear marker and a reporter, at uneven times."""
    about = {"axes": "TCYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    about["Channel"] = {"Name": ["H2B", "ERK KTR"]}
    about["Plane"] = {"DeltaT": np.repeat(SECONDS, 2).astype(float).tolist()}
    with tifffile.TiffWriter(path, ome=True) as file:
        for seed in (1, 3):
            cells = simulate_cells(frames=10, side=72, count=3, radius=7, dividing=0.1, seed=seed)
            marker = (cells.movie // 32).astype(np.uint8)
            file.write(np.stack([marker, marker // 4], 1), metadata=about, compression="zlib")


def record_channels(folder):
    """One series of several, corrected by every kind of edit, and then tracked again."""
    movie = f"{folder / 'movie.ome.tif'}#1"
    first = ft.track(movie, ft.Parameters(axes="t,0", detector="learned"))
    first.delete(0, start=3, stop=5)
    gap = first.doubts().query("fix != ''").iloc[0]
    first.apply_fix(gap.frame, gap.x, gap.y)
    first.delete(1, start=2, stop=3)
    first.follow(1)
    x, y = first.table.query("imageNumber == 0 and id == 2")[["xBody", "yBody"]].iloc[0]
    first.merge(0, *first.cut(0, [(x - 12, y), (x + 12, y)]))
    first.flip(0)
    first.join(0, first.split(0, frame=2))
    first.set_note(4, "pause")
    again = ft.track(movie, first.parameters.replace(min_area=30), corrections=first)
    again.save(folder / "channels")
    with closing(sqlite3.connect(folder / "channels/tracking.db")) as db, db:  # As the viewer does.
        names = json.dumps(["H2B", "ERK KTR"])
        db.execute("UPDATE napari_fasttrack SET value = ? WHERE key = 'channelLayers'", [names])
    labels = np.array([again.labels(frame) for frame in range(len(SECONDS))])
    ft.link(labels, ft.Parameters(axes="t,0"), movie=movie).save(folder / "labels")


def record_imported(folder):
    """Positions in µm alone, with the user's own columns of text, integers and numbers."""
    table = {"frame": [0, 1, 2, 2], "id": [0, 0, 1, 2], "parent": [-1, -1, 0, 0]}
    table |= {"x [µm]": [1.5, 2.5, 2, 4], "y [µm]": [3, 3, 2, 4], "t [s]": [0, 5, 10, 10]}
    table |= {"Stage": ["G2", "=M", "G1 ✓", "007"], "stage": [2, 3, 1, 1]}
    ft.import_tracks(table).save(folder / "imported")
    with ft.edit_result(folder / "imported") as result:
        result.table["dose"] = [0.5, 0.5, np.nan, 1e-3]


def record_large(folder):
    """Enough rows for the writer's bulk path, and an edit too long to be spelled as text."""
    frame, one = np.indices((2_600, 8)).reshape(2, -1)
    table = pd.DataFrame({"frame": frame, "id": one, "x": one * 20.5, "y": frame % 2})
    ft.import_tracks(table).save(folder / "large")
    with ft.edit_result(folder / "large") as result:
        result.delete(3, start=100, stop=1_200)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_movie((folder := Path(scratch)) / "movie.ome.tif")
        record_channels(folder)
        record_imported(folder)
        record_large(folder)
        ft.batch(
            f"{folder / 'movie.ome.tif'}#0", ft.Parameters(axes="t,0"), output=folder / "batch"
        )
        expected = {
            kind: {"states": states(folder / kind), "description": description(folder / kind)}
            for kind in KINDS
        }
        (folder / "expected.json").write_text(json.dumps(expected))
        shutil.make_archive(sys.argv[1].removesuffix(".zip"), "zip", folder)
