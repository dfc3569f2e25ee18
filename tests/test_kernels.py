"""When and where kernels are compiled. Each case needs a new process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scenes import DISCS, discs, write_images

import napari_fasttrack as ft
from napari_fasttrack.compiling import KERNEL_LIST

FORMAT = """
import numpy as np
from napari_fasttrack.formats.fasttrack import numbers
print(numbers.__file__, numbers.format_rows(np.array([[0.5]]), 1, [""], np.array([0])).decode())
print(sum(numbers._format.stats.cache_misses.values()))
"""

ELSEWHERE = """
import sys, warnings
from napari_fasttrack import compiling
from napari_fasttrack.formats.fasttrack import numbers
compiling.share_compiling()
if sys.argv[1] == "fails":
    compiling.help_compile = sys.exit
swaps, enter = [], warnings.catch_warnings.__enter__
warnings.catch_warnings.__enter__ = lambda self: swaps.append(1) or enter(self)
"""

CORRECT = """
import pathlib, sys, threading, time
from napari.components import ViewerModel
from numba.core import event
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication
from napari_fasttrack.gui import compiling
from napari_fasttrack.gui.opening import open_result
from napari_fasttrack.gui.results.showing import results_in

threads, ticks = set(), []

class Watch(event.Listener):  # Numba takes its lock to compile, and to load from its cache.
    def on_start(self, _):
        threads.add(threading.current_thread() is threading.main_thread())
        time.sleep(0.3 if not ticks else 0)
    def on_end(self, _): ...

compiling.warm_up = lambda: None  # The user is quicker.
app, viewer, timer = QApplication([]), ViewerModel(), QTimer()
open_result(viewer, pathlib.Path(sys.argv[1]))
(view,) = results_in(viewer)
points = view.layers.points
timer.timeout.connect(lambda: ticks.append(1))
timer.start(10)
event.register("numba:compiler_lock", Watch())
place = points.data[0].copy()
points.remove([0])
points.add(place)
view.corrector.commands.run("next_doubt")
view.correction.flush()
print(threads, bool(ticks), (view.store.table()["areaBody"] > 0).all())
"""

TUNE = """
import sys, threading, time, napari
from numba.core import event
from qtpy.QtWidgets import QApplication, QPushButton

threads, builders, build = set(), set(), napari.layers.Layer.__init__
def watched(*arguments, **options):
    builders.add(threading.current_thread() is threading.main_thread())
    build(*arguments, **options)
napari.layers.Layer.__init__ = watched
class Watch(event.Listener):
    def on_start(self, _):
        threads.add(threading.current_thread() is threading.main_thread())
    def on_end(self, _): ...

viewer = napari.Viewer(show=False)
viewer.open(sys.argv[1], plugin="napari-fasttrack")
event.register("numba:compiler_lock", Watch())
widget = viewer.window.add_plugin_dock_widget("napari-fasttrack", "Track")[1]
(warming,) = (one for one in threading.enumerate() if "warm_up" in one.name)
while warming.is_alive() or widget.tuning.busy:
    QApplication.processEvents()
    time.sleep(0.02)
next(one for one in widget.findChildren(QPushButton) if one.text() == "Leave out…").click()
print(threads, builders, *sorted(layer.name for layer in viewer.layers))
viewer.close()
"""


def python(code, *arguments, **environment):
    kept = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.check_output(command, env=kept | environment, text=True).split()


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache as Linux does")
@pytest.mark.parametrize("has_home", [True, False])
def test_a_read_only_installation_uses_the_users_cache_if_there_is_one(tmp_path, has_home):
    package = tmp_path / "site/napari_fasttrack"
    shutil.copytree(Path(ft.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Root writes anywhere, but not into a folder whose name a file has taken.
    (package / "formats/fasttrack/__pycache__").touch()
    home = str(tmp_path if has_home else package / "jit.py")
    places = {"PYTHONPATH": str(package.parent), "HOME": home, "XDG_CACHE_HOME": home}
    answer = [str(package / "formats/fasttrack/numbers.py"), "0.5"]
    assert python(FORMAT, **places) == [*answer, "1"]
    assert python(FORMAT, **places) == [*answer, "0" if has_home else "1"]


@pytest.mark.parametrize(("helper", "misses"), [("works", "0"), ("fails", "1")])
def test_compiling_elsewhere_spares_the_warning_filters_unless_it_fails(tmp_path, helper, misses):
    words = python(f"{ELSEWHERE}{FORMAT}print(bool(swaps))", helper, NUMBA_CACHE_DIR=str(tmp_path))
    assert words[1:] == ["0.5", misses, str(misses == "1")]


def test_the_list_has_every_kernel_with_the_types_that_runs_give_it():
    command = [sys.executable, Path(__file__).with_name("kernel_list.py"), "--print"]
    lines = subprocess.check_output(command, text=True).splitlines()
    assert len(lines) > 20
    assert sorted(lines) == sorted(KERNEL_LIST.read_text().splitlines())


def test_the_gui_thread_never_compiles_and_stays_alive_meanwhile(tmp_path):
    ft.track(write_images(tmp_path / "a", discs()), DISCS).save(tmp_path / "r")
    assert python(CORRECT, tmp_path / "r", QT_QPA_PLATFORM="offscreen") == [
        "{False}",
        *["True"] * 2,
    ]


@pytest.mark.usefixtures("screen")
def test_nor_does_napari_compile_there_and_only_there_are_layers_made(tmp_path):
    write_images(tmp_path / "a", discs())
    assert python(TUNE, tmp_path / "a") == ["{False}", "{True}", "a", "preview", "region"]
