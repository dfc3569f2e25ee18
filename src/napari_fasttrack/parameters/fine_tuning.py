"""A fine-tuning of the learned detector: a small NumPy archive of numbers, and nothing else."""

import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import replacing
from napari_fasttrack.files.version import FORMAT_VERSION, check_version

_LARGEST = 2**23
"""The most bytes, packed or not. A fine-tuning has about a hundredth of that."""
_DIMENSIONS = {
    **dict.fromkeys(("formatVersion", "network", "objectSize", "invert", "minArea"), 0),
    "hidden": 2,
    "hiddenBias": 1,
    "output": 2,
    "outputBias": 1,
}
"""The archive's arrays, as docs/files.md describes them."""


@dataclass(frozen=True, repr=False)
class FineTuning:
    """The content of the file, so that parameters stay whole when that is moved."""

    content: bytes

    def __repr__(self) -> str:
        return self.name

    @classmethod
    def of(cls, **arrays: Any) -> "FineTuning":
        """Pack the arrays."""
        import numpy as np  # Slow, for --help.

        np.savez(file := io.BytesIO(), formatVersion=FORMAT_VERSION, **arrays)
        return cls(file.getvalue())

    @classmethod
    def load(cls, path: Path) -> "FineTuning":
        """Read a file, and check all of it."""
        if not path.is_file():
            raise FastTrackError(f"{path}, which holds what the detector was taught, is not there")
        try:
            if path.stat().st_size > _LARGEST:
                raise ValueError("it is far too large")
            version = (loaded := cls(path.read_bytes())).arrays()["formatVersion"]
        except Exception as error:  # ZIP, zlib and NumPy each have several of their own.
            raise FastTrackError(
                f"{path} is damaged, or is not a file that teaching wrote: {error}"
            ) from None
        check_version(version, path)
        return loaded

    @property
    def name(self) -> str:
        """A file name that no other fine-tuning has."""
        return f"taught-{zlib.crc32(self.content):08x}.npz"

    def arrays(self) -> dict[str, Any]:
        """Unpack the arrays. Nothing is ever unpickled."""
        import numpy as np

        arrays = {}
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST:
                raise ValueError("it is far too large")
            for name, dimensions in _DIMENSIONS.items():
                if f"{name}.npy" not in archive.namelist():
                    raise ValueError(f"it has no {name}")
                packed = io.BytesIO(archive.read(f"{name}.npy"))
                array = arrays[name] = np.lib.format.read_array(packed, allow_pickle=False)
                is_numbers = array.dtype.kind in "biuf" and np.isfinite(array).all()
                if not is_numbers or array.ndim != dimensions:
                    raise ValueError(f"its {name} is not numbers in {dimensions} dimensions")
        if arrays["objectSize"] < 1 or arrays["minArea"] < 0:
            raise ValueError("its sizes are impossible")
        return arrays

    def save_in(self, folder: Path) -> None:
        """Write the file under its `name`."""
        with replacing(folder / self.name) as draft:
            draft.write_bytes(self.content)
