"""Frames as the named arrays of an .npz file."""

from collections.abc import Mapping
from typing import Any

from ..._likelihood.frame import Frame
from ..._likelihood.noise_shape import NoiseShape
from ..._likelihood.reduced import ReducedFrame

_SHAPE = "shape_"


def prefixed(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {prefix + name: value for name, value in arrays.items()}


def under(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `prefixed`."""
    return {k.removeprefix(prefix): value for k, value in arrays.items() if k.startswith(prefix)}


def frame_arrays(frame: Frame) -> dict[str, Any]:
    shape = prefixed(_SHAPE, frame.shape.as_arrays()) if frame.shape else {}
    return frame.as_dict() | {"shape": None} | shape


def frame_of(arrays: Mapping[str, Any]) -> Frame:
    shape = under(_SHAPE, arrays)
    own = {name: value for name, value in arrays.items() if not name.startswith(_SHAPE)}
    kind = ReducedFrame if "directions" in own else Frame
    return kind(**own, shape=NoiseShape.from_arrays(shape) if shape else None)
