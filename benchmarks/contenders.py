"""The Python programs that speed.py times. Each imports only what it needs.

Usage: python contenders.py decode MOVIE
       python contenders.py frame|global|trackpy|laptrack POINTS.npy TRACKS.npy

A linker prints the seconds that linking took, after a first call on a few frames.
"""

import sys
import time
from pathlib import Path

import numpy as np

REACH, MEMORY = 5, 2


def decode(movie: Path) -> None:
    """Turn every frame into grey pixels, and do nothing with them."""
    if movie.suffix == ".pgm":
        import cv2

        for image in sorted(movie.parent.glob("*.pgm")):
            cv2.imread(str(image), cv2.IMREAD_GRAYSCALE)
        return
    import av

    # This is quicker than OpenCV's VideoCapture, and than to_ndarray with a format.
    converter = av.video.reformatter.VideoReformatter()
    with av.open(str(movie)) as container:
        container.streams.video[0].thread_type = "AUTO"
        for frame in container.decode(video=0):
            converter.reformat(frame, format="gray", threads=1).to_ndarray()


def link(linker: str, points: np.ndarray) -> np.ndarray:
    """Return (N, 4): the frame, y, x and id of some (N, 3) points."""
    import pandas as pd

    table = pd.DataFrame({"frame": points[:, 0].astype(int), "y": points[:, 1], "x": points[:, 2]})
    if linker == "trackpy":
        import trackpy

        trackpy.quiet()
        found = trackpy.link(table, REACH, memory=MEMORY, link_strategy="numba")
        return found[["frame", "y", "x", "particle"]].to_numpy()
    if linker == "laptrack":
        from laptrack import LapTrack

        tracker = LapTrack(
            cutoff=REACH**2, gap_closing_cutoff=REACH**2, gap_closing_max_frame_count=MEMORY + 1
        )
        found, _, _ = tracker.predict_dataframe(table, ["y", "x"])
        return found[["frame", "y", "x", "track_id"]].to_numpy()
    import napari_fasttrack as ft

    costs = {"spot": "body", "normDist": 1, "normAngle": 0, "normArea": 0, "normPerim": 0}
    parameters = ft.Parameters(linker=linker, maxDist=REACH, maxTime=MEMORY, **costs)
    return ft.link(table, parameters).table[["imageNumber", "yBody", "xBody", "id"]].to_numpy()


if __name__ == "__main__":
    if sys.argv[1] == "decode":
        decode(Path(sys.argv[2]))
    else:
        everything = np.load(sys.argv[2])
        link(sys.argv[1], everything[everything[:, 0] < 3])
        started = time.perf_counter()
        tracks = link(sys.argv[1], everything)
        print(time.perf_counter() - started)
        np.save(sys.argv[3], tracks)
