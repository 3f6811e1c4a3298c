"""The shape of correlated noise on given channels, and integrals over its fitted parameters."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from .. import _core
from .._base.core_types import NoiseShapeSpec, PriorSpec
from .._base.errors import InputError
from .._base.types import Floats

CORRELATION, INDEX = "noise_correlation", "noise_index"

#: Gauss–Legendre nodes on each axis: of the grids that close in on a peak, and of the last one,
#: which then gives its integral to about 10⁻³.
_SEARCH_NODES, _FINAL_NODES = 12, 20
#: In ln L. A grid reaches this far below the peak, beyond which 10⁻⁵ of a Gaussian lies.
_DEPTH = 11.0
#: Each round shrinks a grid at least threefold about a narrow peak, so these resolve any.
_MOST_ROUNDS = 12

#: From fractions of the priors, shape (m, nodes, parameters), to ln L, shape (m, nodes).
Integrand = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class NoiseShape:
    """A covariance ∝ (νᵢνⱼ)^index · ρ^(|νᵢ − νⱼ|/Δ) / (scaleᵢ·scaleⱼ), of determinant 1."""

    frequency: Floats
    #: From the channel before, in units of Δ; infinite where a spectrum begins.
    gaps: Floats
    scales: Floats
    #: By name, a fixed value or a prior.
    settings: dict[str, float | PriorSpec]

    @classmethod
    def stacked(cls, shapes: Sequence[Self], levels: Sequence[float]) -> Self:
        """Independent spectra, whose noise has these relative levels, one after another."""
        scales = [shape.scales / level for shape, level in zip(shapes, levels, strict=True)]
        return cls(
            np.concatenate([shape.frequency for shape in shapes]),
            np.concatenate([shape.gaps for shape in shapes]),
            np.concatenate(scales),
            shapes[0].settings,
        )

    @property
    def priors(self) -> dict[str, PriorSpec]:
        """Those of the parameters that are fitted."""
        return {name: spec for name, spec in self.settings.items() if isinstance(spec, dict)}

    def spec(self) -> NoiseShapeSpec:
        logarithms = np.log(self.frequency)
        return {
            "log_frequency": logarithms - logarithms.mean(),
            "gaps": self.gaps,
            "scales": self.scales / np.exp(np.log(self.scales).mean()),
            "correlation": self.settings[CORRELATION],
            "index": self.settings[INDEX],
        }

    def quantiles(self, fractions: Floats) -> Floats:
        """The fitted parameters at these fractions of their priors, along the last axis."""
        values = np.empty_like(fractions)
        for axis, prior in enumerate(self.priors.values()):
            column = fractions[..., axis]
            values[..., axis].flat = _core.quantiles(prior, column.ravel().tolist())
        return values

    def allows(self, fitted: Floats) -> bool:
        return _core.correlated_whitener(self.spec(), len(self.gaps), fitted) is not None

    def whitener(self, fitted: Floats) -> Floats:
        band = _core.correlated_whitener(self.spec(), len(self.gaps), fitted)
        if band is None:
            raise InputError(
                "with this index the noise would change a millionfold over the band; choose one "
                "nearer to zero (--noise-index)"
            )
        return band if band[:, 0].any() else band[:, 1].copy()

    def as_arrays(self) -> dict[str, Any]:
        return vars(self) | {"settings": json.dumps(self.settings)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        return cls(**arrays | {"settings": json.loads(arrays["settings"])})


def peak_boxes(integrand: Integrand, count: int, parameters: int) -> Floats:
    """For each of `count` integrands, the corners of a box about its peak: shape (2, count, d)."""
    box = np.array([np.zeros((count, parameters)), np.ones((count, parameters))])
    axis = np.concatenate([[0.0], _grid(_SEARCH_NODES, 1)[0][:, 0], [1.0]])
    nodes = _grid(_SEARCH_NODES, parameters)[0]
    places = np.searchsorted(axis, nodes)
    for _ in range(_MOST_ROUNDS):
        low, width = box[0], box[1] - box[0]
        values = integrand(low[:, None] + width[:, None] * nodes)
        high = (values >= values.max(axis=1, keepdims=True) - _DEPTH)[..., None]
        first, last = np.where(high, places, len(axis)).min(axis=1), (high * places).max(axis=1)
        box = low + width * np.array([axis[first - 1], axis[last + 1]])
        if np.all(box[1] - box[0] > 0.4 * width):
            break
    return box


def log_integrals(integrand: Integrand, count: int, parameters: int) -> Floats:
    """ln of the prior mean of each of `count` likelihoods, which have one peak."""
    low, high = peak_boxes(integrand, count, parameters)
    nodes, weights = _grid(_FINAL_NODES, parameters)
    terms = integrand(low[:, None] + (high - low)[:, None] * nodes) + np.log(weights)
    return np.asarray(np.logaddexp.reduce(terms, axis=1) + np.log(high - low).sum(axis=1))


@cache
def _grid(size: int, parameters: int) -> tuple[Floats, Floats]:
    """The nodes and weights of a Gauss–Legendre rule on the unit cube."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    places = np.indices((size,) * parameters).reshape(parameters, -1).T
    return (nodes[places] + 1) / 2, np.prod(weights[places] / 2, axis=1)
