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
from ._likelihood import Likelihood, correlated_noise

__all__ = [
    "Likelihood",
    "correlated_noise",
    "damped_sinusoid",
    "flattened_gaussian",
    "flexknot",
    "gaussian",
    "ionospheric",
    "log_polynomial",
    "log_signal_prior",
    "polynomial_design",
]
