"""A small U-Net (Ronneberger et al. 2015) that does all its work at half the resolution or less."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_fasttrack.detection.learned.inputs import CHANNELS

OUTPUTS = 4
"""The log-odds of foreground, the flow along x and y, and the log-odds of relative depth."""
_WIDTHS = (24, 48, 80, 112)
"""The channels at a half, a quarter, an eighth and a sixteenth of the resolution."""


class Network(nn.Module):
    """Maps (N, 3, Y, X), with sides that 16 divides, to (N, 4 × `OUTPUTS`, Y / 2, X / 2).

    Each output has four channels, one for each pixel of a 2×2 block. The inner layers that
    fine-tuning reads are returned after it, in the order of `FEATURES`.
    """

    def __init__(self) -> None:
        super().__init__()
        finer = (CHANNELS, *_WIDTHS[:-1])
        self.down = nn.ModuleList(
            nn.Sequential(
                _layer(before, width, 4 if before == CHANNELS else 3, 2), _Residual(width)
            )
            for before, width in zip(finer, _WIDTHS, strict=True)
        )
        self.bottom = _Residual(_WIDTHS[-1])
        self.narrow = nn.ModuleList(map(_layer, _WIDTHS[:0:-1], _WIDTHS[-2::-1], (1, 1, 1)))
        self.up = nn.ModuleList(map(_Residual, _WIDTHS[-2::-1]))
        self.head = nn.Conv2d(_WIDTHS[0], 4 * OUTPUTS, 1)

    def forward(self, values: Tensor) -> tuple[Tensor, ...]:
        skips = []
        for level in self.down:
            values = level(values)
            skips.append(values)
        values = self.bottom(skips.pop())
        features = [*skips[:2], values]
        for narrow, level in zip(self.narrow, self.up, strict=True):
            finer = functional.interpolate(narrow(values), scale_factor=2.0, mode="bilinear")
            values = level(finer + skips.pop())
            features.append(values)
        return self.head(values), *features


class _Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.layer = _layer(width, width, 3)

    def forward(self, values: Tensor) -> Tensor:
        return values + self.layer(values)


def _layer(before: int, after: int, size: int, stride: int = 1) -> nn.Module:
    convolution = nn.Conv2d(before, after, size, stride, (size - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after), nn.ReLU(inplace=True))


def loss_of(outputs: Tensor, targets: Tensor) -> Tensor:
    """Return the weighted mean loss of the network's outputs against (N, 5, Y, X) `targets_of`.

    A pixel's loss is the binary cross-entropy of the foreground, plus that of the relative depth,
    plus 1.5 times the squared error of the flow.
    """
    logit, flow_x, flow_y, depth = outputs.chunk(OUTPUTS, dim=1)
    inside, true_x, true_y, dome, weight = functional.pixel_unshuffle(targets, 2).chunk(5, dim=1)
    cross_entropy = functional.binary_cross_entropy_with_logits
    losses = cross_entropy(logit, inside, reduction="none")
    losses = losses + cross_entropy(depth, dome, reduction="none")
    losses = losses + 1.5 * ((flow_x - true_x) ** 2 + (flow_y - true_y) ** 2)
    return torch.mean(weight * losses)
