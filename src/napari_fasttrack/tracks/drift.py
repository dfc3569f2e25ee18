"""The registration of a movie: a transform for each frame, from the table to the raw frame."""

from dataclasses import dataclass

import numpy as np

from napari_fasttrack.arrays import Booleans, Complex, Floats, Integers
from napari_fasttrack.tracks.table import FRAME, PARTS, Table, pose_columns


@dataclass(frozen=True)
class Drift:
    """The transforms that registration found for the T frames of a movie."""

    transforms: Floats
    """(T, 2, 3): ``transforms[t] @ (x, y, 1)`` is where the table's (x, y) is in raw frame t."""
    registered: Booleans
    """(T,): False where registration failed and the last good transform was used instead."""

    def on_raw_frames(self, table: Table) -> Table:
        """Move a table's positions and directions to where they are in the unregistered movie."""
        moved = dict(table)
        matrix = self.transforms[np.minimum(table[FRAME], len(self.transforms) - 1)]
        # The y axis points down, so this angle is clockwise on the screen.
        turn = np.arctan2(matrix[:, 1, 0], matrix[:, 0, 0])
        for part in PARTS:
            x, y, heading = pose_columns(part)
            for row, name in enumerate((x, y)):
                along_x, along_y, shift = matrix[:, row].T
                moved[name] = along_x * table[x] + along_y * table[y] + shift
            moved[heading] = (table[heading] - turn) % (2 * np.pi)
        return moved

    def shifted(self, shifts: Complex) -> "Drift":
        """Return the drift for a table from whose positions (T,) `shifts` have been subtracted.

        The shifts are x + iy, in pixels.
        """
        transforms = self.transforms.copy()
        transforms[:, :, 2] += transforms[:, :, 0] * shifts.real[:, None]
        transforms[:, :, 2] += transforms[:, :, 1] * shifts.imag[:, None]
        return Drift(transforms, self.registered)

    def at(self, frame: int) -> Floats:
        """Return a frame's (2, 3) transform, or the last frame's for a frame beyond the movie."""
        return np.asarray(self.transforms[min(frame, len(self.transforms) - 1)])

    def to_raw_frame(self, frame: int, places: Floats) -> Floats:
        """Convert (N, 2) x and y from the table's coordinates to those of one raw frame."""
        transform = self.at(frame)
        return np.asarray(places @ transform[:, :2].T + transform[:, 2])

    def from_raw_frames(self, frames: Integers, xs: Floats, ys: Floats) -> tuple[Floats, Floats]:
        """Convert (N,) positions, each in its own raw frame, to the table's coordinates."""
        matrix = self.transforms[np.minimum(frames, len(self.transforms) - 1)]
        shifted = np.column_stack([xs, ys]) - matrix[:, :, 2]
        x, y = np.linalg.solve(matrix[:, :, :2], shifted[:, :, None])[:, :, 0].T
        return x, y
