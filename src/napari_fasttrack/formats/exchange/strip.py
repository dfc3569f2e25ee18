"""Some frames of the overlay side by side, as one picture for a figure."""

from PIL import Image as Picture

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.overlay import STRIP, OverlayArtist
from napari_fasttrack.figures.style import TWO_COLUMNS
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.exchange.contract import Export
from napari_fasttrack.formats.exchange.overlay import framed

_ACROSS = 6
"""The pictures in a row, which is also how many are chosen if the user names no frames."""
_MAX_PICTURES = 48
"""Eight rows fill a page."""
_MAX_PIXELS = 2**28
_GUTTER_SHARE = 0.02
"""The white space between pictures, as a share of their width."""


def write(export: Export) -> None:
    """Write a PNG whose resolution makes a full row as wide as two columns of a journal."""
    movie, framing = framed(export)
    if not export.style.frames:
        framing.thin_to(_ACROSS)
    count = len(framing.frames)
    height, width = (side * framing.zoom(STRIP.min_longer_side) for side in framing.size)
    if count > _MAX_PICTURES or count * height * width > _MAX_PIXELS:
        raise FastTrackError(
            f"a strip has at most {_MAX_PICTURES} frames and {_MAX_PIXELS:,} pixels; choose fewer "
            "frames, or a crop"
        )
    gutter = max(round(_GUTTER_SHARE * width), 1)
    step_x, step_y = width + gutter, height + gutter
    size = min(count, _ACROSS) * step_x - gutter, -(-count // _ACROSS) * step_y - gutter
    sheet = Picture.new("RGB", size, "white")
    artist = OverlayArtist(
        export.tracking, movie, export.style, framing, export.cohort.shown, STRIP
    )
    for i, picture in enumerate(artist.pictures()):
        sheet.paste(Picture.fromarray(picture), (i % _ACROSS * step_x, i // _ACROSS * step_y))
        export.progress("Drawing", i + 1, count)
    dots_per_inch = (_ACROSS * step_x - gutter) / (TWO_COLUMNS / 25.4)
    with replacing(export.path) as draft:
        sheet.save(draft, "PNG", dpi=(dots_per_inch, dots_per_inch))
