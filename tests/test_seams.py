"""A new measurement, linker or format needs nothing but what docs/development.md says."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import disc_positions, discs

import napari_fasttrack as ft
from napari_fasttrack.formats.exchange.registry import FORMATS

DOCS = Path(__file__).parents[1] / "docs"
USE = """
import json, sys, napari_fasttrack as ft, tifffile
from napari_fasttrack.cli.main import run
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.parallel import silent
from napari_fasttrack.workflows.preview import Previewer

flags = ["--linker", "ranked"]
assert run(["track", "movie.tif", *flags, "--output", "out"]) == 0
assert run(["export", "out", "--output", "tracks.npz"]) == 0
result = ft.read_result("out")
row = result.table.iloc[0]
result.delete(row.id, 0, 1)
result.add(0, row.xBody, row.yBody, row.id)
live = ft.LiveTracker(result.parameters, background=result.background)
previewer = Previewer(Movie(open_stack("movie.tif")))
preview = previewer.frame(previewer.setup(result.parameters, silent), 0)
print(json.dumps({
    "widths": [*result.table.width, *live.push(tifffile.imread("movie.tif")[0]).width],
    "previewed": preview.objects.centres.tolist(),
    "read back": ft.import_tracks("tracks.npz").table[["xBody", "yBody"]].to_numpy().tolist(),
}))
"""


def test_the_manuals_examples_reach_runs_previews_live_tracking_edits_and_files(tmp_path):
    package = shutil.copytree(Path(ft.__file__).parent, tmp_path / "napari_fasttrack")
    manual = (DOCS / "development.md").read_text(encoding="utf-8")
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", manual, re.DOTALL):
        (package / name).write_text(code)
    for name, old, new in (
        ("parameters/fields/linking.py", 'Literal["frame"', 'Literal["ranked", "frame"'),
        ("measurement/registry.py", "measurement import ", "measurement import width, "),
        ("measurement/registry.py", "shape.SHAPE,", "shape.SHAPE, width.WIDTH,"),
        (
            "formats/exchange/registry.py",
            "FORMATS = {",
            'FORMATS = {"npz": Format("", ".npz", "npz"),',
        ),
    ):
        (package / name).write_text((package / name).read_text("utf-8").replace(old, new), "utf-8")
    tifffile.imwrite(tmp_path / "movie.tif", discs())
    printed = subprocess.check_output([sys.executable, "-c", USE], cwd=tmp_path, text=True)
    found = json.loads(printed.splitlines()[-1])
    assert found["widths"] == [9] * (36 + 3)
    assert sorted(found["previewed"]) == sorted(disc_positions()[0].tolist())
    np.testing.assert_allclose(found["read back"], disc_positions().reshape(-1, 2))


@pytest.mark.parametrize("name", FORMATS)
def test_the_manual_lists_every_format(name):
    table = (DOCS / "formats.md").read_text(encoding="utf-8").partition("| `--format`")[2]
    assert re.search(rf"^\|[^|]*`{name}`", table, re.MULTILINE)
