"""An edit as JSON, which is how tracking.db keeps the history."""

import base64
import json
from typing import Any

import numpy as np

from napari_fasttrack.tracks.edit import Answer, Edit
from napari_fasttrack.tracks.table import Table

_MOST_SPELLED = 1000
"""The longest column that is written as decimal text. Raw bytes are twenty times as fast."""


def edit_json(edit: Edit) -> str:
    """Serialise all of an edit but its label. Numbers read back exactly."""
    return json.dumps(
        {
            "removed": _spell(edit.removed),
            "relabelled": edit.relabelled.tolist(),
            "added": _spell(edit.added),
            "parents": [[child, *change] for child, change in edit.parents.items()],
            "checked": edit.checked,
            "unchecked": edit.unchecked,
            "automatic": edit.automatic,
            "setsColumns": edit.sets_columns,
            "answer": edit.answer,
            "settings": edit.settings,
        },
        separators=(",", ":"),
        default=str,
    )


def read_edit(label: str, text: str) -> Edit:
    """Read the result of `edit_json`."""
    parts = json.loads(text)
    return Edit(
        label,
        removed=_table(parts["removed"]),
        relabelled=np.array(parts["relabelled"], np.int64).reshape(-1, 3),
        added=_table(parts["added"]),
        parents={child: (before, after) for child, before, after in parts["parents"]},
        checked=tuple(map(tuple, parts["checked"])),
        unchecked=tuple(map(tuple, parts["unchecked"])),
        automatic=parts["automatic"],
        sets_columns=parts.get("setsColumns", False),
        answer=Answer(*parts["answer"]) if parts.get("answer") else None,
        settings={
            name: (tuple(before), tuple(after))
            for name, (before, after) in parts.get("settings", {}).items()
        },
    )


def _spell(table: Table) -> dict[str, Any]:
    def spelled(values: np.ndarray) -> Any:
        if len(values) <= _MOST_SPELLED or values.dtype == object:
            return values.tolist()
        return base64.b64encode(values.astype(values.dtype.newbyteorder("<")).tobytes()).decode()

    return {name: [values.dtype.name, spelled(values)] for name, values in table.items()}


def _table(columns: dict[str, Any]) -> Table:
    def column(kind: str, values: Any) -> np.ndarray:
        if isinstance(values, str):
            values = np.frombuffer(base64.b64decode(values), np.dtype(kind).newbyteorder("<"))
        return np.array(values, kind)

    return {name: column(*entry) for name, entry in columns.items()}
