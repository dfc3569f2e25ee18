"""Find the rigid transform of a frame against a reference, coarse to fine on an image pyramid.

- "phase" finds a translation, by phase correlation.
- "ecc" finds a rotation and a translation, by maximising the enhanced correlation coefficient
  (Evangelidis and Psarakis 2008).
- "orb" finds the same from ORB features (Rublee et al. 2011) and RANSAC, refined by Lucas-Kanade
  optical flow.

Each returns None rather than a transform that may be a chance match. The tests for that are our
own. A transform is a (2, 3) matrix from (x, y, 1) in the reference to (x, y) in the frame.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.registration.correlation import Peak, correlate
from napari_fasttrack.registration.resampling import warp
from napari_fasttrack.registration.support import is_supported
from napari_fasttrack.robust import SIGMA_PER_MAD

_MIN_SIDE = 16
"""The narrowest frame or overlap that can be registered, in pixels."""


class Registrar(ABC):
    """Finds the transforms of frames against one (Y, X) reference. It is thread-safe."""

    coarsest = 192
    """Images are halved until their shorter side has fewer pixels than this."""

    def __init__(self, reference: Image) -> None:
        self._reference = _standardised(reference)

    def register(self, frame: Image) -> Floats | None:
        """Return the (2, 3) transform of a (Y, X) frame, or None if it cannot be found."""
        values = _standardised(frame)
        if min(frame.shape) < _MIN_SIDE or not (values.any() and self._reference.any()):
            return None
        return self._register(values)

    @abstractmethod
    def _register(self, frame: Image) -> Floats | None: ...

    def _pyramid(self, image: Image) -> list[Image]:
        """Halve an image repeatedly; the finest level comes first."""
        levels = [image]
        while min(levels[-1].shape) >= self.coarsest:
            levels.append(cv2.pyrDown(levels[-1]))
        return levels


class _IntensityRegistrar(Registrar):
    """A method that compares grey levels, which one high-contrast moving object can dominate.

    The images are therefore first compared with their extremes clipped, so that a faint texture of
    the background outweighs the objects. But clipping also removes landmarks that are small spots
    on noise. So unless that first peak is conclusive, the unclipped images are compared too. The
    higher peak wins, provided that `is_supported` accepts it.
    """

    _CONCLUSIVE_HEIGHT = 20
    """A `Peak.height` that needs no further check: four times what unrelated images reach."""
    _CLIP_SIGMAS = 3
    """Grey levels are clipped at this number of robust standard deviations from the median."""

    def __init__(self, reference: Image) -> None:
        super().__init__(reference)
        self._references = list(self._clipped_and_unclipped(self._reference))

    def _register(self, frame: Image) -> Floats | None:
        best, height = None, 0.0
        for fixed, moving in zip(self._references, self._clipped_and_unclipped(frame), strict=True):
            match = self._match(fixed, moving)
            if match is not None and match[1] > height:
                best, height = match
            if height > self._CONCLUSIVE_HEIGHT and fixed is self._references[0]:
                return best
        return best if best is None or is_supported(self._reference, frame, best) else None

    def _clipped_and_unclipped(self, image: Image) -> Iterator[list[Image]]:
        """Yield the pyramid of the clipped image and then, only if asked, that of the image."""
        sample = image[::5, ::5]
        median = np.median(sample)
        reach = self._CLIP_SIGMAS * SIGMA_PER_MAD * np.median(np.abs(sample - median))
        yield self._pyramid(_standardised(image.clip(median - reach, median + reach)))
        yield self._pyramid(image)

    @abstractmethod
    def _match(self, fixed: list[Image], moving: list[Image]) -> tuple[Floats, float] | None:
        """Return the transform between two pyramids, and the height of its `Peak`."""


class PhaseRegistrar(_IntensityRegistrar):
    """Translation, by phase correlation."""

    _MAX_ITERATIONS = 4
    """The most times that a shift is refined on the overlap of the two images."""
    _CONVERGED_SHIFT = 0.6
    """The iteration stops when a refinement changes the whole-pixel shift by less, in pixels."""

    def _match(self, fixed: list[Image], moving: list[Image]) -> tuple[Floats, float] | None:
        # A scene with only fine texture leaves nothing at the coarse level: then start finer.
        for level in reversed(range(len(moving))):
            shift = correlate(fixed[level], moving[level]).shift * 2**level
            # The Hann window biases a wide peak toward 0, so iterate until the shift converges.
            for _ in range(self._MAX_ITERATIONS):
                whole = np.rint(shift).astype(int)
                fine = _correlate_overlap(fixed[0], moving[0], whole)
                shift = fine.shift
                if np.abs(shift - whole).max() < self._CONVERGED_SHIFT:
                    break
            if fine.is_sure:
                return np.column_stack([np.eye(2), fine.shift]), fine.height
        return None


class EccRegistrar(_IntensityRegistrar):
    """Rotation and translation, by the enhanced correlation coefficient (ECC)."""

    _START_ANGLES = (0, -2, 2, -4, 4, -6, 6, -8, 8, -10, 10)
    """The rotations, in degrees, among which the initial transform is chosen."""
    _STOP_CRITERIA = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-5)
    """Each level stops after 30 iterations, or when the coefficient changes by less than 1e-5."""
    _MAX_RESIDUAL_PIXELS = 2
    """The shift, in pixels, that phase correlation may still find after the alignment."""
    _MAX_RESIDUAL_FRACTION = 0.01
    """The same as a fraction of the frame's height. The larger of the two limits applies."""
    _BLUR_WIDTH = 5
    """The width of OpenCV's Gaussian kernel in pixels, which is its default."""

    def _match(self, fixed: list[Image], moving: list[Image]) -> tuple[Floats, float] | None:
        for coarsest in reversed(range(len(moving))[-2:]):
            transform = self._start(fixed[coarsest], moving[coarsest])
            try:
                for level in range(coarsest, -1, -1):
                    transform = self._refine(fixed[level], moving[level], transform)
                    transform[:, 2] *= 2 if level else 1
            except cv2.error:  # OpenCV's way of saying that it did not converge.
                continue
            # ECC also converges on unrelated images, so phase correlation has to confirm it. The
            # limit is loose, since the two may follow different objects that have moved a little.
            check = correlate(fixed[0], warp(moving[0], transform))
            limit = max(self._MAX_RESIDUAL_PIXELS, self._MAX_RESIDUAL_FRACTION * len(fixed[0]))
            if check.is_sure and np.hypot(*check.shift) < limit:
                return transform, check.height
        return None

    def _start(self, fixed: Image, moving: Image) -> Floats:
        """Find an initial transform in ECC's narrow basin, by phase correlation at a few angles."""
        centre = (fixed.shape[1] - 1) / 2, (fixed.shape[0] - 1) / 2
        rotations = [cv2.getRotationMatrix2D(centre, angle, 1) for angle in self._START_ANGLES]
        peaks = [correlate(fixed, warp(moving, rotation)) for rotation in rotations]
        best = max(range(len(rotations)), key=lambda i: peaks[i].height)
        transform = np.array(rotations[best], np.float64)
        transform[:, 2] += transform[:, :2] @ peaks[best].shift
        return transform

    def _refine(self, fixed: Image, moving: Image, transform: Floats) -> Floats:
        # OpenCV's smoothing reflects at the border, which would bias the fit: keep away from it.
        margin = self._BLUR_WIDTH // 2 + 1
        inner = np.pad(np.ones(np.subtract(moving.shape, 2 * margin), np.uint8), margin)
        _, found = cv2.findTransformECC(
            fixed,
            moving,
            transform.astype(np.float32),
            cv2.MOTION_EUCLIDEAN,
            self._STOP_CRITERIA,
            inner,
            self._BLUR_WIDTH,
        )
        return np.array(found, np.float64)


class OrbRegistrar(Registrar):
    """Rotation and translation, from ORB features and RANSAC.

    Features are matched at the coarsest level, where they lie on whole pixels. The reference's
    inliers are then tracked into the roughly aligned frame by optical flow, at full size and to a
    fraction of a pixel, and the transform is fitted again.
    """

    coarsest = 768
    _MIN_INLIERS = 8
    """The fewest matches that must agree. Two fix a transform, and chance rarely adds six more."""
    _COARSE_TOLERANCE = 3
    """RANSAC's reprojection threshold, in pixels of the coarsest level. It is OpenCV's default."""
    _SCALE_RANGE = 0.9, 1.1
    """A fit outside this range of magnifications has matched the wrong features."""

    def __init__(self, reference: Image) -> None:
        super().__init__(reference)
        self._points, self._descriptors = self._features(self._pyramid(self._reference)[-1])

    def _register(self, frame: Image) -> Floats | None:
        levels = self._pyramid(frame)
        points, descriptors = self._features(levels[-1])
        if min(len(points), len(self._points)) < self._MIN_INLIERS:
            return None
        matcher = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True)
        pairs = np.array(
            [(m.queryIdx, m.trainIdx) for m in matcher.match(self._descriptors, descriptors)]
        )
        zoom = 2 ** (len(levels) - 1)
        fit = self._fit(
            self._points[pairs[:, 0]] * zoom,
            points[pairs[:, 1]] * zoom,
            self._COARSE_TOLERANCE * zoom,
        )
        if fit is None:
            return None
        rough, anchors = fit

        aligned = warp(frame, rough)
        seen = warp(np.ones_like(aligned), rough) > 0.999
        fixed = self._reference
        # Optical flow assumes equal brightness, which standardising whole frames does not give.
        gain = fixed[seen].std() / (aligned[seen].std() or 1)
        aligned = np.where(
            seen, (aligned - aligned[seen].mean()) * gain + fixed[seen].mean(), fixed
        )
        followed, status, _ = cv2.calcOpticalFlowPyrLK(
            _to_bytes(fixed), _to_bytes(aligned), anchors, anchors.copy(), maxLevel=len(levels) - 1
        )
        found = status.ravel() > 0
        in_frame = followed[found] @ rough[:, :2].T + rough[:, 2]
        fit = self._fit(anchors[found], in_frame.astype(np.float32), 1)
        return None if fit is None else fit[0]

    @staticmethod
    def _features(image: Image) -> tuple[Image, Image]:
        orb = cv2.ORB.create(1000, nlevels=4, edgeThreshold=16, patchSize=21, fastThreshold=7)
        keypoints, descriptors = orb.detectAndCompute(_to_bytes(image), None)
        return np.array([point.pt for point in keypoints], np.float32), descriptors

    def _fit(self, fixed: Image, moving: Image, tolerance: float) -> tuple[Floats, Image] | None:
        """Fit a rigid transform to (N, 2) matched points. Also returns the inliers of `fixed`."""
        if len(fixed) < self._MIN_INLIERS:
            return None
        similarity, inliers = cv2.estimateAffinePartial2D(
            fixed, moving, ransacReprojThreshold=tolerance, maxIters=5000
        )
        if similarity is None or inliers.sum() < self._MIN_INLIERS:
            return None
        zoom = np.hypot(*similarity[0, :2])
        if not self._SCALE_RANGE[0] < zoom < self._SCALE_RANGE[1]:
            return None
        fixed, moving = fixed[inliers.ravel() > 0], moving[inliers.ravel() > 0]
        rotation = similarity[:, :2] / zoom
        shift = moving.mean(axis=0, dtype=float) - rotation @ fixed.mean(axis=0, dtype=float)
        return np.column_stack([rotation, shift]), fixed


def make_registrar(method: str, reference: Image) -> Registrar | None:
    """Set up a method of `Parameters.registration` for a (Y, X) reference; None for "none"."""
    kinds: dict[str, type[Registrar]] = {
        "phase": PhaseRegistrar,
        "ecc": EccRegistrar,
        "orb": OrbRegistrar,
    }
    return None if method == "none" else kinds[method](reference)


def _standardised(image: Image) -> Image:
    """Rescale to float32 with a mean of 0 and a variance of 1; all 0 for a blank image."""
    values = image.astype(np.float32)
    if image.dtype.kind == "f" and not (valid := np.isfinite(values)).all():
        values[~valid] = values[valid].mean() if valid.any() else 0
    mean, deviation = (statistic.item() for statistic in cv2.meanStdDev(values))
    standardised: Image = (values - mean) / (deviation or np.inf)
    return standardised


def _to_bytes(standardised: Image) -> Image:
    """Map four standard deviations on either side of the mean to 8 bits."""
    return np.asarray(np.clip(standardised * 32 + 128, 0, 255), np.uint8)


def _correlate_overlap(fixed: Image, moving: Image, shift: Image) -> Peak:
    """Refine a whole-pixel shift on the part of the scene that both images show."""
    size = np.array(fixed.shape[::-1]) - np.abs(shift)
    if size.min() < _MIN_SIDE:
        return Peak(shift, 0.0, 0.0)
    # Round the size down, so that similar shifts reuse the cached filters.
    width, height = np.where(size > 128, size // 32 * 32, size)
    (x0, y0), (x1, y1) = np.maximum(-shift, 0), np.maximum(shift, 0)
    peak = correlate(
        fixed[y0 : y0 + height, x0 : x0 + width], moving[y1 : y1 + height, x1 : x1 + width]
    )
    return peak._replace(shift=shift + peak.shift)
