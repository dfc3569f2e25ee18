"""Offering back the work that was kept in the user's data folder."""

from pathlib import Path

from napari.components import ViewerModel
from napari.utils.notifications import Notification, notification_manager

from napari_fasttrack.gui.parts import column, note, notifying
from napari_fasttrack.gui.results.opening import open_result
from napari_fasttrack.gui.tables import ListTable
from napari_fasttrack.workflows.storage import Origin, kept_results, last_changed, name_of


def offer(viewer: ViewerModel, origin: Origin) -> None:
    """Tell the user, with a button, if there are earlier corrections of what was just opened."""
    if not (folders := kept_results(origin)):
        return
    folder = folders[0]

    def reopen(_: object) -> None:
        with notifying():
            open_result(viewer, folder)

    text = f"Your corrections of {last_changed(folder):%Y-%m-%d %H:%M} are kept in {folder}."
    notification_manager.dispatch(Notification(text, "warning", [("Open them", reopen)]))


class KeptList:
    """All results in the data folder; a click opens one."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._folders: list[Path] = []
        self.table = ListTable(("Name", "Changed"), self._open, narrow=0)
        self._list = column(note("Or click on earlier work, kept in your data folder:"), self.table)
        self.widget = column(self._list)

    def show(self, wanted: bool) -> None:
        """List what there is, or hide."""
        folders = self._folders = kept_results() if wanted else []
        times = [f"{last_changed(folder):%Y-%m-%d %H:%M}" for folder in folders]
        self.table.fill([name_of(folder) for folder in folders], times)
        self._list.setVisible(bool(folders))
        self.widget.setVisible(wanted)

    def _open(self, position: int) -> None:
        with notifying():
            open_result(self._viewer, self._folders[position])
