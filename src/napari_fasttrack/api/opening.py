"""Opening a stored result."""

import os
from pathlib import Path

from napari_fasttrack.api.result import Result
from napari_fasttrack.formats.fasttrack import result_folder
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.workflows.document import Document


@reporting_exhausted_memory()
def read_result(path: str | os.PathLike[str]) -> Result:
    """Read a result.

    Its files are left alone: corrections stay in memory until `Result.save`.

    Parameters
    ----------
    path : path
        A result's folder, tracking.db or tracking.txt; ours or any FastTrack's.

    Returns
    -------
    Result

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
    >>> ft.import_tracks(tracks).save("out")
    >>> ft.read_result("out").table.xBody.tolist()
    [0.0, 3.0, 6.0]
    """
    return Result(result_folder.read_result(Path(path))[0])


@reporting_exhausted_memory()
def edit_result(path: str | os.PathLike[str]) -> Result:
    """Open a result so that each correction is written into it at once, as in the viewer.

    tracking.txt follows shortly after. In a ``with`` block, it is up to date when the block ends.

    Parameters
    ----------
    path : path
        A result's folder, tracking.db or tracking.txt; ours or any FastTrack's.

    Returns
    -------
    Result

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
    >>> ft.import_tracks(tracks).save("out")
    >>> with ft.edit_result("out") as result:
    ...     result.delete(0, start=2)
    >>> ft.read_result("out")
    <Result: 1 tracks, 2 rows>
    """
    file = Path(path).expanduser().absolute()
    return Result(Document(*result_folder.read_result(file), file, file.stem))
