"""The detector that thresholds the difference from a background, as FastTrack does.

`detector` computes the difference, and `mask` turns it into a mask. `estimation` proposes values
for the unset parameters: it takes the background from `background.estimation`, and the rest from
`outlining` and `necks`.
"""

from napari_fasttrack.detection.threshold.detector import ThresholdDetector

DETECTOR = ThresholdDetector
