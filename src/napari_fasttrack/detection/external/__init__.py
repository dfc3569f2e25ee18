"""Detectors that are a function from a frame to labels: the user's own, or another package's."""

from napari_fasttrack.detection.external.detector import ExternalDetector

DETECTOR = ExternalDetector
