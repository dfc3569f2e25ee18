"""The new outlines that repairs make, by joining fragments and by splitting blobs."""

from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.pixels import Pixels
from napari_fasttrack.tracks.run_lengths import encode
from napari_fasttrack.tracks.table import OUTLINE, Table


class Drafts:
    """Collects the outlines for `Detections.drafts`. It keeps none if the table has no outlines."""

    def __init__(self, table: Table) -> None:
        self.outlines = Outlines()
        self._has_outlines = OUTLINE in table

    def add(self, pixels: Pixels) -> Table:
        """Keep the pixels of M objects, and return the (M,) column `OUTLINE` for their rows.

        The keys are negated, which tells a draft from an outline that the detector stored.
        """
        if not self._has_outlines:
            return {}
        keys = self.outlines.keys_for(len(pixels))
        self.outlines = self.outlines.extended(encode(pixels))
        return {OUTLINE: -keys}
