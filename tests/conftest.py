import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("FASTTRACK_TEST_DATA", Path(__file__).parents[2] / "shared/data"))
    if not folder.is_dir():
        pytest.skip(f"the real movies are not in {folder}; set FASTTRACK_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def zebrafish(data):
    return data / "zebrafish"
