"""When and where kernels are compiled. Each case needs a new process."""

import os
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest
from scenes import DISCS, discs, write_images

import napari_fasttrack as ft
from napari_fasttrack.compiling import run_in_process

COUNTING = """
from numba.core import event
compiled = event.RecordingListener()
event.register("numba:compile", compiled)
"""

FORMAT = f"""{COUNTING}
import numpy as np
from napari_fasttrack.formats.fasttrack import numbers
text = numbers.format_rows(np.array([[0.5]]), range(0), [""], np.array([0]))
print(numbers.__file__, text.decode())
print(bool(compiled.buffer))
"""

CHAIN = {
    "scale.py": "FACTOR = 2",
    "inner.py": "from napari_fasttrack.jit import part\nfrom scale import FACTOR\n"
    "@part\ndef inner(x): return FACTOR * x",
    "middle.py": "from napari_fasttrack.jit import kernel\nfrom inner import inner\n"
    "@kernel\ndef middle(x): return inner(x) + 100",
    "outer.py": "from napari_fasttrack.jit import kernel\nfrom middle import middle\n"
    "@kernel\ndef outer(x): return middle(x) + 1000",
}

WARM = """
import sys
import napari_fasttrack as ft
from napari_fasttrack import compiling, jit
first_calls = []
jit.run_first_calls_with(lambda call: first_calls.append(call.func) or call())
compiling.warm_up()
warm = [len(one.signatures) for one in first_calls]
for detector in ("threshold", "learned"):
    ft.track(sys.argv[1], ft.Parameters(detector=detector)).save(f"{sys.argv[1]}_{detector}")
ft.export(f"{sys.argv[1]}_threshold", f"{sys.argv[1]}.zip")
print(len(warm), [len(one.signatures) for one in first_calls] == warm)
"""

CORRECT = """
import pathlib, sys, threading, time
from napari.components import ViewerModel
from numba.core import event
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication
from napari_fasttrack.gui import compiling
from napari_fasttrack.gui.commands.table import run_command
from napari_fasttrack.gui.results.opening import open_result
from napari_fasttrack.gui.results.showing import results_in

threads, ticks = set(), []

class Watch(event.Listener):  # Numba takes its lock to compile, and to load from its cache.
    def on_start(self, _):
        threads.add(threading.current_thread() is threading.main_thread())
        time.sleep(0.3 if not ticks else 0)
    def on_end(self, _): ...

compiling.warm_up = compiling.run_in_process = lambda *_: None  # The user is quicker.
app, viewer, timer = QApplication([]), ViewerModel(), QTimer()
open_result(viewer, pathlib.Path(sys.argv[1]))
(result,) = results_in(viewer)
points = result.layers.points
timer.timeout.connect(lambda: ticks.append(1))
timer.start(10)
event.register("numba:compiler_lock", Watch())
place = points.data[0].copy()
points.remove([0])
points.add(place)
run_command(result, "next_doubt")
result.document.flush()
print(threads, bool(ticks), (result.store.table()["areaBody"] > 0).all())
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
widget = viewer.window.add_plugin_dock_widget("napari-fasttrack", "Track")[1].panel.steps["Track"]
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
@pytest.mark.slow
def test_a_read_only_installation_uses_the_users_cache_if_there_is_one(tmp_path, has_home):
    package = tmp_path / "site/napari_fasttrack"
    shutil.copytree(Path(ft.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Root writes anywhere, but not into a folder whose name a file has taken.
    (package / "formats/fasttrack/__pycache__").touch()
    home = str(tmp_path if has_home else package / "jit.py")
    places = {"PYTHONPATH": str(package.parent), "HOME": home, "XDG_CACHE_HOME": home}
    answer = [str(package / "formats/fasttrack/numbers.py"), "0.5"]
    assert python(FORMAT, **places) == [*answer, "True"]
    assert python(FORMAT, **places) == [*answer, str(not has_home)]


def test_a_cached_kernel_is_renewed_when_anything_that_it_imports_changes(tmp_path):
    def run():
        code = f"{COUNTING}from outer import outer; print(outer(1), bool(compiled.buffer))"
        path = os.pathsep.join([str(tmp_path), *sys.path])
        return python(code, PYTHONPATH=path, PYTHONDONTWRITEBYTECODE="1")

    for name, source in CHAIN.items():
        (tmp_path / name).write_text(source)
    assert [run(), run()] == [["1102", "True"], ["1102", "False"]]
    (tmp_path / "scale.py").write_text("FACTOR = 3")
    assert run() == ["1103", "True"]
    (tmp_path / "inner.py").write_text(CHAIN["inner.py"] + " + 10")
    assert run() == ["1113", "True"]


def test_only_real_compiling_reports_its_progress(tmp_path, monkeypatch):
    for name, source in CHAIN.items():
        (tmp_path / name).write_text(source)
    (tmp_path / "job.py").write_text(
        "from outer import middle, outer\ndef job(): print('noise'); middle(1); outer(1)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    job, reports = types.SimpleNamespace(__module__="job", __name__="job"), []
    for _ in range(2):
        run_in_process(job, lambda *counts: reports.append(counts))
    assert reports == [(0, 2), (1, 2)]


def test_warming_up_calls_every_kernel_with_the_types_that_runs_give_it(tmp_path):
    sources = (file.read_text("utf-8") for file in Path(ft.__file__).parent.rglob("*.py"))
    count = sum(source.count("\n@kernel\n") for source in sources)
    assert python(WARM, write_images(tmp_path / "a", discs())) == [str(count), "True"]


def test_the_gui_thread_never_compiles_and_stays_alive_meanwhile(tmp_path):
    ft.track(write_images(tmp_path / "a", discs()), DISCS).save(tmp_path / "r")
    assert python(CORRECT, tmp_path / "r", QT_QPA_PLATFORM="offscreen") == [
        "{False}",
        *["True"] * 2,
    ]


@pytest.mark.usefixtures("screen")
@pytest.mark.slow
def test_nor_does_napari_compile_there_and_only_there_are_layers_made(tmp_path):
    write_images(tmp_path / "a", discs())
    assert python(TUNE, tmp_path / "a") == ["{False}", "{True}", "a", "preview", "region"]
