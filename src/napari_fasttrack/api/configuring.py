"""The methods of a result that set its calibration, its own columns and its selection."""

import os
from collections.abc import Sequence
from typing import Any

from napari_fasttrack.api.editable import Editable
from napari_fasttrack.workflows.configuring import configured


class Configuring(Editable):
    """The settings of a `Result`."""

    @property
    def settings(self) -> dict[str, Any]:
        """What `configure` has set, by the names of its arguments.

        Examples
        --------
        >>> result = ft.link([(0, 5, 5), (1, 5, 6)])
        >>> result.configure(frame_interval="30 min")
        >>> result.settings
        {'frame_interval': 1800.0}
        """
        return self._about.settings.given()

    def configure(
        self,
        *,
        pixel_size: float | str | None = None,
        frame_interval: float | str | None = None,
        z_step: float | str | None = None,
        channel_names: Sequence[str] | None = None,
        length_unit: str | None = None,
        time_unit: str | None = None,
        columns: Sequence[str] | None = None,
        keep: Sequence[str] | None = None,
        fates: Sequence[str] | None = None,
        min_frames: int | None = None,
        end_at_doubts: bool | None = None,
        zones: Sequence[str] | None = None,
        min_rest: float | str | None = None,
        plate_map: Sequence[str] | str | os.PathLike[str] | None = None,
    ) -> None:
        """Set what holds for all plots, analyses and exports. It is saved with the result.

        What is not given stays as it is, and 0, "" or an empty list takes a setting back. No row is
        changed or deleted, and only the zones and the plate map are part of `undo`.

        Parameters
        ----------
        pixel_size, frame_interval : float or str
            In µm and s, or with a unit, as in "30 min".
        z_step : float or str
            The distance between planes in 3D, as in "1.5 µm" or "5 px". A number is in µm if the
            pixel size is known, and otherwise in pixels.
        channel_names : sequence of str
            In the order of the channels.
        length_unit, time_unit : str
            Those of plots and tables, such as "mm" and "h". By default they suit the movie.
        columns : sequence of str
            Formulas such as "net = mean_c1 - field_c1", which are added to `table` and follow every
            edit. They join the earlier ones, and "net =" removes one.
        keep : sequence of str
            Filters such as "area >= 30" or "mean(speed) < 2 µm/min", in place of the earlier ones.
        fates : sequence of str
            The fates of the tracks to keep, such as "divides" and "lasts".
        min_frames : int
            The fewest kept detections that a track must have.
        end_at_doubts : bool
            Whether tracks are cut at the doubts that are still open.
        zones : sequence of str
            Such as "centre", "border" and "food = circle(120, 80, 15)", in place of the earlier
            ones.
        min_rest : float or str
            The shortest stop that is a rest, in seconds or as in "5 min".
        plate_map : path or sequence of str
            The arenas' conditions: a table, or lines such as "drug = A1:C8".

        Examples
        --------
        >>> result = ft.link([(0, 5, 5), (1, 5, 6), (2, 5, 7)])
        >>> result.configure(columns=["twice = 2 * x"], keep=["twice > 10"])
        >>> result.table.twice.tolist()
        [10.0, 12.0, 14.0]
        >>> ft.motion(result).tables["tracks"].points.tolist()
        [2]
        """
        changes = {
            "pixel_size": pixel_size,
            "frame_interval": frame_interval,
            "z_step": z_step,
            "channel_names": channel_names,
            "length_unit": length_unit,
            "time_unit": time_unit,
            "columns": columns,
            "keep": keep,
            "fates": fates,
            "min_frames": min_frames,
            "end_at_doubts": end_at_doubts,
            "zones": zones,
            "min_rest": min_rest,
            "plate_map": plate_map,
        }
        document = self._document()
        settings = configured(document.editor.frozen(), changes).settings
        self._table = None
        document.configure(settings)
