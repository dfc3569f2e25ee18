"""The detector that thresholds the difference from a background, as FastTrack does."""

from napari_fasttrack.detection.threshold.detector import ThresholdDetector

DETECTOR = ThresholdDetector
