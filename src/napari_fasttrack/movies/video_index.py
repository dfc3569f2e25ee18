"""Which packet of a video holds which frame.

Headers misstate the frame count and frame rates vary, so frames are numbered from the packets.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.video.stream import VideoStream

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.stack import check_frame_size

_PROBED = 30
"""The number of packets within which a first frame must be found."""


@dataclass(frozen=True)
class VideoIndex:
    """Packets are numbered in the order of the file, and frames in the order of display."""

    frame_of_packet: Integers
    """-1 for a packet that is not shown."""
    key_packets: Integers
    key_frames: Integers
    key_times: list[int | None]
    """For each keyframe: its packet, its frame, and a time to seek to."""
    packet_at: dict[int | None, int]
    """Packet by position in the file; empty if positions do not identify packets."""

    times: Floats | None
    """Each frame's timestamp in seconds from the first, if the file has them."""
    stated: int
    """How many packets the header promises; 0 if it does not say."""
    count: int
    aspect: float
    """A pixel's width over its height."""

    def __len__(self) -> int:
        return self.count

    def key_before(self, frame: int) -> int:
        """Find the keyframe from which `frame` can be decoded; -1 for the start of the file."""
        return int(np.searchsorted(self.key_frames, frame, side="right")) - 1


def open_video(path: Path, *, threaded: bool = True) -> tuple[InputContainer, VideoStream]:
    """Open a file's main video stream."""
    try:
        container = _open_container(path)
    except OSError:
        raise
    except av.FFmpegError as error:
        raise FastTrackError(f"{path} is not a readable video ({error.strerror})") from error
    stream = container.streams.best("video")
    # FFmpeg offers to render text files as a video of a terminal.
    if (
        not isinstance(stream, VideoStream)
        or stream.codec_context is None
        or container.format.name == "tty"
    ):
        container.close()
        raise FastTrackError(f"{path} holds no video that can be decoded")
    stream.codec_context.thread_type = "AUTO" if threaded else "NONE"
    return container, stream


def _open_container(path: Path) -> InputContainer:
    """Open a file whatever the encoding of its metadata, which cameras often write in Latin-1."""
    address = f"file:{path}"  # The prefix keeps a colon in a name from being read as a protocol.
    try:
        return av.open(address)
    except UnicodeDecodeError:
        # Only PyAV 18 decodes strictly. Later releases are lenient, and lack this argument.
        return av.open(address, metadata_errors="ignore")


def packets(container: InputContainer, stream: VideoStream) -> Iterator["av.Packet[VideoStream]"]:
    """Yield the packets that hold data, up to the end or to where the file is cut off."""
    try:
        yield from (packet for packet in container.demux(stream) if packet.size)
    except av.InvalidDataError:
        return


def decode(
    stream: VideoStream, numbered: Iterator[tuple[int, "av.Packet[VideoStream]"]]
) -> Iterator[tuple[int, av.VideoFrame]]:
    """Yield pictures in the order of display, each with the number of its packet."""

    def feed(packet: "av.Packet[VideoStream] | None") -> list[tuple[int, av.VideoFrame]]:
        try:
            pictures = stream.codec_context.decode(packet)
        except av.FFmpegError:  # The frame is missed later, and reported under its number.
            return []
        return [(picture.pts, picture) for picture in pictures if picture.pts is not None]

    for number, packet in numbered:
        packet.pts = number  # The decoder hands this on to the picture.
        yield from feed(packet)
    yield from feed(None)


def build_index(path: Path) -> VideoIndex:
    """List a video's packets. This decodes only if the file does not give their order."""
    container, stream = open_video(path)
    with container:
        check_frame_size(stream.codec_context.height, stream.codec_context.width, path)
        tick, stated = float(stream.time_base or 0), stream.frames
        duration = stream.metadata.get("DURATION", "")
        reorders = stream.codec_context.has_b_frames
        aspect = float(stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio or 1)
        # An MP4 trimmed without loss keeps its count of frames, but has a shorter duration.
        shown_for = (stream.duration or 0) * tick if "mp4" in container.format.name else 0
        listed = [
            (p.pts, p.dts, p.pos, p.is_keyframe, p.is_discard) for p in packets(container, stream)
        ]
    if not listed:
        raise FastTrackError(f"{path} holds no frames")
    shown_at, decoded_at, positions, is_key, is_hidden = zip(*listed, strict=True)

    timed = None not in shown_at and len(set(shown_at)) == len(listed)
    order = np.argsort(shown_at) if timed else np.arange(len(listed))
    # AVI and bare streams store no display times, and two packets may be the fields of one frame.
    if (reorders and (np.diff(order) > 0).all()) or _is_interlaced(path):
        container, stream = open_video(path)
        with container:
            decoded = decode(stream, enumerate(packets(container, stream)))
            order = np.array(list(dict.fromkeys(number for number, _ in decoded)), np.int64)
    order = order[~np.array(is_hidden)[order]]
    if not order.size:
        raise FastTrackError(f"no frame of {path} can be decoded")
    frame_of_packet = np.full(len(listed), -1)
    frame_of_packet[order] = np.arange(order.size)

    stamps = np.sort(np.array(shown_at)[order].astype(float)) if timed and tick else None
    if not stated and stamps is not None:
        stated = len(listed) + _frames_after(stamps * tick, duration)
    if shown_for and stamps is not None and len(stamps) > 1:
        span, step = np.ptp(stamps) * tick, np.diff(stamps).max() * tick
        stated = len(listed) if span + 1.5 * step >= shown_for else stated
    keys = order[np.array(is_key)[order]]
    packet_at = {position: number for number, position in enumerate(positions)}
    return VideoIndex(
        frame_of_packet,
        key_packets=keys,
        key_frames=frame_of_packet[keys],
        key_times=[shown_at[key] if timed else decoded_at[key] for key in keys],
        packet_at=packet_at if len(packet_at) == len(listed) else {},
        times=None if stamps is None else (stamps - stamps[0]) * tick,
        stated=stated,
        count=order.size,
        aspect=aspect,
    )


def _is_interlaced(path: Path) -> bool:
    container, stream = open_video(path, threaded=False)
    with container:
        first = next(decode(stream, enumerate(islice(packets(container, stream), _PROBED))), None)
        return first is not None and first[1].interlaced_frame


def _frames_after(times: Floats, duration: str) -> int:
    """Count the frames between the last and the end that Matroska's header gives."""
    clock = re.fullmatch(r"(\d{1,6}):(\d\d):(\d\d\.\d*)", duration)
    if clock is None or len(times) < 2:
        return 0
    end = int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
    return round(float((end - times[-1]) / np.diff(times[-10:]).max())) - 1
