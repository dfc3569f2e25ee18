"""Small movies and files with known contents, shared by the tests."""

import av
import cv2
import numpy as np
import pandas as pd

import napari_fasttrack as ft
from napari_fasttrack.parameters import pinned
from napari_fasttrack.tracks.table import checked_table
from napari_fasttrack.tracks.tracking import Tracking

DISCS = pinned(ft.Parameters(background_tone="light", threshold=50, max_distance=12, memory=2))
FISH = pinned(
    ft.Parameters(
        background_tone="light",
        threshold=40,
        min_area=40,
        max_area=400,
        part="head",
        max_distance=40,
        memory=8,
        distance_scale=5,
        angle_scale=20,
    )
)
"""FastTrack's ways, with values that suit the discs and the simulated fish."""


def disc_positions(frames=12):
    """(T, 3, 2): the x and y of three discs that move steadily and never meet."""
    time = np.arange(frames)[:, None, None]
    return np.array([[10, 12], [80, 32], [12, 52]]) + time * np.array([[5, 0], [-4, 0], [3, 0]])


def discs(frames=12):
    movie = np.full((frames, 64, 96), 200, np.uint8)
    for frame, positions in zip(movie, disc_positions(frames), strict=True):
        for x, y in positions:
            cv2.circle(frame, (int(x), int(y)), 4, 60, -1)
    return movie


def assert_follows_discs(table, frames=12, atol=1e-6):
    found = table.sort_values("imageNumber", kind="stable").groupby("id")[["xBody", "yBody"]]
    tracks = sorted((track.to_numpy() for _, track in found), key=lambda track: track[0, 1])
    np.testing.assert_allclose(tracks, disc_positions(frames).transpose(1, 0, 2), atol=atol)


def assert_is_fasttracks_answer(table, zebrafish):
    expected = pd.read_csv(zebrafish / "fasttrack-6.7/tracking.txt", sep="\t")
    assert list(table.columns[:23]) == list(expected.columns)
    assert len(table) == 2481
    compared = expected.columns.drop("curvature")
    np.testing.assert_allclose(table[compared], expected[compared], rtol=0, atol=0.002)


def texture(shape, seed=0, grain=2.0):
    """Random blotches of the given size, with a mean of 128 and a deviation of 30."""
    noise = cv2.GaussianBlur(np.random.default_rng(seed).standard_normal(shape), (0, 0), grain)
    return 128 + 30 * noise / noise.std()


def write_images(folder, movie, name="frame_{:03d}.png", start=0):
    folder.mkdir(exist_ok=True, parents=True)
    for number, frame in enumerate(movie, start):
        path = folder / name.format(number)
        path.write_bytes(cv2.imencode(path.suffix, frame)[1].tobytes())
    return folder


def write_video(path, movie, codec="ffv1", pixels="gray", options=None, times=None):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25, options=options or {})
        stream.codec_context.height, stream.codec_context.width = movie.shape[1:3]
        stream.codec_context.pix_fmt = pixels
        source = "rgb24" if movie.ndim == 4 else "gray" if movie.itemsize == 1 else pixels
        for number, picture in enumerate(movie):
            frame = av.VideoFrame.from_ndarray(picture, format=source)
            frame.pts = number if times is None else int(times[number])
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def result_of(tracks, **columns):
    """Make a result from {id: frames}. Track i is at (10 + 3 × frame, 20 × i), heading right."""
    pairs = sorted((frame, one) for one, frames in tracks.items() for frame in frames)
    frames, ids = np.array(pairs).reshape(-1, 2).T
    x, y = 10.0 + 3 * frames, 20.0 * ids
    table = {"imageNumber": frames, "id": ids, "xBody": x, "yBody": y, "tBody": 0 * x}
    table |= {"xHead": x + 2, "yHead": y, "xTail": x - 2, "yTail": y} | columns
    return ft.Result(Tracking(checked_table(table)))


def tracks_of(table):
    """Return {id: frames}."""
    return {one: sorted(rows.imageNumber) for one, rows in table.groupby("id")}


def reporter_discs(frames=12):
    """(T, 2, Y, X): the discs, bright on dark, beside a noisy reporter that grows in them."""
    inside, rng = discs(frames) == 60, np.random.default_rng(0)
    marker = np.where(inside, 900, 100) + rng.integers(0, 20, inside.shape)
    reporter = inside * np.arange(frames)[:, None, None] * 100 + rng.integers(
        300, 400, inside.shape
    )
    return np.stack([marker, reporter], axis=1).astype(np.uint16)


def disc_at(x, y, radius=4, shape=(64, 96)):
    return cv2.circle(np.zeros(shape, np.uint8), (x, y), radius, 1, -1) > 0


def all_labels(result, frames):
    return np.array([result.labels(frame) for frame in range(frames)])


def touching_discs(frames=8):
    """Two faint discs of radius 9 that overlap a little, and move to the right together."""
    movie = np.full((frames, 48, 80), 20, np.uint8)
    for t, frame in enumerate(movie):
        for x in (15, 32):
            cv2.circle(frame, (x + 2 * t, 24), 9, 40, -1)
    return movie
