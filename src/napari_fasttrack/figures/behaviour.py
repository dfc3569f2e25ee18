"""The figures of arenas and zones: where objects are, what they do over time, and the plate."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from napari_fasttrack.arrays import Complex, Floats
from napari_fasttrack.figures.style import COLORS, GREY, panels, titled
from napari_fasttrack.parameters.areas import Shape
from napari_fasttrack.parameters.arenas import Plate, row_name, well_place

_MAX_UPRIGHT = 6
"""With more conditions than this, their names are turned."""
_MAX_TICKS = 12


class Occupancy(NamedTuple):
    """The share of all time that is spent in each cell of a grid, in pixels."""

    shares: Floats
    """(Y, X)."""
    xs: Floats
    ys: Floats
    """These two are the cells' edges."""


def plot_behaviour(
    occupancy: Occupancy,
    outlines: Sequence[Shape],
    title: str,
    course: tuple[Floats, Mapping[str, Floats], str],
    figure: Figure,
) -> None:
    """Draw the heat map with some outlines, and a `course`: the bins' edges, shares and label."""
    left, right = panels(figure, 2)
    shares = np.ma.masked_equal(100 * occupancy.shares, 0)
    # Resting places would outshine all paths on a linear scale.
    mesh = left.pcolormesh(
        occupancy.xs, occupancy.ys, shares, norm=PowerNorm(0.5, 0), rasterized=True
    )
    for outline in map(_outline, outlines):
        left.fill(outline.real, outline.imag, fill=False, ec=COLORS[1], lw=0.8)
    left.set(
        aspect="equal", xticks=[], yticks=[], xlim=occupancy.xs[[0, -1]], ylim=occupancy.ys[[-1, 0]]
    )
    left.spines[:].set_visible(False)
    titled(left, title)
    figure.colorbar(mesh, ax=left, label="Time (%)", shrink=0.8)
    edges, curves, label = course
    lines = [right.stairs(100 * values, edges, baseline=None, lw=1) for values in curves.values()]
    right.set_ylim(0, 102)
    titled(right, "All tracks", label, "Time (%)")
    legend = right.legend(
        lines,
        [f" {name}" for name in curves],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        handlelength=1,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def plot_plate(
    plate: Plate,
    values: Floats,
    label: str,
    groups: Mapping[str, tuple[Floats, str]],
    figure: Figure,
) -> None:
    """Colour each arena by its value. Any `groups` have their arenas' values and a caption."""
    axes, *others = panels(figure, 1 + bool(groups))
    corners = [np.c_[one.real, one.imag] for one in map(_outline, plate.shapes)]
    wells = PolyCollection(corners, array=np.ma.masked_invalid(values), edgecolors=GREY, lw=0.4)
    axes.add_collection(wells)
    axes.autoscale_view()
    axes.set(aspect="equal", xticks=[], yticks=[], ylim=axes.get_ylim()[::-1])
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    _name_arenas(axes, plate)
    titled(axes, label)
    figure.colorbar(wells, ax=axes, shrink=0.8)
    for one in others:
        _draw_groups(one, groups, label)


def _name_arenas(axes: Axes, plate: Plate) -> None:
    places = [place for name in plate.names if (place := well_place(name))]
    centres = np.array([one.centre for one in plate.shapes])
    if len(places) < len(plate.names):
        for name, centre in zip(plate.names, centres, strict=True):
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            axes.text(
                centre.real,
                centre.imag,
                name,
                color="black",
                ha="center",
                va="center",
                bbox=box,
                parse_math=False,
            )
        return
    rows, columns = np.array(places).T
    for axis, numbers, positions in (
        (axes.yaxis, rows, centres.imag),
        (axes.xaxis, columns, centres.real),
    ):
        shown = np.unique(numbers)[:: -(-len(np.unique(numbers)) // _MAX_TICKS)].tolist()
        names = [row_name(one) if numbers is rows else str(one + 1) for one in shown]
        axis.set_ticks([positions[numbers == one].mean() for one in shown], names)


def _draw_groups(axes: Axes, groups: Mapping[str, tuple[Floats, str]], label: str) -> None:
    rng, ink = np.random.default_rng(0), axes.spines["left"].get_edgecolor()
    is_upright = len(groups) <= _MAX_UPRIGHT
    for place, (values, caption) in enumerate(groups.values()):
        axes.plot(
            place + rng.uniform(-0.2, 0.2, len(values)),
            values,
            "o",
            color=COLORS[0],
            alpha=0.6,
            mew=0,
            ms=3.5,
        )
        if len(values) > 1:
            axes.errorbar(place, values.mean(), values.std(ddof=1), color=ink, lw=0.8, capsize=3)
            axes.plot([place - 0.25, place + 0.25], [values.mean()] * 2, color=ink, lw=0.8)
        if is_upright:
            axes.text(
                place, 0.99, caption, transform=axes.get_xaxis_transform(), ha="center", va="top"
            )
    low, high = axes.get_ylim()
    axes.set(ylim=(low, high + 0.1 * (high - low)), xlim=(-0.6, len(groups) - 0.4))
    names = [
        f"{name}{chr(10) if is_upright else ', '}n = {len(one[0])}" for name, one in groups.items()
    ]
    axes.set_xticks(range(len(groups)), names, parse_math=False, rotation=0 if is_upright else 90)
    titled(axes, "Mean ± SD of n arenas", "", label)


def _outline(shape: Shape) -> Complex:
    if not shape.is_round:
        return np.array(shape.corners)
    (centre, right, down), angles = shape.frame, np.linspace(0, 2 * np.pi, 48)
    return np.asarray(centre + right * np.cos(angles) + down * np.sin(angles))
