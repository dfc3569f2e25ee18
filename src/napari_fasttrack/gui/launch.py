"""Start napari from the command line. Importing this does not load Qt."""

import os
import subprocess
import sys
from pathlib import Path

_PROBE = "from qtpy.QtWidgets import QApplication; QApplication([])"
"""A program that succeeds only if Qt can reach the screen."""
_SETTLING = 3000
"""Milliseconds after the start during which the movie is fitted to the canvas as that resizes."""


def why_no_viewer() -> str | None:
    """Say why napari cannot open a window here; None if it can."""
    on_linux = sys.platform.startswith("linux")
    headless = os.environ.get("QT_QPA_PLATFORM", "").startswith(("offscreen", "minimal"))
    if headless or (on_linux and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))):
        return "there is no screen"
    # Qt aborts the whole process if it cannot reach the screen, so another one tries first.
    probe = subprocess.run(
        [sys.executable, "-c", _PROBE], capture_output=True, text=True, errors="replace"
    )
    if probe.returncode == 0:
        return None
    if "QtBindingsNotFoundError" in probe.stderr:
        return "Qt is not installed (pip install PyQt6)"
    lines = probe.stderr.strip().splitlines() or ["no reason given"]
    return f"Qt cannot use the screen ({lines[-1] if 'Traceback' in lines[0] else lines[0]})"


def launch(path: Path | None) -> None:
    """Open a viewer with our panel and a movie or a result, and run until it is closed."""
    import napari
    from qtpy.QtCore import QTimer
    from qtpy.QtWidgets import QApplication

    from napari_fasttrack.gui.hosts import open_panel
    from napari_fasttrack.gui.readers import read_layers
    from napari_fasttrack.gui.results.kept import offer
    from napari_fasttrack.gui.results.opening import result_origin
    from napari_fasttrack.gui.results.showing import results_in

    layers = [] if path is None else read_layers(str(path))  # Bad input fails before any window.
    viewer = napari.Viewer(title="napari-fasttrack")
    for data, options, kind in layers:
        getattr(viewer, f"add_{kind}")(data, **options)

    def fit() -> None:
        viewer.reset_view()

    def stop_fitting() -> None:
        viewer.canvas.events.size.disconnect(fit)

    widget = open_panel(viewer, "Correct" if results_in(viewer) else "Track")
    if path is not None and results_in(viewer):
        QTimer.singleShot(500, lambda: offer(viewer, result_origin(path)))
    screen = QApplication.screens()[0].availableGeometry()
    if screen.width() < 1500 or screen.height() < 1000:
        window = widget.window()
        assert window is not None
        window.showMaximized()
    elif viewer.window.geometry()[2] < 1200:  # Too narrow for a movie beside a dock.
        viewer.window.resize(1500, 950)
    # The window and the docks take their sizes one after the other, and the movie follows.
    viewer.canvas.events.size.connect(fit)
    QTimer.singleShot(0, lambda: QTimer.singleShot(_SETTLING, stop_fitting))
    napari.run()
