"""Build first tracks: link the unrivalled detections, and then close gaps in several rounds.

There are no tracks yet to fit a model to, so the first pass uses FastTrack's cost (`models.costs`),
and links only the pairs that are far cheaper than any rival.

Each round of gap closing then scores the links from every track end to the starts nearest its
predicted position, by `models.odds`, over the whole movie at once. A cautious round takes only the
links that beat all their rivals by a margin. The other rounds solve one sparse assignment for the
greatest total log-odds. The time is about linear in the number of rows.

Linking short tracks first and closing gaps globally afterwards follows Jaqaman et al. (2008, Nat.
Methods 5:695). The constants were chosen by trial, on the movies of docs/figures.md.
"""

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.links import Links
from napari_fasttrack.linking.models.motion import BLOCK
from napari_fasttrack.linking.models.motion_fit import MotionFit
from napari_fasttrack.linking.models.odds import LinkInputs, LinkOdds
from napari_fasttrack.linking.solvers.assignment import best_matching
from napari_fasttrack.linking.solvers.packing import best_rival
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.sorting import repeat_indices
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import Table

_FIRST_PASS_NEIGHBOURS = 3
"""The nearest detections in the next frame that the first pass compares for each row."""
_RIVAL_COST_RATIO = 2.5
"""The first pass makes a link only if every rival costs more than this multiple of it."""
_MAX_FIRST_PASS_STEP = 4
"""The longest link of the first pass, as a multiple of the upper quartile of their lengths."""
_STARTS_PER_END = 4
"""The nearest track starts that are scored for each track end, in each later frame."""
_REFIT_SHARE = 0.02
"""The motion model is fitted again when this share of the rows has changed its link."""


class Rounds:
    """Adds to `links`, which are among the rows of `table`, and keeps the models between rounds."""

    def __init__(
        self, table: Table, parameters: Parameters, outlines: Outlines, links: Links
    ) -> None:
        self._table, self._parameters, self._outlines = table, parameters, outlines
        self._links = links
        self._inputs: LinkInputs | None = None
        self._odds: LinkOdds | None = None
        self.fit: MotionFit | None = None
        """The latest parameters of the motion model."""
        self._fitted_lag = 0
        """The longest lag that `fit` was fitted for."""
        self._modelled_successors = links.after
        """`links.after` as it was when the odds were last made."""

    def link_unrivalled(self) -> None:
        """Make the links between consecutive frames that are far cheaper than any rival."""
        inputs = self.inputs()
        places, frames = inputs.features.places, inputs.features.frames

        def unrivalled(block: slice) -> tuple[Integers, Integers, Floats, Booleans]:
            """Find such links into the frames whose first row lies in a block of rows.

            Also returns their lengths, and whether they are within the hard limits.
            """
            previous_frame, last_frame = frames[max(block.start - 1, 0)], frames[block][-1]
            start, stop = np.searchsorted(frames, (previous_frame, last_frame), "right")
            sources = slice(np.searchsorted(frames, previous_frame), stop)
            targets = slice(start, stop)
            old, new = nearest(
                places[targets],
                frames[targets],
                places[sources],
                frames[sources] + 1,
                _FIRST_PASS_NEIGHBOURS,
            )
            earlier, later = sources.start + old, targets.start + new
            scores = -inputs.costs.costs(inputs.cost_columns, earlier, later)
            is_clear = _best_competitor(old, new, scores) < _RIVAL_COST_RATIO * scores
            earlier, later = earlier[is_clear], later[is_clear]
            is_allowed = self._links.allows(earlier, later)
            earlier, later = earlier[is_allowed], later[is_allowed]
            lags = np.ones_like(later)
            is_within = inputs.costs.within_limits(inputs.cost_columns, earlier, later, lags)
            return earlier, later, abs(places[later] - places[earlier]), is_within

        blocks = in_blocks(unrivalled, len(frames), 3 * BLOCK)
        earlier, later, lengths, is_kept = map(np.concatenate, zip(*blocks, strict=True))
        if not len(later):
            return
        # A long link without a rival may be one object that leaves as another arrives.
        is_kept &= lengths <= _MAX_FIRST_PASS_STEP * np.percentile(lengths, 75)
        self._links.join(earlier[is_kept], later[is_kept])

    def close_gaps(self, max_lag: int, margin: float) -> None:
        """Link track ends to starts that are up to `max_lag` frames later.

        With a `margin`, a link's log-odds must exceed both 0 and every rival's by that margin.
        With a margin of 0, the best assignment is taken.
        """
        odds = self.odds(max_lag)
        model, frames, starts = odds.model, odds.model.frames, odds.starts
        which, missed = repeat_indices(np.minimum(frames.max() - frames[odds.ends], max_lag))
        ends = odds.ends[which]
        target_frames = frames[ends] + missed + 1
        has_starts = np.isin(target_frames, frames[starts])
        ends, target_frames = ends[has_starts], target_frames[has_starts]
        predicted, _ = model.predict(ends, target_frames - frames[ends])
        queries, found = nearest(
            model.places[starts], frames[starts], predicted, target_frames, _STARTS_PER_END
        )
        log_odds = odds.log_odds(ends[queries], starts[found])

        earlier, later = odds.rows[ends[queries]], odds.rows[starts[found]]
        is_viable = (log_odds > 0) & self._links.allows(earlier, later)
        earlier, later, log_odds = earlier[is_viable], later[is_viable], log_odds[is_viable]
        if margin:
            chosen = log_odds - margin > _best_competitor(earlier, later, log_odds).clip(0)
        else:
            chosen = best_matching(earlier, later, log_odds)
        self._links.join(earlier[chosen], later[chosen])

    def inputs(self) -> LinkInputs:
        """Return what the scores need of the table."""
        if self._inputs is None:
            self._inputs = LinkInputs(self._table, self._parameters, self._outlines)
        return self._inputs

    def odds(self, max_lag: int) -> LinkOdds:
        """Return the odds for the present links, with lags of up to `max_lag` frames.

        The motion model is fitted again only for a longer lag, or if many links have changed.
        """
        successors = self._links.after
        changed = np.count_nonzero(self._modelled_successors != successors)
        needs_longer_lag = self._fitted_lag < max_lag
        if self._odds is None or needs_longer_lag or changed:
            if needs_longer_lag or changed >= _REFIT_SHARE * len(successors):
                self.fit, self._fitted_lag = None, max_lag
            self.release_odds()  # Or the old and the new ones would be in memory together.
            self._odds = LinkOdds(self.inputs(), self._links, max_lag, self.fit)
            self.fit, self._modelled_successors = self._odds.model.fit, successors.copy()
        return self._odds

    def release_odds(self) -> None:
        """Free the memory of the odds, before another step makes its own."""
        self._odds = None

    def release_inputs(self) -> None:
        """Free the memory of the odds and of the inputs. The flow in the inputs is dropped too."""
        self._odds = self._inputs = None


def _best_competitor(earlier: Integers, later: Integers, scores: Floats) -> Floats:
    """Return for each link the best score among the other links that share a row with it."""
    return np.maximum(best_rival(earlier, scores), best_rival(later, scores))
