"""Take the manual's pictures, by following the tutorial.

Usage: xvfb-run --server-args="-screen 0 1366x768x24" python scripts/pictures.py
"""

import os
import sys
import tempfile
from pathlib import Path

import napari
import PIL.Image
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QScrollArea

ROOT = Path(__file__).parents[1]
PICTURES = ROOT / "docs/pictures"
SHOWN = ("open", "track", "teach", "doubt", "plot")
WINDOW = 1366, 730
"""What a title bar leaves of a laptop's screen."""
FILM_SIZE = 1024, 547
"""The width and height of the README's animation, in pixels."""
FILM_STEP, FILM_PAUSE = 200, 2500
"""Milliseconds for which it shows a frame of the movie, and a step."""


def screenshot(viewer: napari.Viewer) -> PIL.Image.Image:
    """Take a picture of the whole window."""
    return PIL.Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")


def played(viewer: napari.Viewer, opened) -> list[PIL.Image.Image]:
    """Take pictures of every second frame of the movie, and return to the frame on view."""
    start, pictures = opened.frame, []
    for frame in range(0, len(opened.movie.layer.data), 2):
        opened.navigator.go_to(frame)
        QTest.qWait(50)
        pictures.append(screenshot(viewer))
    opened.navigator.go_to(start)
    return pictures


def save_film(shots: list[tuple[PIL.Image.Image, int]]) -> None:
    """Write the README's animation, from pictures and their durations."""
    first, *rest = (picture.resize(FILM_SIZE, PIL.Image.LANCZOS) for picture, _ in shots)
    durations = [duration for _, duration in shots]
    first.save(
        PICTURES / "tracks.webp", append_images=rest, save_all=True, duration=durations, quality=70
    )


def main(scratch: Path) -> None:
    """Save the window after each step."""
    sys.path.insert(0, str(ROOT / "tests"))
    from tutorial import follow

    viewer = napari.Viewer()
    viewer.window.resize(*WINDOW)
    shots = []
    for step, widget, opened in follow(viewer, scratch):
        if step == "teach":
            widget.findChild(QScrollArea).ensureWidgetVisible(widget.teach.status)
        if step in SHOWN:
            QTest.qWait(700)
            screenshot(viewer).save(PICTURES / f"{step}.webp", quality=88)
        if step == "track":
            shots += [(picture, FILM_STEP) for picture in played(viewer, opened)]
        elif step in ("open", "doubt", "plot"):
            shots.append((screenshot(viewer), FILM_PAUSE))
    save_film(shots)
    viewer.close()
    picture_of_experiment()


def picture_of_experiment() -> None:
    """Save the window in the middle of the second tutorial."""
    from driving import click_row, press, wait_until

    from napari_fasttrack.gui.hosts import open_panel

    viewer = napari.Viewer()
    viewer.window.resize(*WINDOW)
    step = open_panel(viewer, "Compare")
    for button in ("Sample", "Track all"):
        press(step, button)
        wait_until(lambda: not step.busy)
    click_row(step.table, 0)
    QTest.qWait(700)
    screenshot(viewer).save(PICTURES / "compare.webp", quality=88)
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ |= {"XDG_DATA_HOME": home, "NAPARI_CONFIG": ""}
        main(Path(home))
