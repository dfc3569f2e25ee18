"""The outlines that repairs make, by joining pieces and by splitting blobs."""

from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.pixels import Pixels
from napari_fasttrack.tracks.run_lengths import encode
from napari_fasttrack.tracks.table import OUTLINE, Table


class Drafts:
    """Collects `Detections.drafts`, if the table has outlines at all."""

    def __init__(self, table: Table) -> None:
        self.outlines = Outlines()
        self._are_wanted = OUTLINE in table

    def add(self, pixels: Pixels) -> Table:
        """Keep some objects' pixels, and return the column that their rows then need."""
        if not self._are_wanted:
            return {}
        keys = self.outlines.keys_for(len(pixels))
        self.outlines = self.outlines.extended(encode(pixels))
        return {OUTLINE: -keys}
