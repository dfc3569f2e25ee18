"""Libraries' warnings and log messages do not reach users. Warnings are errors in these tests."""

import numpy as np
import tifffile
from makers import write_czi, write_nd2, write_ome_tiff
from scenes import discs

from napari_fasttrack.movies.opening import open_stack


def test_an_nd2_without_times_has_its_planned_interval(tmp_path):
    stack = open_stack(write_nd2(tmp_path / "a.nd2", discs()[..., None], {"T": 12}))
    assert (stack.times, stack.calibration.scale) == (None, (30, 0.25, 0.25))


def test_a_czi_without_metadata_or_attachments(tmp_path, caplog):
    path = write_czi(tmp_path / "a.czi", [({"T": t}, frame) for t, frame in enumerate(discs())])
    data = bytearray(path.read_bytes())
    data[92:112] = bytes(20)  # The header's offsets of both.
    path.write_bytes(data)
    stack = open_stack(path)
    np.testing.assert_array_equal(stack, discs())
    assert (stack.calibration, stack.problems, caplog.records) == (None, (), [])


def test_other_users_of_a_library_still_get_its_log(tmp_path, caplog):
    planes = {(t, 0, 0): frame for t, frame in enumerate(discs())}
    open_stack(path := write_ome_tiff(tmp_path / "a.ome.tif", [planes], (20, 1, 1)))
    assert not caplog.records
    tifffile.imread(path)
    assert "missing" in caplog.text
