"""Free-form extraction of the global 21 cm signal. Frequencies are in MHz, temperatures in K."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from . import datasets, foregrounds, noise, plots, priors, reference
    from ._base.errors import FitWarning, InputError, SamplingError
    from ._core import VERSION as __version__
    from ._data.readers import read_spectra, read_spectrum
    from ._data.spectrum import Spectrum
    from ._inference.samplers import NUTS, Nested, PolyChord, Tempering
    from ._models.model import Model
    from ._models.signals import (
        CustomSignal,
        DampedSinusoid,
        FlattenedGaussian,
        FlexKnot,
        Gaussian,
        GaussianProcess,
        NoSignal,
        Sinusoid,
    )
    from ._report import write_report
    from ._results.modes import find_modes, split_modes
    from ._results.result import Result
    from ._results.theory import project
    from ._workflow.fit import fit, fit_all
    from ._workflow.storage.layout import load

# Names load on first use, so that the command line starts without NumPy.
_SUBMODULES = ("datasets", "foregrounds", "noise", "plots", "priors", "reference")
_HOMES = {
    "_base.errors": ("FitWarning", "InputError", "SamplingError"),
    "_workflow.fit": ("fit", "fit_all"),
    "_models.model": ("Model",),
    "_results.modes": ("find_modes", "split_modes"),
    "_data.readers": ("read_spectra", "read_spectrum"),
    "_report": ("write_report",),
    "_results.result": ("Result",),
    "_inference.samplers": ("NUTS", "Nested", "PolyChord", "Tempering"),
    "_models.signals": (
        "CustomSignal",
        "DampedSinusoid",
        "FlattenedGaussian",
        "FlexKnot",
        "Gaussian",
        "GaussianProcess",
        "NoSignal",
        "Sinusoid",
    ),
    "_data.spectrum": ("Spectrum",),
    "_workflow.storage.layout": ("load",),
    "_results.theory": ("project",),
}

__all__ = [
    "NUTS",
    "CustomSignal",
    "DampedSinusoid",
    "FitWarning",
    "FlattenedGaussian",
    "FlexKnot",
    "Gaussian",
    "GaussianProcess",
    "InputError",
    "Model",
    "Nested",
    "NoSignal",
    "PolyChord",
    "Result",
    "SamplingError",
    "Sinusoid",
    "Spectrum",
    "Tempering",
    "__version__",
    "datasets",
    "find_modes",
    "fit",
    "fit_all",
    "foregrounds",
    "load",
    "noise",
    "plots",
    "priors",
    "project",
    "read_spectra",
    "read_spectrum",
    "reference",
    "split_modes",
    "write_report",
]

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f".{name}", __name__)
        if name == "__version__":
            return _import_module("._core", __name__).VERSION
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_import_module(f".{home}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
