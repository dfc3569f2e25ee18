"""Give each bud its mother, once the tracks are made.

`models.buds` scores the pairs. They are accepted in order of decreasing log-odds, while those are
positive. A cell bears one bud at a time, and none until it has grown up. So a pair whose mother has
another bud, or was herself born, only T frames away is penalised by the factor (T / T₀)², but by no
more than 0.02. T₀ is 0.4 of the doubling time, as for fission.
"""

import heapq
from collections import defaultdict

import numpy as np

from napari_fasttrack.linking.links import Links
from napari_fasttrack.linking.models.buds import score_buds
from napari_fasttrack.linking.models.divisions import log_cycle_ratio
from napari_fasttrack.linking.models.odds import LinkOdds


def find_buds(odds: LinkOdds, links: Links) -> None:
    """Add to `links` the mother of each bud that the user's constraints leave open."""
    model, (mothers, buds, log_odds) = odds.model, score_buds(odds)
    is_viable = (log_odds > 0) & links.allows_start(odds.rows[buds])
    mothers, buds, log_odds = mothers[is_viable], buds[is_viable], log_odds[is_viable]
    rate = (len(np.unique(buds)) + 1) / len(odds.rows)
    births: dict[int, list[int]] = defaultdict(list)
    """The frames in which each track was born and has budded, by its first row."""
    queue = [(-score, pair) for pair, score in enumerate(log_odds.tolist())]
    heapq.heapify(queue)
    while queue:
        queued_cost, pair = heapq.heappop(queue)
        mother, bud, frame = mothers[pair], buds[pair], model.frames[buds[pair]]
        if births[bud] and births[bud][0] == frame:
            continue
        interval = min(
            (abs(frame - other) for other in births[model.first[mother]]), default=np.inf
        )
        cost = -(log_odds[pair] + log_cycle_ratio(interval, rate))
        if cost <= queued_cost:
            links.bud_of[odds.rows[bud]] = odds.rows[mother]
            births[model.first[mother]].append(frame)
            births[bud].insert(0, frame)
        elif cost < 0:  # An accepted pair has made it less likely, so it waits for its new turn.
            heapq.heappush(queue, (cost, pair))
