"""The forms in which movies come give the clean movie's tracks, or a message."""

import struct
import tracemalloc
from contextlib import nullcontext

import av
import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr
from scenes import DISCS, assert_follows_discs, discs, write_images, write_video

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.units import Units


def tracked(source, **changes):
    result = ft.track(source, DISCS.replace(**changes))
    assert_follows_discs(result.table)
    return result


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_ome_tiff_with_its_calibration(tmp_path, compression):
    sizes = {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.5}
    metadata = {"axes": "TCYX", "TimeIncrement": 2, "TimeIncrementUnit": "min", **sizes}
    movie = np.stack([0 * discs(), discs()], axis=1)
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, movie, metadata=metadata, compression=compression, bigtiff=True)
    units = tracking_of(tracked(path, axes="t,1")).units
    assert (*units.pixel, units.interval) == pytest.approx((0.25, 0.5, 120))


def test_time_stored_as_z(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", discs(), imagej=True, metadata={"axes": "ZYX"})
    tracked(tmp_path / "a.tif")


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_and_ome_zarr(tmp_path, version):
    group = zarr.open_group(path := tmp_path / "a.zarr", mode="w", zarr_format=version)
    group.create_array("0", data=discs(), chunks=(1, 64, 96))
    tracked(path)
    group.create_array("1", data=discs()[:, ::2, ::2])
    tracked(path / "0")
    with pytest.raises(ft.FastTrackError, match=r"holds 2 series.*a.zarr#0"):
        ft.track(path)
    axes = [{"name": "t", "type": "time", "unit": "second"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [3, 2, 2]}]}
    about = {"multiscales": [{"axes": axes, "datasets": [level]}]}
    group.attrs.update({"ome": about} if version == 3 else about)
    assert tracking_of(tracked(path)).units == Units((2, 2), 3)


@pytest.mark.parametrize("parameters", [DISCS, None])
def test_floats_with_nan(parameters):
    movie = discs().astype(np.float32)
    movie[:, :2], movie[3, 22, 40:60] = np.nan, np.nan
    assert_follows_discs(ft.track(movie, parameters).table, atol=0.1)


@pytest.mark.parametrize("mode", ["P", "RGBA", "LA"])
@pytest.mark.parametrize("suffix", ["PNG", "tif"])
def test_palettes_and_transparency(tmp_path, mode, suffix):
    for number, frame in enumerate(discs()):
        image = PIL.Image.fromarray(frame).convert("RGB")
        image = image.quantize(4) if mode == "P" else image.convert(mode)
        image.save(tmp_path / f"a{number}b.{suffix}")
    tracked(tmp_path)


def test_a_read_only_folder_with_an_odd_name(tmp_path):
    (folder := write_images(tmp_path / "día 1 [細胞] 50%", discs())).chmod(0o555)
    result = tracked(folder)
    with pytest.raises(ft.FastTrackError, match="cannot write in"):
        result.save(folder / "Tracking_Result")
    folder.chmod(0o755)


def test_a_rotation_tag(tmp_path):
    stored = np.ascontiguousarray(np.rot90(discs(), axes=(1, 2)))
    path = write_video(tmp_path / "a.mov", stored, "png")
    data = path.read_bytes()
    plain, clockwise = (
        struct.pack(">9i", *(np.array(m) << 16), 1 << 30)
        for m in ([1, 0, 0, 0, 1, 0, 0, 0], [0, 1, 0, -1, 0, 0, 0, 0])
    )
    at = data.index(plain, data.index(b"tkhd"))
    path.write_bytes(data[:at] + clockwise + data[at + 36 :])
    tracked(path)


@pytest.mark.parametrize("stated", [0, 5, 500])
def test_a_wrong_count_in_the_header(tmp_path, stated):
    data = bytearray((path := write_video(tmp_path / "a.avi", discs())).read_bytes())
    for tag, offset in ((b"avih", 24), (b"strh", 40)):
        struct.pack_into("<I", data, data.index(tag) + offset, stated)
    path.write_bytes(data)
    with pytest.warns(match="488 frames fewer") if stated > 12 else nullcontext():
        tracked(path)


@pytest.mark.parametrize("suffix", ["avi", "mkv"])
def test_a_cut_off_end(tmp_path, suffix):
    path = write_video(tmp_path / f"a.{suffix}", discs())
    with av.open(str(path)) as container:
        ninth = list(container.demux())[8].pos
    path.write_bytes(path.read_bytes()[: ninth - 8 * (suffix == "avi")])
    with pytest.warns(ft.FastTrackWarning, match="4 frames fewer than its header says"):
        assert_follows_discs(ft.track(path, DISCS).table, frames=8)


def test_a_header_that_claims_a_billion_pixels_a_side(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", discs(), metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        for page in file.pages:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                page.tags[tag].overwrite(10**9, dtype="I")
    with pytest.raises(ft.FastTrackError, match="the limit is"):
        ft.track(path)
    with pytest.raises(ft.FastTrackError, match="the limit is"):
        ft.track(np.broadcast_to(np.uint8(0), (2, 10**9, 10**9)))
    for number in range(2):
        (tmp_path / f"b{number}.pgm").write_bytes(b"P5 1000000000 1000000000 255 abc")
    with pytest.raises(ft.FastTrackError, match="damaged"):
        ft.track(tmp_path / "b0.pgm")


def test_a_threshold_in_the_noise_is_refused_at_once():
    frame = np.full((1000, 1000), 200, np.uint8)
    frame[::2, ::2] = 0
    movie, background = np.broadcast_to(frame, (10_000, 1000, 1000)), np.full_like(frame, 200)
    with pytest.raises(
        ft.FastTrackError, match=r"frame 0 has 250,000 objects.*raise the threshold"
    ):
        ft.track(movie, DISCS.replace(min_area=-1), background=background)


def test_rows_that_would_not_fit_in_memory_are_refused_and_outlines_count(monkeypatch):
    movie = discs(20)
    rows = len(ft.track(movie, DISCS).table)
    monkeypatch.setattr("napari_fasttrack.tracks.detections.usable_memory", lambda: 450 * rows)
    assert len(ft.track(movie, DISCS.replace(keep_outlines="no")).table) == rows
    with pytest.raises(ft.FastTrackError, match=r"some \d+ rows, more than this computer"):
        ft.track(movie, DISCS.replace(keep_outlines="yes"))


def test_the_frames_of_a_long_movie_are_not_kept(tmp_path):
    def peak(count):
        movie = np.pad(discs(), ((0, 0), (0, 192), (0, 160)), "edge")
        path = write_video(tmp_path / f"{count}.avi", np.resize(movie, (count, 256, 256)))
        tracemalloc.start()
        ft.track(path, DISCS.replace(background_frames=5), threads=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(5)
    assert peak(600) - peak(60) < 540 * 256 * 256 / 10
