"""Signal models: what is looked for under the foreground."""

from .base import Signal
from .flexknot import FlexKnot
from .gp import GaussianProcess
from .shapes import CustomSignal, DampedSinusoid, FlattenedGaussian, Gaussian, NoSignal, Sinusoid

__all__ = [
    "CustomSignal",
    "DampedSinusoid",
    "FlattenedGaussian",
    "FlexKnot",
    "Gaussian",
    "GaussianProcess",
    "NoSignal",
    "Signal",
    "Sinusoid",
]
