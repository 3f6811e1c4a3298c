"""Makes a frame of data, a foreground and a noise model."""

import numpy as np

from .._base.errors import InputError
from .._base.types import Floats
from .._data.frame import Frame
from .foreground import PRIOR_SCALE, Foreground, Linear
from .noise import Noise, Whitening


def frame_of(
    data: Floats,
    design: Floats,
    foreground: Foreground,
    noise: Noise,
    whitening: Whitening,
    *,
    exact: bool,
) -> Frame:
    if np.abs(data).max() > 1e12:
        raise InputError("the spectrum exceeds 10¹² K; check its temperature column and unit")
    return Frame(
        design=design,
        data=data,
        whitener=whitening.matrix,
        prior_scale=foreground._prior_scale if isinstance(foreground, Linear) else PRIOR_SCALE,
        sigma=float(noise._prior_scale) if noise._free else whitening.typical_error,
        sigma_is_fixed=not noise._free,
        exact=exact,
        shape=whitening.shape if noise._priors else None,
    )


def require_noise(frame: Frame, sky: Floats) -> None:
    """Refuses a free level where the foreground leaves no more than the rounding of the `sky`."""
    left_over = np.abs(frame.projection.projected_data()).max()
    if not frame.sigma_is_fixed and left_over <= 1e-13 * np.abs(sky).max():
        raise InputError(
            "the foreground fits the spectrum exactly, so the noise level cannot be found; add "
            "noise, or fix it with df.noise.white(sigma=...) (--sigma)"
        )
