"""The detector that is a neural network, trained on simulated cells by `training/`."""

from napari_fasttrack.detection.learned.detector import LearnedDetector

DETECTOR = LearnedDetector
