"""Run the steps of the global linker, in the order that the package's head describes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from napari_fasttrack.linking.contract import Linkage, Linker
from napari_fasttrack.linking.global_linker.budding import find_buds
from napari_fasttrack.linking.global_linker.crossings import resolve_crossings
from napari_fasttrack.linking.global_linker.division_test import Kind, kind_of_division
from napari_fasttrack.linking.global_linker.known_count import join_into_count
from napari_fasttrack.linking.global_linker.rounds import Rounds
from napari_fasttrack.linking.global_linker.sweeps import Sweeps
from napari_fasttrack.linking.links import Constraints, Links
from napari_fasttrack.linking.models.motion_fit import MAX_LAG
from napari_fasttrack.linking.repair.stage_jumps import without_jumps
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import FRAME, SHARED, Table, row_count

# The constants were chosen by trial, on the movies and simulations of docs/figures.md.
_CAUTIOUS_MARGINS = (6.0, 2.0)
"""The log-odds by which a link must beat all its rivals, in the first two rounds of gap closing."""
_SHORT_LAG = 2
"""The longest lag of the third round, in frames. The fourth goes up to the whole memory."""


def _link(
    table: Table,
    parameters: Parameters,
    constraints: Constraints,
    progress: Progress,
    outlines: Outlines,
) -> Linkage:
    if not row_count(table):
        return Linkage(np.empty(0, np.int64), {})
    table, jumps = without_jumps(table, parameters.part)
    links = Links(row_count(table), constraints)
    rounds = Rounds(table, parameters, outlines, links)
    max_lag, frame_count = parameters.memory + 1, int(np.ptp(table[FRAME])) + 1
    done = 0
    kind: Kind = "no"

    def report() -> None:
        progress("Linking", frame_count * done // len(steps), frame_count)

    def sweep() -> None:
        nonlocal kind
        rounds.release_odds()
        kind = kind_of_division(table, links, parameters, outlines)
        Sweeps(rounds.inputs(), links, max_lag, dividing=kind == "fission").run(rounds.fit, report)

    def check_crossings() -> None:
        if SHARED in table and table[SHARED].any() and not table[SHARED].all():
            rounds.release_inputs()
            resolve_crossings(table, parameters, links)

    def meet_count() -> None:
        if parameters.object_count:
            rounds.release_odds()
            join_into_count(rounds.odds(MAX_LAG), links, parameters.object_count)

    def attach_buds() -> None:
        if kind == "budding":
            find_buds(rounds.odds(1), links)

    lags = sorted({min(_SHORT_LAG, max_lag), max_lag})
    steps: list[Callable[[], None]] = [
        rounds.link_unrivalled,
        *(partial(rounds.close_gaps, 1, margin) for margin in _CAUTIOUS_MARGINS),
        *(partial(rounds.close_gaps, lag, margin=0) for lag in lags),
        sweep,
        check_crossings,
        meet_count,
        attach_buds,
    ]
    for step in steps:
        report()
        step()
        done += 1
    ids = links.ids()
    return Linkage(ids, links.parents(ids), jumps)


LINKER = Linker(
    _link,
    memory_range=(8, 30),  # A gap is penalised by its length, so a long memory costs only time.
    defaults={"split_by_tracks": "yes", "divisions": "auto"},
    weighs_steps=True,
    weighs_appearance=True,
    keeps_constraints=True,
    orients=True,
)
