"""One fit's checkpoints, on disk."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._inference.tasks import Checkpoint
from .files import read_arrays, write_arrays

_OUTPUT = "output_"


class DiskStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, key: str) -> Checkpoint[Any] | None:
        try:
            arrays = read_arrays(self._folder / f"{key}.npz")
        except Exception:  # Missing, or failing its checksum: the task starts again.
            return None
        output = {k.removeprefix(_OUTPUT): v for k, v in arrays.items() if k.startswith(_OUTPUT)}
        state = arrays["state"].tobytes() if "state" in arrays else None
        return Checkpoint(state, output or None, arrays["goal"])

    def put(self, key: str, checkpoint: Checkpoint[Any]) -> None:
        arrays = {_OUTPUT + name: value for name, value in (checkpoint.output or {}).items()}
        if checkpoint.state is not None:
            arrays["state"] = np.frombuffer(checkpoint.state, np.uint8)
        write_arrays(self._folder / f"{key}.npz", arrays | {"goal": checkpoint.goal}, durable=False)

    def workspace(self, key: str) -> Path | None:
        return (self._folder / key).absolute()
