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
FILM_SIDE, FILM_STEP, FILM_TAIL = 340, 160, 6
"""Pixels, milliseconds a frame, and frames."""


def film(viewer: napari.Viewer, opened) -> None:
    """Write the README's animation."""
    opened.selection.select([])
    opened.layers.points.visible, opened.layers.tracks.tail_length = False, FILM_TAIL
    opened.layers.tracks.tail_width, viewer.layers["reporter"].visible = 6, False
    viewer.layers["examples"].visible, opened.layers.outlines.visible = False, True
    frames = []
    for frame in range(len(opened.movie.layer.data)):
        opened.navigator.go_to(frame)
        picture = PIL.Image.fromarray(viewer.export_figure(scale_factor=2, flash=False))
        frames.append(picture.convert("RGB").resize((FILM_SIDE, FILM_SIDE), PIL.Image.LANCZOS))
    first, *rest = frames
    first.save(
        PICTURES / "tracks.webp", append_images=rest, save_all=True, duration=FILM_STEP, quality=60
    )


def main(scratch: Path) -> None:
    """Save the window after each step."""
    sys.path.insert(0, str(ROOT / "tests"))
    from tutorial import follow

    viewer = napari.Viewer()
    viewer.window.resize(*WINDOW)
    for step, widget, opened in follow(viewer, scratch):
        if step == "teach":
            widget.findChild(QScrollArea).ensureWidgetVisible(widget.teach.status)
        if step in SHOWN:
            QTest.qWait(700)
            picture = PIL.Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
            picture.convert("RGB").save(PICTURES / f"{step}.webp", quality=88)
        if step == "export":
            film(viewer, opened)
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ |= {"XDG_DATA_HOME": home, "NAPARI_CONFIG": ""}
        main(Path(home))
