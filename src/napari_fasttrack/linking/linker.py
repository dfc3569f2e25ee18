"""Find the linker that the parameters name, and call it. `contract` says what a linker is."""

from dataclasses import replace
from functools import partial
from importlib import import_module

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking.arenas import link_by_arena
from napari_fasttrack.linking.contract import Linkage, Linker
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.arenas import plate_of
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import Table


def linker_for(parameters: Parameters) -> Linker:
    """Return the chosen linker: the `LINKER` of the module ``<name>_linker`` in this package.

    If there are arenas, it links each by itself.
    """
    linker: Linker = import_module(f"{__package__}.{parameters.linker}_linker").LINKER
    if plate_of(parameters.arenas).shapes:
        return replace(linker, link=partial(link_by_arena, linker.link))
    return linker


def link_rows(
    table: Table,
    parameters: Parameters,
    progress: Progress = silent,
    constraints: Constraints | None = None,
    outlines: Outlines | None = None,
) -> Integers:
    """Return the (N,) track ids of a table's N rows, which are in order of frame.

    This is the linker alone. It repairs nothing, estimates nothing, and finds no divisions.
    """
    undivided = parameters.replace(divisions="no")
    linkage: Linkage = linker_for(parameters).link(
        table, undivided, constraints or Constraints(), progress, outlines or Outlines()
    )
    return linkage.ids
