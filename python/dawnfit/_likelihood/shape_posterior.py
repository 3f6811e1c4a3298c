"""The posterior of the noise's fitted shape given a signal, on grids that close in on its peak."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._base.types import Floats
from .noise_shape import NoiseShape

#: Gauss–Legendre nodes on each axis: of the grids that close in on a peak, and of the last one,
#: which then gives its integral to about 10⁻³.
_SEARCH_NODES, _FINAL_NODES = 12, 20
#: In ln L. A grid reaches this far below the peak, beyond which 10⁻⁵ of a Gaussian lies.
_DEPTH = 11.0
#: Each round shrinks a grid at least threefold about a narrow peak, so these resolve any.
_MOST_ROUNDS = 12
#: A proposal's cells on each axis, which are then about half a standard deviation wide.
_CELLS = 24
#: It follows this power of the posterior, to allow for the peak's moving with the signal. Some of
#: its draws are even over its box, and a few over the whole prior, which bounds their weights.
_POWER, _EVEN_SHARE, _PRIOR_SHARE = 0.6, 0.05, 0.02

#: From fractions of the priors, shape (m, nodes, parameters), to ln L, shape (m, nodes).
Integrand = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class ShapeGrid:
    """Even cells over a box of fractions of the priors, with ln L in the middle of each."""

    shape: NoiseShape
    box: Floats
    middles: Floats
    log_likelihood: Floats

    @classmethod
    def of(cls, shape: NoiseShape, integrand: Integrand) -> "ShapeGrid":
        parameters = len(shape.priors)
        low, high = box = _peak_boxes(integrand, 1, parameters)[:, 0]
        cells = np.indices((_CELLS,) * parameters).reshape(parameters, -1).T
        middles = low + (high - low) * (cells + 0.5) / _CELLS
        return cls(shape, box, middles, integrand(middles[None])[0])

    @property
    def mean(self) -> Floats:
        return self.shape.quantiles(self._chances(1.0) @ self.middles)

    def propose(self, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Draws of the parameters, and ln of their density over the priors'."""
        low, width = self.box[0], self.box[1] - self.box[0]
        chances = (1 - _EVEN_SHARE) * self._chances(_POWER) + _EVEN_SHARE / len(self.middles)
        within = random.uniform(size=(count, len(low)))
        fractions = self.middles[random.choice(len(chances), count, p=chances)]
        fractions += (within - 0.5) * width / _CELLS
        fractions = np.where(random.uniform(size=(count, 1)) < _PRIOR_SHARE, within, fractions)
        cells = np.floor((fractions - low) / width * _CELLS).astype(np.int64)
        inside = np.all((cells >= 0) & (cells < _CELLS), axis=1)
        number = np.ravel_multi_index(tuple(cells.T), (_CELLS,) * len(low), mode="clip")
        density = inside * chances[number] / np.prod(width / _CELLS)
        return self.shape.quantiles(fractions), np.log((1 - _PRIOR_SHARE) * density + _PRIOR_SHARE)

    def _chances(self, power: float) -> Floats:
        odds = np.exp(power * (self.log_likelihood - self.log_likelihood.max()))
        return np.asarray(odds / odds.sum())


def _peak_boxes(integrand: Integrand, count: int, parameters: int) -> Floats:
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
    low, high = _peak_boxes(integrand, count, parameters)
    nodes, weights = _grid(_FINAL_NODES, parameters)
    terms = integrand(low[:, None] + (high - low)[:, None] * nodes) + np.log(weights)
    return np.asarray(np.logaddexp.reduce(terms, axis=1) + np.log(high - low).sum(axis=1))


@cache
def _grid(size: int, parameters: int) -> tuple[Floats, Floats]:
    """The nodes and weights of a Gauss–Legendre rule on the unit cube."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    places = np.indices((size,) * parameters).reshape(parameters, -1).T
    return (nodes[places] + 1) / 2, np.prod(weights[places] / 2, axis=1)
