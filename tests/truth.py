"""Compare tracks with the truth, by means that share nothing with the plugin."""

import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist


def switches(truth, table, radius):
    """List where a true object comes to be followed by another id: frame, x, y, old and new."""
    last, found = {}, []
    frames = dict(iter(table.groupby("imageNumber")))
    for frame, true in pd.DataFrame(truth).groupby("frame"):
        rows = frames.get(frame, table[:0])
        distance = cdist(true[["x", "y"]], rows[["xBody", "yBody"]])
        holds = true.id.map(last).to_numpy()[:, None] == rows.id.to_numpy()
        cost = (distance > radius) * 1e9 + distance - 1e4 * holds * (distance <= radius)
        for i, j in zip(*linear_sum_assignment(cost), strict=True):
            one, new = true.id.iloc[i], rows.id.iloc[j]
            if distance[i, j] <= radius:
                if last.get(one, new) != new:
                    found.append((frame, true.x.iloc[i], true.y.iloc[i], last[one], new))
                last[one] = new
    return pd.DataFrame(found, columns=["frame", "x", "y", "old", "new"])
