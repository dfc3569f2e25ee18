"""The global linker, which weighs the evidence from both sides in time."""

from napari_fasttrack.linking.global_linker.rounds import LINKER

__all__ = ["LINKER"]
