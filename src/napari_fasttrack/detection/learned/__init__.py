"""The detector that is a small U-Net, trained on simulated cells by `training/`.

As in Cellpose (Stringer et al. 2021), the network predicts for each pixel whether it is foreground,
and a *flow*: a vector that points toward the centre of its object.

Detection goes through `inputs` (normalisation), `tiles` (rescaling and tiling), `network`
(inference), `flows` (grouping pixels into objects) and `detector` (filtering by confidence).
`estimation` finds the object size and the polarity.

Fine-tuning, which the user interface calls teaching, leaves the network's weights fixed. `teaching`
samples the user's examples, `targets` makes their regression targets, and `fitting` fits a small
`head` that adds to the network's outputs. `fine_tuning` packs the result for saving.
"""

from napari_fasttrack.detection.learned.detector import LearnedDetector

DETECTOR = LearnedDetector
