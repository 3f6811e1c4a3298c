"""The likelihood, for users' own samplers."""

import warnings
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._base.errors import FitWarning, InputError
from .._base.types import Floats
from .._data.blocks import Blocks
from .._data.spectrum import Spectrum
from .._data.spectrum_set import SpectrumSet
from .foreground import Foreground, Linear
from .joint.blocks import blocks_of
from .joint.likelihood import JointLikelihood
from .joint.problem import JointProblem, problem_of
from .noise import Noise
from .non_linear_process import likelihood_of
from .problem import Problem
from .signals import Signal
from .wide_prior import warning_before_fitting


class Model:
    """The likelihood of a spectrum, with a linear foreground integrated out.

    Each method takes one θ of shape (p,) and returns a float, or many of shape (m, p) and returns
    shape (m,). A wrong shape or a NaN raises ValueError. Unsorted or coincident knots, and a σ or
    a width that is not positive, give −inf. A model pickles, and threads may share it.

    Args:
        spectrum: The data, or a list of spectra that share the signal. Each then has a level of its
            own in θ, unless one foreground spans them all.
        signal: The signal model, with one number of knots if it is a FlexKnot.
        foreground: From `dawnfit.foregrounds`; by default `polynomial(5)`.
        noise: From `dawnfit.noise`; by default white, at a free level.
        convention: "exact" for the true marginal likelihood, or "paper" for the paper's scale.
    """

    def __init__(
        self,
        spectrum: Spectrum | Sequence[Spectrum],
        signal: Signal,
        *,
        foreground: Foreground | None = None,
        noise: Noise | None = None,
        convention: str = "exact",
    ) -> None:
        self._posed = problem_of(SpectrumSet.of(spectrum), signal, foreground, noise, convention)
        self._build()
        if len(self._problem.knot_counts) > 1:
            raise InputError(
                "a Model has one number of knots, as in FlexKnot(6); df.fit takes a range of them"
            )
        if message := _narrow_prior(self._posed):
            warnings.warn(message, FitWarning, stacklevel=2)

    def _build(self) -> None:
        posed = self._posed
        self._joint: JointLikelihood | None = None
        if not isinstance(posed, JointProblem):
            self._problem: Problem = posed
        elif len(posed.frames) == 1 and posed.first_expansion.is_exact:
            self._problem = posed.first_expansion.stand_in
        else:
            self._joint = JointLikelihood(posed)
            self._problem = self._joint.signal_problem
        self._kernel = self._joint or likelihood_of(self._problem)

    @property
    def spectrum(self) -> Spectrum:
        """The data. For several spectra, their mean, on the channels of them all."""
        return self._problem.spectrum

    @property
    def parameter_names(self) -> list[str]:
        """The entries of θ, in order."""
        if self._joint:
            return list(self._joint.names)
        return self._problem.parameter_names(self._problem.knot_counts[0])

    def log_likelihood(self, theta: ArrayLike) -> Any:
        """ln L."""
        return self._kernel.log_likelihood(theta)

    def log_signal_prior(self, theta: ArrayLike) -> Any:
        """ln w, FlexKnot's prior on the curve; 0 for other signals."""
        return self._kernel.log_signal_prior(theta)

    def log_target(self, theta: ArrayLike) -> Any:
        """ln L + ln w: what a nested sampler calls, together with `prior_transform`."""
        return self._kernel.log_target(theta)

    def log_posterior(self, theta: ArrayLike) -> Any:
        """`log_target` plus the log density of the parameters' priors: what MCMC calls."""
        return self._kernel.log_posterior(theta)

    def prior_transform(self, cube: ArrayLike) -> Floats:
        """Maps points of the unit cube to θ, in a new array of the same shape."""
        return self._kernel.prior_transform(cube)

    def signal(self, theta: ArrayLike) -> Floats:
        """The signal in K at the channels: shape (n,) for one θ, and (m, n) for many."""
        return (self._joint or self._problem).signal_at(theta)

    def __repr__(self) -> str:
        posed = self._posed
        return f"<Model of {self.spectrum.name!r}: {posed.signal.name}, {posed.foreground!r}>"

    def __getstate__(self) -> dict[str, Any]:
        built = ("_kernel", "_joint", "_problem")
        return {key: value for key, value in self.__dict__.items() if key not in built}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._build()


def _narrow_prior(posed: Problem | JointProblem) -> str | None:
    if not isinstance(posed.foreground, Linear):
        return None
    if isinstance(posed, JointProblem):
        return warning_before_fitting(blocks_of(posed.spectra, posed.frames))
    return warning_before_fitting(Blocks.single(posed.frame))
