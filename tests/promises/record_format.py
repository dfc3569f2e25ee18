"""Store a simulated movie's files as the installed release writes them, with what they hold.

Usage: python tests/promises/record_format.py NEW_FOLDER

Run it once for each released format, with that release, and keep the folder as format_<version>.
"""

import json
import sys
from pathlib import Path

import cv2
import numpy as np
import tifffile

import napari_fasttrack as ft
from napari_fasttrack.samples.cells import simulate_cells

EDITS = 7
JOBS = """formatVersion = {version}
cfg = "cfg.toml"

[[job]]
movie = "movie.tif"
output = "batch/as_saved"

[[job]]
movie = "mov*.tif"
output = "batch/large_only"
parameters = {{ minArea = 120 }}
"""


def state(result):
    """Put what an edit can change into plain values."""
    table = result.table.round(6)
    return {
        "table": table.astype(object).where(table.notna(), None).to_dict("list"),
        "parents": sorted(map(list, result.parents.items())),
        "outlines": outline_sums(result),
    }


def outline_sums(result):
    """Sum up which pixels have which label, in each frame."""
    labels = (result.labels(frame).ravel() for frame in range(12))
    return [int(one @ np.arange(one.size) ** 2) for one in labels]


def nuclei():
    """Three nuclei, of which two divide."""
    return simulate_cells(frames=12, side=80, count=3, radius=8, dividing=0.1, seed=3)


def drifting_nuclei():
    """The nuclei on a mottled glass that drifts by a pixel a frame."""
    movie = nuclei().movie
    glass = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 60, (80, 80)), (0, 0), 0.8)
    return np.array([np.roll(f + glass, t, axis=1) // 8 for t, f in enumerate(movie)], np.uint16)


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(parents=True)
    tifffile.imwrite(
        movie := folder / "movie.tif",
        drifting_nuclei(),
        imagej=True,
        resolution=(2, 2),
        compression="zlib",
        metadata={"axes": "TYX", "unit": "um", "finterval": 30},
    )
    tracked = ft.track(movie, ft.Parameters(registration="phase", divisions="yes"))
    assert tracked.parents
    tracked.save(folder / "result")
    tracked.parameters.save(folder / "cfg.toml")
    examples = [tracked.labels(frame) * (frame == 5) for frame in range(12)]
    ft.track(movie, examples=np.array(examples)).save(folder / "taught")
    ft.Parameters(max_distance=12, background_tone="dark").save(folder / "partial.toml")
    version = (folder / "cfg.toml").read_text().partition("formatVersion = ")[2].split()[0]
    (folder / "jobs.toml").write_text(JOBS.format(version=version))
    with ft.edit_result(folder / "result") as result:
        states = [state(result)]
        result.swap(0, 1, start=2)
        result.move(1, 1, 20.5, 30.25)
        result.set_parent(result.add(6, 70, 8), 0)
        result.paint(4, np.indices((80, 80)).sum(axis=0) < 9)
        result.mark_fine(*result.doubts().iloc[0][["frame", "x", "y"]])
        result.delete(1, start=0, stop=1)
        result.set_note(3, "=Zelle teilt sich, 5 µm\nsecond line")
        for _ in range(EDITS):
            result.undo()
        for _ in range(EDITS):
            result.redo()
            states.append(state(result))
        result.undo()
    expected = {
        "states": states,
        "notes": result.notes,
        "problems": result.problems,
        "transforms": result.transforms.tolist(),
        "background sum": int(result.background.sum()),
        "parameters": {name: repr(value) for name, value in result.parameters},
    }
    (folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")))
