"""The settings of an external detector, which only that detector can check."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

Setting = bool | int | float | str

_NAME = r"[A-Za-z_]\w*"


class DetectorSettings(Mapping[str, Setting]):
    """An immutable mapping from the names of a detector's keyword arguments to their values.

    Parameters
    ----------
    values
        A mapping, or text as it is typed on the command line: ``diameter=30,model=nuclei``. Values
        from text stay text until the detector converts them.
    """

    def __init__(self, values: Any = "") -> None:
        if isinstance(values, str):
            values = _parsed(values)
        if not isinstance(values, Mapping):
            raise ValueError("expected names with values, as in diameter=30,model=nuclei")
        self._values = dict(sorted(_checked(str(name), value) for name, value in values.items()))

    def __getitem__(self, name: str) -> Setting:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(tuple(self._values.items()))

    def __or__(self, other: Mapping[str, Any]) -> "DetectorSettings":
        return DetectorSettings({**self, **other})

    def __repr__(self) -> str:
        return repr(self._values)

    def __str__(self) -> str:
        return ",".join(f"{name}={value}" for name, value in self.items())


def _parsed(text: str) -> dict[str, str]:
    # A comma that no name and equals sign follow is part of a value, such as a path.
    entries = [one.partition("=") for one in re.split(rf",(?=\s*{_NAME}\s*=)", text) if one.strip()]
    if not all(equals for _, equals, _ in entries):
        raise ValueError("expected names with values, as in diameter=30,model=nuclei")
    return {name.strip(): value.strip() for name, _, value in entries}


def _checked(name: str, value: Any) -> tuple[str, Setting]:
    if not re.fullmatch(_NAME, name, re.ASCII):
        raise ValueError(f"{name!r} is not the name of a setting")
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif getattr(value, "shape", None) == ():  # One of NumPy's scalars.
        value = value.item()
    if not isinstance(value, Setting):
        raise ValueError(f"{name} must be a number, a word, true or false")
    return name, value
