"""The report on speeds, turns and the MSD. Its tables are always in base units."""

from functools import partial

import numpy as np

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.msd import measure_msd
from napari_fasttrack.analysis.vocabulary import CYCLE
from napari_fasttrack.figures.motion import plot_motion
from napari_fasttrack.shown_units import DIFFUSIVITY, VELOCITY
from napari_fasttrack.tracks.lineage import PARENT
from napari_fasttrack.tracks.summary import FATE, GENERATION
from napari_fasttrack.tracks.table import ID, INTENSITY, Table, take
from napari_fasttrack.workflows.analyses.reporting import report_on, size_for
from napari_fasttrack.workflows.report import Report


def report(cohort: Cohort, *, max_lag: int, remove_drift: bool) -> Report:
    """Measure how objects move, and say of each track where it is in the lineage."""
    tracking, shown = cohort.measures.tracking, cohort.shown
    paths = cohort.paths.without_drift() if remove_drift else cohort.paths
    msd = measure_msd(paths, max_lag, tracking.units.interval or 1)
    intensity = (
        cohort.values(INTENSITY) if INTENSITY in cohort.measures.names else paths.times * np.nan
    )
    steps = {
        "frame": paths.frames,
        ID: paths.ids[paths.tracks],
        "time": tracking.units.times(paths.frames),
    }
    steps |= {"distance": abs(paths.moves), "speed": paths.speeds, "turning": paths.turning}
    tracks: Table = {
        ID: paths.ids,
        "first_frame": paths.frames[paths.starts],
        "points": paths.counts,
    }
    tracks |= paths.extents | {"turning": paths.means(abs(paths.turning))}
    tracks |= {INTENSITY: paths.means(intensity), "diffusion": msd.track_diffusion}
    tables = {
        "tracks": tracks
        | {name: cohort.tracks[name] for name in (PARENT, GENERATION, CYCLE, FATE)},
        "steps": take(steps | {INTENSITY: intensity}, np.argsort(cohort.order)),
        "msd": {"lag": msd.lags, "time": msd.times, "msd": msd.values},
    }
    speeds = paths.speeds[np.isfinite(paths.speeds)]
    speed = float(speeds.mean()) if speeds.size else np.nan
    text = f"Mean speed {shown.text(speed, VELOCITY)}; " if speeds.size else "No track has a step; "
    if np.isnan(msd.diffusion):
        text += "no track spans the two lags that a diffusion coefficient needs."
    else:
        text += f"diffusion coefficient {shown.text(msd.diffusion, DIFFUSIVITY)}."
    summary = {"tracks": cohort.count, "speed": speed, "diffusion": msd.diffusion}
    draw = partial(plot_motion, paths, msd, shown)
    return report_on(cohort, summary, text, tables, draw, size_for(3), missing="nan")
