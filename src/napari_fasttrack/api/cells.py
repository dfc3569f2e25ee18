"""The analyses of cells. Each takes those that `Result.configure` selects, and returns a `Report`.

A report's summary is in µm and s, or in pixels and frames, whatever units its plot has.
"""

from collections.abc import Iterable
from typing import Any

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.api.arguments import whole_number, whole_numbers
from napari_fasttrack.api.exchange import any_tracking
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.workflows.analyses.registry import ANALYSES
from napari_fasttrack.workflows.report import Report, made_from


@reporting_exhausted_memory()
def growth(
    tracks: Any,
    *,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    start: int = 0,
    stop: int | None = None,
) -> Report:
    """Count the cells over time, and estimate the doubling time, the cycle and the time to death.

    Parameters
    ----------
    tracks : Result, path or table
        A `Result`, or anything that `import_tracks` takes.
    pixel_size, frame_interval : float, optional
        In µm and s. By default the result's own, and without those the units are pixels and frames.
    start, stop : int
        The exponential is fitted to the frames from `start` to before `stop`, by default all.

    Returns
    -------
    Report
        With ``doubling_time``, and the Kaplan–Meier ``median_cycle`` and ``median_time_to_death``.

    Examples
    --------
    >>> rows = [(t, cell, 9 * cell, 0) for t in range(4) for cell in range(2**t)]
    >>> tracks = pd.DataFrame(rows, columns=["frame", "id", "x", "y"])
    >>> round(ft.growth(tracks, frame_interval=600).summary["doubling_time"])  # In seconds.
    600
    """
    stop = None if stop is None else whole_number(stop)
    return _run("growth", tracks, pixel_size, frame_interval, start=whole_number(start), stop=stop)


@reporting_exhausted_memory()
def traces(
    tracks: Any,
    measure: str = "",
    *,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    align: str = "frame",
    at: float = 0,
    normalise: str = "no",
    plot: str = "mean",
) -> Report:
    """Follow a measurement over time, aligned to an event and averaged over the cells.

    Parameters
    ----------
    tracks : Result, path or table
        A `Result`, or anything that `import_tracks` takes.
    measure : str
        A column, or "speed". By default your first formula, or else the first mean brightness.
    pixel_size, frame_interval : float, optional
        In µm and s. By default the result's own, and without those the units are pixels and frames.
    align : {"frame", "birth", "division", "rise", "fall"}
        The event at time 0. The last two are a cell's first crossing of a level.
    at : float
        That frame, or that level.
    normalise : {"no", "ratio", "difference", "range"}
        The second and the third are to the cell's baseline, which is its mean before time 0.
    plot : {"mean", "heatmap", "lines"}
        The mean comes with its 95% confidence interval.

    Returns
    -------
    Report
        With the tables ``mean``, ``points`` and ``wide``.

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0] * 3, "x": [0] * 3, "y": [0] * 3, "gfp": [2, 2, 6]}
    >>> report = ft.traces(tracks, "gfp", at=2, normalise="ratio")
    >>> report.tables["points"].gfp_over_baseline.tolist()
    [1.0, 1.0, 3.0]
    """
    options = {"align": align, "at": float(at), "normalise": normalise, "plot": plot}
    return _run("traces", tracks, pixel_size, frame_interval, measure=measure, **options)


@reporting_exhausted_memory()
def lineage(
    tracks: Any,
    *,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    families: int | Iterable[int] = (),
    color: str = "",
) -> Report:
    """Draw the lineage trees of some families, or of all.

    Parameters
    ----------
    tracks : Result, path or table
        A `Result`, or anything that `import_tracks` takes.
    pixel_size, frame_interval : float, optional
        In µm and s. By default the result's own, and without those the units are pixels and frames.
    families : int or iterable of int
        The ids of any of their cells.
    color : str
        A column, or "speed", to colour the cells by.

    Returns
    -------
    Report
        Its plot is the trees, and its table ``cells`` describes their cells.

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 1], "id": [0, 1, 2], "x": [5, 0, 9], "y": [0, 0, 0]}
    >>> ft.lineage(tracks | {"parent": [-1, 0, 0]}, families=2).save("tree.pdf")
    """
    ids = whole_numbers(families)
    return _run("lineage", tracks, pixel_size, frame_interval, families=ids, color=color)


@reporting_exhausted_memory()
def motion(
    tracks: Any,
    *,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    max_lag: int = 20,
    remove_drift: bool = False,
) -> Report:
    """Measure speeds, turns and the mean squared displacement.

    Parameters
    ----------
    tracks : Result, path or table
        A `Result`, or anything that `import_tracks` takes.
    pixel_size, frame_interval : float, optional
        In µm and s. By default the result's own, and without those the units are pixels and frames.
    max_lag : int
        The longest lag of the mean squared displacement, in frames.
    remove_drift : bool
        Whether to subtract the mean motion of all kept objects first.

    Returns
    -------
    Report
        With the tables ``tracks``, ``steps`` and ``msd``.

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
    >>> ft.motion(tracks, pixel_size=0.5, frame_interval=10).summary["speed"]  # In µm/s.
    0.25
    """
    return _run(
        "motion", tracks, pixel_size, frame_interval, max_lag=max_lag, remove_drift=remove_drift
    )


@reporting_exhausted_memory()
def migration(
    tracks: Any,
    *,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    direction: float = 0,
    max_lag: int = 20,
    remove_drift: bool = False,
) -> Report:
    """Test for a common direction, and measure how long cells keep their own.

    Parameters
    ----------
    tracks : Result, path or table
        A `Result`, or anything that `import_tracks` takes.
    pixel_size, frame_interval : float, optional
        In µm and s. By default the result's own, and without those the units are pixels and frames.
    direction : float
        That of the forward migration index, in degrees: 0 is to the right, and 90 up the screen.
    max_lag : int
        The longest lag of the autocorrelation and of the mean squared displacement, in frames.
    remove_drift : bool
        Whether to subtract the mean motion of all kept objects first.

    Returns
    -------
    Report
        With ``fmi``, ``rayleigh_p``, ``persistence_time`` and ``msd_exponent``.

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
    >>> ft.migration(tracks).summary["fmi"]
    0.6
    """
    options = {"direction": direction, "max_lag": max_lag, "remove_drift": remove_drift}
    return _run("migration", tracks, pixel_size, frame_interval, **options)


@reporting_exhausted_memory()
def zones(
    tracks: Any,
    *,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    bin_width: float = 0,
) -> Report:
    """Measure the visits to zones and the bouts of resting, and map where time is spent.

    Parameters
    ----------
    tracks : Result, path or table
        A `Result`, whose zones `Result.configure` sets, or anything that `import_tracks` takes.
    pixel_size, frame_interval : float, optional
        In µm and s. By default the result's own, and without those the units are pixels and frames.
    bin_width : float
        The length of a bin of time, in seconds or else frames. 0 chooses one.

    Returns
    -------
    Report
        With the tables ``tracks``, ``bins``, ``bouts`` and ``occupancy``.

    Examples
    --------
    >>> result = ft.import_tracks({"frame": [0, 1], "id": [0, 0], "x": [0, 40], "y": [5, 5]})
    >>> result.configure(zones=["right = rectangle(30, 0, 50, 10)"])
    >>> round(ft.zones(result).summary["latency_to_right"], 6)
    0.75
    """
    return _run("zones", tracks, pixel_size, frame_interval, bin_width=bin_width)


@reporting_exhausted_memory()
def plate(
    tracks: Any,
    measure: str = "speed",
    *,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
) -> Report:
    """Give a measurement for each arena, and compare the conditions of the plate map.

    Parameters
    ----------
    tracks : Result or path
        A result that was tracked with `arenas`.
    measure : str
        Any measurement, such as "time_in_centre".
    pixel_size, frame_interval : float, optional
        In µm and s. By default the result's own, and without those the units are pixels and frames.

    Returns
    -------
    Report
        With the table ``arenas``, and ``comparisons`` with the arena as the unit.

    Examples
    --------
    >>> wells = ft.Parameters(arenas="circle(10, 10, 9); circle(30, 10, 9)", per_arena=1)
    >>> result = ft.link([(0, 10, 10), (1, 10, 11), (0, 10, 30), (1, 10, 33)], wells)
    >>> ft.plate(result).tables["arenas"].iloc[:, -1].tolist()
    [1.0, 3.0]
    """
    return _run("plate", tracks, pixel_size, frame_interval, measure=measure)


def _run(
    name: str, tracks: Any, pixel_size: float | None, frame_interval: float | None, **options: Any
) -> Report:
    cohort = Cohort.of(any_tracking(tracks, pixel_size, frame_interval))
    return made_from(ANALYSES[name].run(cohort, **options), tracks)
