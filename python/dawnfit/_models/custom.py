"""A user's function of frequency and named parameters, as the core calls it."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import validate
from .._base.errors import InputError
from .._base.types import Floats
from ..priors import Prior, _as_prior

CurveFunction: TypeAlias = Callable[..., ArrayLike]
#: How many points of the prior a fingerprint tries.
_PROBES = 64


def checked_priors(function: Any, priors: Any) -> dict[str, Prior]:
    """The priors of a custom function, once it is known to take their names."""
    if not callable(function):
        raise InputError(f"expected a function(frequency, **parameters), got {function!r:.80}")
    if not isinstance(priors, Mapping) or not all(isinstance(n, str) and n for n in priors):
        raise InputError('priors must map each parameter name to a prior, as in {"depth": (0, 1)}')
    try:
        inspect.signature(function).bind(None, **dict.fromkeys(priors))
    except TypeError as error:
        raise InputError(
            f"the function must take the frequencies and then {', '.join(priors) or 'nothing'} "
            f"by name, but: {error}"
        ) from None
    except ValueError:  # Some compiled functions have no signature to check.
        pass
    return {name: _as_prior(name, prior) for name, prior in priors.items()}


@dataclass(frozen=True, eq=False)
class BoundFunction:
    """The function on one spectrum's channels. Its own exceptions pass through untouched."""

    function: CurveFunction
    priors: dict[str, Prior]
    frequency: Floats

    def __call__(self, parameters: Floats) -> Floats:
        named = dict(zip(self.priors, parameters.tolist(), strict=True))
        # A copy, so that a function that works in place cannot change the channels.
        curve = validate.as_floats(self.function(self.frequency.copy(), **named))
        if curve.shape != self.frequency.shape:
            raise InputError(
                f"{self.name} must return one temperature a channel, shape "
                f"{self.frequency.shape}, but returned shape {curve.shape}"
            )
        if np.isnan(curve).any():
            raise InputError(
                f"{self.name} returned NaN at {named}; narrow the priors, or return inf there "
                "to exclude such points"
            )
        return curve

    def probe(self, parameters: Floats) -> Floats:
        """The curve, or NaN where the function fails. A fit may never go to such a point."""
        try:
            with np.errstate(all="ignore"):
                return self(parameters)
        except Exception:
            return np.full(self.frequency.shape, np.nan)

    def fingerprint(self) -> str:
        """Identifies the function by what it returns, so that an edited one is told apart."""
        digest = hashlib.sha256(self.released_fingerprint().encode())
        columns = [prior._quantiles(_fractions(i)) for i, prior in enumerate(self.priors.values())]
        for point in np.transpose(columns):
            # Single precision hides the last digits, which differ between machines. Adding 0 does
            # the same for the sign of a zero.
            with np.errstate(all="ignore"):
                digest.update((self.probe(point).astype("<f4") + 0).tobytes())
        return digest.hexdigest()[:16]

    def released_fingerprint(self) -> str:
        """The fingerprint in folders of versions 0.1.0 and 0.2.0."""
        digest = hashlib.sha256()
        # Unround quantiles, at which an edit is unlikely to cancel by symmetry.
        for fraction in (0.5, 0.31, 0.73):
            probe = np.array([prior._quantiles(fraction)[0] for prior in self.priors.values()])
            digest.update(" ".join(f"{value:.9e}" for value in self(probe)).encode())
        return digest.hexdigest()[:16]

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))


def _fractions(parameter: int) -> Floats:
    """One axis of a Latin hypercube. It comes from a hash, since NumPy's streams may change."""
    stream = hashlib.shake_128(str(parameter).encode()).digest(8 * _PROBES)
    order, offset = np.frombuffer(stream, "<u4").reshape(2, _PROBES)
    fractions: Floats = (np.argsort(order, kind="stable") + (offset + 0.5) / 2**32) / _PROBES
    return fractions


def digest(*arrays: Floats | None) -> str:
    """A short fingerprint of some arrays."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(b"|" if array is None else array.astype("<f8").tobytes() + b"|")
    return hashed.hexdigest()[:16]
