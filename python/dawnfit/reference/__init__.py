"""The same mathematics in plain NumPy and SciPy: slow, readable, and what the core is tested on."""

from ._curves import (
    damped_sinusoid,
    flattened_gaussian,
    flexknot,
    gaussian,
    ionospheric,
    log_polynomial,
    log_signal_prior,
    polynomial_design,
)
from ._likelihood import Likelihood

__all__ = [
    "Likelihood",
    "damped_sinusoid",
    "flattened_gaussian",
    "flexknot",
    "gaussian",
    "ionospheric",
    "log_polynomial",
    "log_signal_prior",
    "polynomial_design",
]
