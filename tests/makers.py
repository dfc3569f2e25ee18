"""The smallest files in microscope makers' layouts, with pixels that a test chooses."""

import json
import struct

import imagecodecs
import numpy as np
import tifffile

_FILETIME_2020 = 132_223_104 * 10**9
"""A moment in units of 100 ns since 1601, as LAS X counts time."""


def write_czi(path, blocks, seconds=(), compression=0, planned=None):
    """Write subblocks, each a picture with its start by axis, such as {"T": 1, "X": 40}.

    Grey pictures get 16 bits, and RGB ones 8. The metadata may state a planned number of frames.
    """

    def segment(name, body):
        return name.ljust(16, b"\0") + struct.pack("<qq", len(body), len(body)) + body

    data, entries = bytes(32 + 512), []
    for start, picture in blocks:
        sizes, is_colour = dict(zip("YX", picture.shape, strict=False)), picture.ndim == 3
        entry = b"DV" + struct.pack(
            "<iqiiB5xi", 3 if is_colour else 1, len(data), 0, compression, 0, 6
        )
        for axis in "XYZCTS":
            size = sizes.get(axis, 1)
            entry += struct.pack("<4siifi", axis.encode(), start.get(axis, 0), size, 0, size)
        raw = (picture[..., ::-1] if is_colour else picture.astype("<u2")).tobytes()
        if compression == 4:
            packed = imagecodecs.jpegxr_encode(picture if is_colour else picture.astype("u2"))
        else:
            packed = {
                0: raw,
                2: imagecodecs.lzw_encode(raw),
                5: imagecodecs.zstd_encode(raw),
                6: b"\3\1\1" + imagecodecs.zstd_encode(raw[::2] + raw[1::2]),
            }[compression]
        head = struct.pack("<iiq", 0, 0, len(packed)) + entry
        data += segment(b"ZISRAWSUBBLOCK", head.ljust(256, b"\0") + packed)
        entries.append(entry)
    places = [len(data)]
    data += segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    scaling = "".join(f'<Distance Id="{a}"><Value>2.5e-7</Value></Distance>' for a in "XY")
    plan = f"<Information><Image><SizeT>{planned}</SizeT></Image></Information>" if planned else ""
    text = f"<ImageDocument>{plan}<Scaling><Items>{scaling}</Items></Scaling></ImageDocument>"
    text = text.encode()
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


def write_lif(path, movies, claimed=None, stamped=None):
    """Write (T, Y, X) or 8-bit RGB movies by name, of 0.5 µm a pixel and 30 s a frame.

    Parameters
    ----------
    claimed
        By name, the (T, Y, X) that the header states, if that is not the movie's.
    stamped
        By name, the seconds of the frames that have a time stamp.
    """
    elements, blocks = "", b""
    for number, (name, movie) in enumerate(movies.items()):
        length, height, width = (claimed or {}).get(name, movie.shape[:3])
        tags, row, pixels = [0], width * movie.itemsize, movie
        if movie.ndim == 4:  # Blue comes first, and rows are padded to a multiple of four bytes.
            tags, row = [3, 2, 1], -(-3 * width // 4) * 4
            pixels = movie[..., ::-1].reshape(*movie.shape[:2], -1)
            pixels = np.pad(pixels, ((0, 0), (0, 0), (0, row - 3 * width)))
        axes = (1, width, 0.5e-6, len(tags) * movie.itemsize), (2, height, 0.5e-6, row)
        dimensions = "".join(
            f"""<DimensionDescription DimID="{kind}" NumberOfElements="{size}" Origin="0"
                Length="{step * (size - 1)}" Unit="" BitInc="0" BytesInc="{stride}"/>"""
            for kind, size, step, stride in (*axes, (4, length, 30, row * height))
        )
        channels = "".join(
            f"""<ChannelDescription DataType="0" ChannelTag="{tag}"
                Resolution="{8 * movie.itemsize}" NameOfMeasuredQuantity="" Min="0" Max="255"
                Unit="" LUTName="Gray" IsLUTInverted="0" BytesInc="{offset}" BitInc="0"/>"""
            for offset, tag in enumerate(tags)
        )
        ticks = [f"{_FILETIME_2020 + int(s * 10**7):x}" for s in (stamped or {}).get(name, ())]
        stamps = f"<TimeStampList>{' '.join(ticks)}</TimeStampList>" if ticks else ""
        elements += f"""<Element Name="{name}"><Data><Image><ImageDescription>
            <Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions>
            </ImageDescription>{stamps}</Image></Data>
            <Memory Size="{pixels.nbytes}" MemoryBlockID="MemBlock_{number}"/></Element>"""
        title = f"MemBlock_{number}"
        blocks += struct.pack("<IIBQBI", 0x70, 0, 0x2A, pixels.nbytes, 0x2A, len(title))
        blocks += title.encode("utf-16-le") + pixels.tobytes()
    text = f"""<LMSDataContainerHeader Version="2">
        <Element Name="a"><Children>{elements}</Children></Element></LMSDataContainerHeader>"""
    head = struct.pack("<IIBI", 0x70, 2 * len(text) + 5, 0x2A, len(text))
    path.write_bytes(head + text.encode("utf-16-le") + blocks)
    return path


def write_nd2(path, frames, loops, seconds=None, components=(1,), claimed=None):
    """Write frames of (Y, X, component) as they are stored, with its metadata in version 2's XML.

    Parameters
    ----------
    loops
        The planned counts along any of T, P and Z, from the outermost. T has a period of 30 s.
    components
        How many of the components belong to each channel.
    claimed
        The number of frames that the header states, if that is not their number.
    """
    height, width, count = frames[0].shape
    bits = 8 * frames[0].itemsize
    attributes = {
        "uiWidth": width,
        "uiWidthBytes": frames[0][0].nbytes,
        "uiHeight": height,
        "uiComp": count,
        "uiBpcInMemory": bits,
        "uiBpcSignificant": bits,
        "ePixelType": 1,
        "uiSequenceCount": claimed or len(frames),
        "eCompression": 2,
        "dCompressionParam": 0.0,
        "uiTileWidth": width,
        "uiTileHeight": height,
        "uiVirtualComponents": count,
    }
    experiment = {}
    for axis, size in reversed(loops.items()):
        inner = {"ppNextLevelEx": {"i0": experiment}} if experiment else {}
        experiment = _nd2_loop(axis, size) | inner
    planes = {
        f"a{i}": {"uiCompCount": n, "sDescription": f"camera {i}", "uiModalityMask": 2}
        | {"uiColor": 0, "uiSampleIndex": 0, "pFluorescentProbe": {"m_sName": ""}}
        for i, n in enumerate(components)
    }
    picture = {"dCalibration": 0.25, "bCalibrated": True, "dAspect": 1.0}
    picture |= dict.fromkeys(("dTimeAbsolute", "dTimeMSec", "dXPos", "dYPos", "dZPos"), 0.0)
    picture["sPicturePlanes"] = {"uiCount": len(planes), "uiCompCount": count, "sPlaneNew": planes}
    documents = {"Attributes": attributes, "Metadata": experiment, "MetadataSeq|0": picture}
    chunks = [
        (
            f"Image{name}!",
            f'<?xml version="1.0"?><variant>{_xml("no_name", one)}</variant>'.encode(),
        )
        for name, one in documents.items()
    ]
    if seconds is not None:
        chunks.append(("CustomData|AcqTimesCache!", np.multiply(seconds, 1000.0).tobytes()))
    chunks += [(f"ImageDataSeq|{i}!", bytes(8) + one.tobytes()) for i, one in enumerate(frames)]
    with path.open("wb") as file:

        def write(name, body, name_length):
            start = file.tell()
            file.write(b"\xda\xce\xbe\x0a" + struct.pack("<IQ", name_length, len(body)))
            file.write(name.encode().ljust(name_length, b"\0") + body)
            return name.encode() + struct.pack("<QQ", start, len(body))

        write("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver2.1".ljust(64, b"\0"), 32)
        entries = b"".join(write(name, body, 4072) for name, body in chunks)
        end = b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", file.tell())
        write("ND2 FILEMAP SIGNATURE NAME 0001!", entries + end, 32)
    return path


def _nd2_loop(axis, count):
    if axis == "T":
        times = {"dStart": 0.0, "dPeriod": 30_000.0, "dDuration": 0.0}
        return {"eType": 1, "uLoopPars": {"uiCount": count} | times}
    if axis == "P":
        point = dict.fromkeys(("dPosX", "dPosY", "dPosZ", "dPFSOffset"), 0.0)
        points = {f"i{i}": point | {"dPosName": str(i)} for i in range(count)}
        return {"eType": 2, "uLoopPars": {"uiCount": count, "Points": points}}
    depths = {"dZLow": 0.0, "dZHigh": count - 1.0, "dZStep": 1.0, "dZHome": 0.0, "iType": 2}
    return {"eType": 4, "uLoopPars": {"uiCount": count} | depths}


def _xml(name, value):
    if isinstance(value, dict):
        items = "".join(_xml(*item) for item in value.items())
        return f'<{name} runtype="CLxListVariant">{items}</{name}>'
    kind = {bool: "bool", int: "lx_int32", float: "double", str: "CLxStringW"}[type(value)]
    return f'<{name} runtype="{kind}" value="{str(value).lower()}"/>'


def write_ome_tiff(path, images, sizes, seconds=()):
    """Write images of the planned (T, Z, C), each as the 8-bit planes that it has by that index.

    Image i has pixels of i + 1 µm.
    """
    elements, pages = "", []
    for number, planes in enumerate(images):
        height, width = next(iter(planes.values()), np.empty((8, 8))).shape
        data = "".join(
            f'<TiffData FirstT="{t}" FirstZ="{z}" FirstC="{c}" IFD="{page}" PlaneCount="1"/>'
            for page, (t, z, c) in enumerate(planes, len(pages))
        )
        data += "".join(f'<Plane TheT="{t}" DeltaT="{s}"/>' for t, s in enumerate(seconds))
        pages += planes.values()
        elements += f"""<Image ID="Image:{number}" Name="image {number}">
            <Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="{width}" SizeY="{height}"
                SizeT="{sizes[0]}" SizeZ="{sizes[1]}" SizeC="{sizes[2]}"
                PhysicalSizeX="{number + 1}" PhysicalSizeY="{number + 1}">{data}</Pixels></Image>"""
    text = f"""<?xml version="1.0"?>
        <OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">{elements}</OME>"""
    with tifffile.TiffWriter(path, ome=False) as file:
        for number, page in enumerate(pages):
            file.write(page, description=None if number else text, metadata=None)
    return path


def write_micromanager(path, planes, frames, channels):
    """Write the 8-bit planes of a stack by (T, C), of a planned number of frames and channels."""
    plan = {"MicroManagerVersion": "2.0", "Frames": frames, "Channels": channels}
    summary, note = json.dumps(plan).ljust(100).encode(), b'{"a": 1}\0\0'
    index_at = 40 + len(summary) + len(note)
    start = index_at + 8 + 20 * len(planes)
    index, pages = struct.pack("<II", 3453623, len(planes)), b""
    for number, ((t, c), plane) in enumerate(planes.items(), 1):
        at = start + len(pages)
        pixels_at = at + 162  # After the 13 tags that each of Micro-Manager's pages has.
        height, width = plane.shape
        values = {254: 0, 256: width, 257: height, 258: 8, 259: 1, 262: 1, 273: pixels_at}
        values |= {274: 1, 277: 1, 278: height, 279: plane.size, 284: 1}
        tags = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in values.items())
        tags += struct.pack("<HHII", 51123, 2, len(note) - 1, index_at - len(note))
        following = pixels_at + plane.size if number < len(planes) else 0
        pages += struct.pack("<H", 13) + tags + struct.pack("<I", following) + plane.tobytes()
        index += struct.pack("<5I", c, 0, t, 0, at)
    header = b"II*\0" + struct.pack("<3I16x2I", start, 54773648, index_at, 2355492, len(summary))
    path.write_bytes(header + summary + note + index + pages)
    return path
