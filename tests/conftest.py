import os
import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from napari_fasttrack.detection import registry
from napari_fasttrack.workflows import storage

os.environ["NAPARI_CONFIG"] = ""  # Neither read nor write the user's own settings.


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("FASTTRACK_TEST_DATA", Path(__file__).parents[2] / "shared/data"))
    if not folder.is_dir():
        pytest.skip(f"the real movies are not in {folder}; set FASTTRACK_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def zebrafish(data):
    return data / "zebrafish"


@pytest.fixture(scope="session")
def screen():
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        pytest.skip("needs a screen; scripts/test provides one")


@pytest.fixture(autouse=True)
def data_folder(tmp_path_factory, monkeypatch):
    """Keep results without a movie file out of the user's own data folder."""
    home = tmp_path_factory.mktemp("data")
    monkeypatch.setattr(storage.platformdirs, "user_data_path", lambda *_, **__: home)
    monkeypatch.setattr(storage.platformdirs, "user_cache_path", lambda *_, **__: home / "cache")
    return storage.data_folder()


@pytest.fixture(scope="session")
def scorer(data):
    """The scorer that comes with the data, which shares no code with the plugin."""
    return SimpleNamespace(**runpy.run_path(data.parent / "score.py"))


@pytest.fixture(scope="session")
def basins_site(tmp_path_factory):
    """A folder into which pip has installed the manual's example of another package's detector."""
    source, site = tmp_path_factory.mktemp("basins"), tmp_path_factory.mktemp("site")
    manual = (Path(__file__).parents[1] / "docs/other-detectors.md").read_text("utf-8")
    for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", manual, re.DOTALL):
        (source / name).write_text(text)
    offline = "--quiet", "--no-deps", "--no-index", "--no-build-isolation"
    command = [sys.executable, "-m", "pip", "install", *offline, "--target", site, source]
    subprocess.run(command, check=True, capture_output=True)
    return site


@pytest.fixture
def basins(basins_site):
    """Have that package installed in this process, until `uninstall` or the end of the test."""

    def uninstall():
        sys.path[:] = [one for one in sys.path if one != str(basins_site)]
        registry.registered.cache_clear()

    sys.path.append(str(basins_site))
    registry.registered.cache_clear()
    yield SimpleNamespace(uninstall=uninstall)
    uninstall()
