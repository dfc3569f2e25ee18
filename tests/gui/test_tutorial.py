import re
from pathlib import Path

import pandas as pd
import pytest
from qtpy.QtWidgets import QLabel
from tutorial import TRUTH, follow, switches, true_ids

from napari_fasttrack.samples.reporter import STIMULUS

PAGE = " ".join((Path(__file__).parents[2] / "docs/tutorial.md").read_text("utf-8").split())


@pytest.mark.slow
def test_the_tutorial_leads_to_the_true_lineages_and_the_reporters_course(viewer, tmp_path):
    steps = follow(viewer, tmp_path)

    def step(name):
        done, widget, opened = next(steps)
        assert done == name
        return widget, opened

    widget, _ = step("open")
    assert widget.movie.value.name == "nuclei"
    assert [layer.name for layer in widget.channels.layers()] == ["nuclei", "reporter"]

    widget, opened = step("track")
    assert "The tracks look sound" in widget.run.verdict.text()
    assert (true_ids(opened.store.table()) < 0).sum() > 50

    widget, _ = step("teach")
    assert re.match(r"Learnt from \d+ objects in 1 frame", widget.teach.status.text())[0] in PAGE

    widget, opened = step("doubt")
    assert (true_ids(opened.store.table()) < 0).sum() < 5
    assert switches(opened) == 1
    assert any("at frame 22" in one.text() for one in widget.findChildren(QLabel))

    widget, opened = step("settled")
    assert widget.doubts.count.text() in PAGE
    assert switches(opened) == 0

    widget, _ = step("plot")
    assert len({*widget.plots.chart.ids[widget.plots.chart.chosen]}) >= 3

    step("export")
    table = pd.read_csv(tmp_path / "nuclei_tracks.csv")
    table["true"] = true_ids({"imageNumber": table.frame, "xBody": table.x, "yBody": table.y})
    table = table.merge(TRUTH, left_on=["frame", "true"], right_on=["frame", "id"])
    assert len(table) > 0.99 * len(TRUTH)
    names = dict(zip(table.id_x, table.true, strict=True)) | {-1: -1}
    assert (table.parent_x.map(names) == table.parent_y).all()
    is_lit = table.net_c1 > 120
    assert not is_lit[~table.responds | (table.frame <= STIMULUS)].any()
    assert is_lit[table.responds & (table.frame > STIMULUS + 8)].all()
