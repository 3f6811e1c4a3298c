"""The likelihood, for users' own samplers."""

from typing import Any

from numpy.typing import ArrayLike

from .._base.errors import InputError
from .._base.types import Floats
from .._data.spectrum import Spectrum
from .foreground import Foreground
from .noise import Noise
from .non_linear_process import likelihood_of
from .problem import problem_type
from .signals import Signal


class Model:
    """The likelihood of a spectrum, with a linear foreground integrated out.

    Each method takes one θ of shape (p,) and returns a float, or many of shape (m, p) and returns
    shape (m,). A wrong shape or a NaN raises ValueError. Unsorted or coincident knots, and a σ or
    a width that is not positive, give −inf. A model pickles, and threads may share it.

    Args:
        spectrum: The data.
        signal: The signal model, with one number of knots if it is a FlexKnot.
        foreground: From `dawnfit.foregrounds`; by default `polynomial(5)`.
        noise: From `dawnfit.noise`; by default white, at a free level.
        convention: "exact" for the true marginal likelihood, or "paper" for the paper's scale.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        signal: Signal,
        *,
        foreground: Foreground | None = None,
        noise: Noise | None = None,
        convention: str = "exact",
    ) -> None:
        self._problem = problem_type(signal)(spectrum, signal, foreground, noise, convention)
        if len(self._problem.knot_counts) > 1:
            raise InputError(
                "a Model has one number of knots, as in FlexKnot(6); df.fit takes a range of them"
            )
        self._kernel = likelihood_of(self._problem)

    @property
    def spectrum(self) -> Spectrum:
        """The data."""
        return self._problem.spectrum

    @property
    def parameter_names(self) -> list[str]:
        """The entries of θ, in order."""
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
        return self._problem.signal_at(theta)

    def __repr__(self) -> str:
        problem = self._problem
        return (
            f"<Model of {problem.spectrum.name!r}: {problem.signal.name}, {problem.foreground!r}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_kernel"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._kernel = likelihood_of(self._problem)
