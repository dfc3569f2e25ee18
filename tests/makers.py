"""The smallest files in microscope makers' layouts, with pixels that a test chooses."""

import struct

import imagecodecs
import numpy as np


def write_czi(path, blocks, seconds=(), compression=0):
    """Write 16-bit subblocks, each a picture with its start by axis, such as {"T": 1, "X": 40}."""

    def segment(name, body):
        return name.ljust(16, b"\0") + struct.pack("<qq", len(body), len(body)) + body

    data, entries = bytes(32 + 512), []
    for start, picture in blocks:
        sizes = dict(zip("YX", picture.shape, strict=True))
        entry = b"DV" + struct.pack("<iqiiB5xi", 1, len(data), 0, compression, 0, 5)
        for axis in "XYCTS":
            size = sizes.get(axis, 1)
            entry += struct.pack("<4siifi", axis.encode(), start.get(axis, 0), size, 0, size)
        raw = picture.astype("<u2").tobytes()
        packed = {
            0: raw,
            5: imagecodecs.zstd_encode(raw),
            6: b"\3\1\1" + imagecodecs.zstd_encode(raw[::2] + raw[1::2]),
        }[compression]
        head = struct.pack("<iiq", 0, 0, len(packed)) + entry
        data += segment(b"ZISRAWSUBBLOCK", head.ljust(256, b"\0") + packed)
        entries.append(entry)
    places = [len(data)]
    data += segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    scaling = "".join(f'<Distance Id="{a}"><Value>2.5e-7</Value></Distance>' for a in "XY")
    text = f"<ImageDocument><Scaling><Items>{scaling}</Items></Scaling></ImageDocument>".encode()
    places.append(len(data))
    data += segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(text), 0) + text)
    stamps = struct.pack(f"<ii{len(seconds)}d", 0, len(seconds), *seconds)
    entry = b"A1" + struct.pack("<10xqi16x8s80s", len(data), 0, b"CZTIMS", b"TimeStamps")
    data += segment(
        b"ZISRAWATTACH", struct.pack("<i12x", len(stamps)) + entry + bytes(112) + stamps
    )
    places.append(len(data))
    data += segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry)
    header = struct.pack("<ii8x32xiqqiq", 1, 0, 0, places[0], places[1], 0, places[2])
    path.write_bytes(segment(b"ZISRAWFILE", header.ljust(512, b"\0")) + data[32 + 512 :])
    return path


def write_lif(path, movies, claimed=None):
    """Write 8-bit (T, Y, X) movies by name, of 0.5 µm a pixel and 30 s a frame."""
    elements, blocks = "", b""
    for number, (name, movie) in enumerate(movies.items()):
        length, height, width = claimed or movie.shape
        axes = (1, width, 0.5e-6, 1), (2, height, 0.5e-6, width), (4, length, 30, width * height)
        dimensions = "".join(
            f"""<DimensionDescription DimID="{kind}" NumberOfElements="{size}" Origin="0"
                Length="{step * (size - 1)}" Unit="" BitInc="0" BytesInc="{stride}"/>"""
            for kind, size, step, stride in axes
        )
        elements += f"""<Element Name="{name}"><Data><Image><ImageDescription>
            <Channels><ChannelDescription DataType="0" ChannelTag="0" Resolution="8"
                NameOfMeasuredQuantity="" Min="0" Max="255" Unit="" LUTName="Gray"
                IsLUTInverted="0" BytesInc="0" BitInc="0"/></Channels>
            <Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>
            <Memory Size="{movie.size}" MemoryBlockID="MemBlock_{number}"/></Element>"""
        title = f"MemBlock_{number}"
        blocks += struct.pack("<IIBQBI", 0x70, 0, 0x2A, movie.size, 0x2A, len(title))
        blocks += title.encode("utf-16-le") + np.uint8(movie).tobytes()
    text = f"""<LMSDataContainerHeader Version="2">
        <Element Name="a"><Children>{elements}</Children></Element></LMSDataContainerHeader>"""
    head = struct.pack("<IIBI", 0x70, 2 * len(text) + 5, 0x2A, len(text))
    path.write_bytes(head + text.encode("utf-16-le") + blocks)
    return path
