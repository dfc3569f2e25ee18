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


def link_f1(truth, table, radius):
    """Score the steps between consecutive frames: a right one has both its ends at a true one's."""

    def steps(rows):
        pairs = rows.merge(rows.assign(frame=rows.frame - 1), on=["id", "frame"])
        return pairs.frame.to_numpy(), pairs[["x_x", "y_x"]], pairs[["x_y", "y_y"]]

    names = {"imageNumber": "frame", "xBody": "x", "yBody": "y"}
    true, found = steps(pd.DataFrame(truth)), steps(table.rename(columns=names))
    same = true[0][:, None] == found[0]
    same &= (cdist(true[1], found[1]) <= radius) & (cdist(true[2], found[2]) <= radius)
    return 2 * same[linear_sum_assignment(same, maximize=True)].sum() / sum(same.shape)
