"""Whatever a file holds, a reader gives a result or our own error."""

import random
import warnings

import pytest
from scenes import DISCS, result_of

import napari_fasttrack as ft
from napari_fasttrack.formats.jobs import collect_jobs
from napari_fasttrack.formats.tables.positions import read_positions

PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t ,;\"'<>&=[]{}#-.e\xff\xb0"),
    *(b"nan", b"inf", b"1e999", b"1e300", b"-1", b"0", b"9" * 25, b"\xff\xfe", b"[" * 3000, b"id"),
]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([*PIECES, rng.randbytes(3), data[other : other + 40], b""])
        data[at : at + rng.choice([0, 1, 1, 4, 30, len(data)])] = piece
    return bytes(data)


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("a.csv", ft.import_tracks),
        ("a.csv", read_positions),
        ("a.xml", ft.import_tracks),
        ("a.txt", ft.import_tracks),
        ("ctc/res_track.txt", ft.import_tracks),
        ("r/tracking.txt", ft.read_result),
        ("cfg.toml", ft.Parameters.load),
        ("jobs.toml", lambda path: collect_jobs([path], None, {})),
    ],
)
def test_damaged_files(tmp_path, name, read):
    warnings.simplefilter("ignore", ft.FastTrackWarning)
    result, path = result_of({1: [0, 1], 2: [2, 3], 3: [2]}), tmp_path / name
    result.set_parent(2, 1)
    if name.startswith("a."):
        ft.export(result, path, pixel_size=0.5, frame_interval=2)
    elif "/" in name:
        ft.export(result, path.parent, "ctc" if "ctc" in name else "fasttrack")
        (path.parent / "tracking.db").unlink(missing_ok=True)
    elif name == "cfg.toml":
        DISCS.save(path)
    else:
        (tmp_path / "a.tif").touch()
        path.write_text('[[job]]\nmovie = "a.tif"\noutput = "b"\n')
    read(path)
    clean, rng, refused = path.read_bytes(), random.Random(0), 0
    for _ in range(40):
        path.write_bytes(damaged(clean, rng))
        try:
            read(path)
        except ft.FastTrackError:
            refused += 1
    assert 0 < refused < 40
