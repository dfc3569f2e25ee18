"""Asking for a point's new id."""

from qtpy.QtWidgets import QApplication, QCheckBox, QDialog, QDialogButtonBox, QFormLayout, QSpinBox

from napari_fasttrack.gui.display.layer_data import MAX_ID


def ask_for_id(old: int, free: int) -> tuple[int, bool] | None:
    """Return the new id and whether it holds from this frame on; None if the user cancels."""
    dialog = QDialog(QApplication.activeWindow())
    dialog.setWindowTitle(f"Change id {old}")
    new, onward = QSpinBox(), QCheckBox("Also in all later frames")
    new.setRange(0, MAX_ID)
    new.setValue(free)
    new.selectAll()
    kinds = QDialogButtonBox.StandardButton
    buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    layout = QFormLayout(dialog)
    layout.addRow("New id", new)
    layout.addRow(onward)
    layout.addRow(buttons)
    answer = (new.value(), onward.isChecked()) if dialog.exec() else None
    dialog.deleteLater()
    return answer
