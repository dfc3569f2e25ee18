"""Choosing among the readings of a movie, and pointing at an object."""

import numpy as np
from bodies import colonies, plate
from driving import drag, names, press, settle, track
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

from napari_fasttrack.gui.hosts import open_panel


def test_a_click_on_a_picture_switches_the_reading_and_another_switches_back(viewer, qtbot):
    viewer.add_image(colonies()[0], name="yeast")
    widget = open_panel(viewer, "Track")
    settle(qtbot, widget)
    by_count = {one.text().split()[0]: one for one in widget.readings.pictures if one.text()}
    cells, clusters = by_count["28"], by_count["4"]
    assert cells is widget.readings.pictures[0]
    for picture, other, count in ((clusters, cells, 4), (cells, clusters, 28)):
        QTest.mouseClick(picture, Qt.MouseButton.LeftButton)
        settle(qtbot, widget)
        assert f" {count} kept" in widget.detection.count.text()
        assert picture.isVisible()
        assert picture.isChecked()
        assert not other.isChecked()
    track(qtbot, widget)
    assert "about 28 objects a frame" in widget.run.verdict.text()


def test_a_drag_across_an_object_chooses_the_settings_that_find_it(viewer, qtbot):
    viewer.add_image(plate()[0], name="plate", scale=(1, 0.5, 0.5), translate=(0, 10, 20))
    widget = open_panel(viewer, "Track")
    settle(qtbot, widget)
    assert np.median(widget.tuning.last.preview.objects.table["areaBody"]) < 100
    press(widget, "Like this one…")
    drag(viewer, (10 + 105 / 2, 20 + 75 / 2), (10 + 105 / 2, 20 + 135 / 2))
    qtbot.waitUntil(lambda: "like this one" not in names(viewer))
    settle(qtbot, widget)
    areas = widget.tuning.last.preview.objects.table["areaBody"]
    np.testing.assert_allclose(areas, [np.pi * 30**2] * 9, rtol=0.2)
