"""The spectra and the training set of `dawnfit fit --joint`."""

from collections.abc import Sequence

from .. import datasets
from .._base.errors import InputError
from .._base.types import Floats
from .._data.readers import read_array
from .._data.spectrum import Spectrum
from .._data.spectrum_set import SpectrumSet, kept_numbers
from .sources import MOCK_DRIFT


def spectrum_set(
    entries: Sequence[tuple[str, Spectrum | InputError]], leave_out: Sequence[str]
) -> SpectrumSet:
    """A spectrum that could not be read is an error, unless it is left out."""
    # A label may hold a comma, so only a list of numbers is split.
    unwanted = [
        which
        for text in leave_out
        for which in (text.split(",") if text.replace(",", "").isdecimal() else [text])
    ]
    numbers, spectra = kept_numbers([label for label, _ in entries], unwanted), []
    for number in numbers:
        label, spectrum = entries[number - 1]
        if isinstance(spectrum, InputError) and len(entries) == 1:
            raise spectrum
        if isinstance(spectrum, InputError):
            raise InputError(
                f"spectrum {number} ({label}) cannot be used: {str(spectrum).rstrip('.')}. To fit "
                f"the others, add --leave-out {number}"
            )
        spectra.append(spectrum)
    return SpectrumSet(tuple(spectra), numbers, len(entries))


def training_curves(source: str) -> tuple[Floats, Floats | None]:
    """The curves, and their frequencies if the source has them."""
    if source == MOCK_DRIFT:
        return datasets.mock_drift_training(), datasets.mock_drift()[0].frequency
    return read_array(source)
