import os
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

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
    return storage.data_folder()


@pytest.fixture(scope="session")
def scorer(data):
    """The scorer that comes with the data, which shares no code with the plugin."""
    return SimpleNamespace(**runpy.run_path(data.parent / "score.py"))
