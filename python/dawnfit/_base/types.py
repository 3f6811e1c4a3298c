"""Type aliases shared across the package."""

from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Json: TypeAlias = dict[str, Any]
StrPath: TypeAlias = str | PathLike[str]
