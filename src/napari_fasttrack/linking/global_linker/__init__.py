"""The global linker, which chooses links and divisions from the evidence on both sides in time.

It seeks the links and divisions with the greatest total log-odds, such that each detection has at
most one predecessor, and one successor or two daughters. `models.odds` scores a link, and
`models.divisions` a division. The scores are fitted to the tracks themselves, so the linker starts
from the safest links, and alternates between fitting and linking:

1. Take jumps of the stage out of the positions (`repair.stage_jumps`).
2. Link the detections that have no close rival, and then join the ends of tracks to starts, with
   ever less caution and across ever longer gaps (`rounds`).
3. Unless the user has said so, decide whether the objects divide, and how (`division_test`).
4. Score the contested links again, against their alternatives and against fissions (`candidates`),
   and choose the best consistent set. Repeat until nothing changes (`sweeps`).
5. Check the identities of objects that passed through a merged blob (`crossings`).
6. If the number of objects is given, join the tracks into that many (`known_count`).
7. If the cells bud, find each bud's mother (`budding`).

`stages` runs these steps. Two more modules serve the review of any linker's tracks: `alternatives`
scores their links and what competes with them, and `rearrangements` lists the small changes that
would score nearly as well.
"""

from napari_fasttrack.linking.global_linker.stages import LINKER

__all__ = ["LINKER"]
