"""Take the README's picture of the sample movie: ``xvfb-run python scripts/screenshot.py``."""

import os
import tempfile
from pathlib import Path

import napari
from qtpy.QtTest import QTest


def main() -> None:
    """Track the sample with the widget, and write docs/screenshot.png."""
    viewer = napari.Viewer(title="napari-fasttrack")
    viewer.window.resize(1366, 768)
    _, widget = viewer.window.add_plugin_dock_widget("napari-fasttrack", "Track")

    def settle() -> None:
        while widget.run.busy or widget.tuning.busy:
            QTest.qWait(50)
        QTest.qWait(500)

    widget.sample.native.click()
    widget.display.boxes["ids"].value = True
    widget.run.button.native.click()
    settle()
    viewer.dims.set_point(0, 90)
    widget.detection.preview.value = True
    viewer.reset_view()
    settle()
    path = Path(__file__).parents[1] / "docs/screenshot.png"
    viewer.screenshot(str(path), canvas_only=False, flash=False)
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["XDG_DATA_HOME"]:
        main()
