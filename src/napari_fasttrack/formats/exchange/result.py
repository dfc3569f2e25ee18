"""Our own result folder, as a target of export."""

from napari_fasttrack.formats.exchange.contract import Export
from napari_fasttrack.formats.fasttrack.result_folder import write_result


def write(export: Export) -> None:
    """Write the folder, with the history and all."""
    write_result(export.tracking, export.path)
