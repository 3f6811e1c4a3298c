"""The blocks of data that a set of spectra makes with a foreground and a noise model."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats
from ..._data import whitener as whiteners
from ..._data.blocks import SIGMA, Block, Blocks
from ..._data.frame import Frame
from ..._data.noise_shape import NoiseShape
from ..._data.spectrum_set import SpectrumSet
from ..anchor import Anchor
from ..foreground import Foreground, Linear, NonLinear
from ..framing import frame_of, require_noise
from ..noise import Noise, Whitening, whitening_of

#: The most numbers in all the blocks' whiteners, which then take 400 MB, and several times that
#: while they are combined.
_MOST_VALUES = 50_000_000


def frames_of(
    spectra: SpectrumSet, foreground: Foreground, noise: Noise, *, exact: bool
) -> list[Frame]:
    """One for each block. A non-linear foreground is not in them."""
    whitenings, values = [], 0
    for position, spectrum in enumerate(spectra.spectra):
        with naming(spectra, position):
            whitenings.append(noise._whitening(spectrum))
        if (values := values + whitenings[-1].matrix.size) > _MOST_VALUES:
            raise InputError(
                "a full covariance for each of so many spectra would fill the memory; use "
                "correlated noise (--noise correlated), or average neighbouring channels"
            )
    if isinstance(foreground, Linear) and foreground._is_shared:
        data = np.concatenate([spectrum.temperature for spectrum in spectra.spectra])
        design, whitening = (
            foreground._shared_design(spectra.spectra),
            _stacked(spectra, whitenings),
        )
        return [_checked(frame_of(data, design, foreground, noise, whitening, exact=exact))]
    frames = []
    for position, (spectrum, whitening) in enumerate(zip(spectra.spectra, whitenings, strict=True)):
        with naming(spectra, position):
            design = foreground._design(spectrum)
            frame = frame_of(
                spectrum.temperature, design, foreground, noise, whitening, exact=exact
            )
            frames.append(_checked(frame))
    return frames


def blocks_of(spectra: SpectrumSet, frames: list[Frame]) -> Blocks:
    owners = [np.full(len(each), t) for t, each in enumerate(spectra.spectra)]
    if len(frames) == 1:
        members = [Block(frames[0], np.concatenate(spectra.channels), np.concatenate(owners))]
    else:
        levels = [f"{SIGMA}_{number}" for number in spectra.numbers]
        members = list(map(Block, frames, spectra.channels, owners, levels))
    return Blocks(tuple(members), len(spectra.mean))


def anchors_of(
    spectra: SpectrumSet, foreground: NonLinear, frames: list[Frame], signal: Floats
) -> list[Anchor]:
    """Each spectrum's foreground about its best fit under this signal.

    The tangents' data still hold the signal.
    """
    anchors = []
    for position, (spectrum, frame) in enumerate(zip(spectra.spectra, frames, strict=True)):
        own = signal[spectra.channels[position]]
        with naming(spectra, position):
            anchor = foreground._anchor(spectrum, replace(frame, data=frame.data - own))
            tangent = _checked(replace(anchor.tangent, data=anchor.tangent.data + own))
        anchors.append(Anchor({**anchor.spec, "data": frame.data}, tangent))
    return anchors


@contextlib.contextmanager
def naming(spectra: SpectrumSet, position: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in {spectra.title(position)}: {error}") from error.__cause__


def _checked(frame: Frame) -> Frame:
    if len(frame.data) < len(frame.design) + 3:
        raise InputError(
            f"too few channels: {len(frame.data)} are usable, and {len(frame.design)} foreground "
            f"terms need at least {len(frame.design) + 3}; widen the band, use fewer terms, or "
            "leave it out (--leave-out)"
        )
    require_noise(frame, frame.data)
    return frame


def _stacked(spectra: SpectrumSet, whitenings: list[Whitening]) -> Whitening:
    """Independent spectra, one after another, with one level for all."""
    sizes = [len(each) for each in spectra.spectra]
    levels = [each.typical_error for each in whitenings]
    typical = float(np.exp(np.average(np.log(levels), weights=sizes)))
    if shapes := [each.shape for each in whitenings if each.shape]:
        return whitening_of(NoiseShape.stacked(shapes, levels), typical)
    if not any(each.matrix.size for each in whitenings) and np.ptp(levels) == 0:
        return whitenings[0]
    bands = [
        whiteners.as_band(each.matrix, size) * typical / each.typical_error
        for each, size in zip(whitenings, sizes, strict=True)
    ]
    width = max(band.shape[1] for band in bands)
    padded = [np.pad(band, [(0, 0), (width - band.shape[1], 0)]) for band in bands]
    return Whitening(whiteners.of_band(np.vstack(padded)), typical)
