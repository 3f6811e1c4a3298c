"""A spectrum with its signal, foreground and noise models, checked and handed to the core."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any, get_args

from numpy.typing import ArrayLike

from .. import _core, foregrounds
from .. import noise as noise_models
from .._base import validate
from .._base.core_count import allowed_cores
from .._base.core_types import ForegroundSpec
from .._base.errors import InputError
from .._base.instruction_set import instruction_set
from .._base.types import Floats
from .._data.blocks import SIGMA as SIGMA
from .._data.frame import Frame
from .._data.spectrum import Spectrum
from ..priors import HalfNormal, Prior
from .foreground import Foreground, NonLinear
from .framing import frame_of
from .settings import Convention, ModelSettings
from .signals import Signal
from .signals.flexknot import FlexKnot, knot_names
from .signals.gp import GaussianProcess

_CONVENTIONS: tuple[Convention, ...] = get_args(Convention)


class Problem(ABC):
    """Serves every number of knots that the signal allows. It pickles."""

    def __init__(
        self,
        spectrum: Spectrum,
        signal: Signal,
        foreground: Foreground | None,
        noise: noise_models.Noise | None,
        convention: str,
        reduced: Frame | None = None,
        taken: Collection[str] = (),
    ) -> None:
        """For a joint fit, `reduced` takes the place of the data, the foreground and the noise, and
        the names in `taken` are the noise's."""
        validate.instance("a spectrum", spectrum, Spectrum, "df.read_spectrum(path)")
        self.spectrum, self.signal = spectrum, signal
        models = checked_models(signal, foreground, noise, convention)
        self.foreground, self.noise, self.convention = models
        self.flexknot = next((p for p in signal._parts() if isinstance(p, FlexKnot)), None)
        #: The numbers of knots; (0,) for a signal without any.
        self.knot_counts = self.flexknot.knots if self.flexknot else (0,)
        self.frame = reduced or self._frame()
        #: The priors of the parameters between the knots and σ.
        self.priors = self._named_priors(taken)
        self._require_enough_channels()
        #: What curves are projected with: for a non-linear foreground, its linearisation.
        self.display_frame = self.frame
        self._foreground_spec: ForegroundSpec | None = None
        if isinstance(self.foreground, NonLinear):
            anchored = self.foreground._anchor(spectrum, self.frame)
            self._foreground_spec, self.display_frame = anchored.spec, anchored.tangent
        self.kernel  # noqa: B018 - built now, so that its errors come before any sampling

    @cached_property
    @abstractmethod
    def kernel(self) -> _core.Model | _core.GaussianProcess:
        """ln L(θ) = ln ∫ N(d; s + f, σ²·C) p(f) df, over a linear foreground f, in the core."""

    @abstractmethod
    def signal_at(self, theta: ArrayLike) -> Floats:
        """s(νᵢ; θ) in K, for one θ or for many."""

    @property
    def sigma_prior(self) -> Prior | None:
        return None if self.frame.sigma_is_fixed else HalfNormal(self.frame.sigma)

    def parameter_names(self, knots: int) -> list[str]:
        return [*knot_names(knots), *self.priors, *([SIGMA] if self.sigma_prior else [])]

    def foreground_names(self) -> list[str]:
        """The coefficients ã and then a of a linear foreground."""
        return [f"{kind}_{j}" for kind in ("a_tilde", "a") for j in range(self.frame.coefficients)]

    def describe(self) -> ModelSettings:
        return {
            "signal": self.signal._describe(self.spectrum.frequency),
            "foreground": self.foreground._describe(self.spectrum, self.frame.design),
            "noise": self.noise._describe(),
            "convention": self.convention,
        }

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "kernel"}

    def _frame(self) -> Frame:
        whitening = self.noise._whitening(self.spectrum)
        data, design = self.spectrum.temperature, self.foreground._design(self.spectrum)
        exact = self.convention == "exact"
        return frame_of(data, design, self.foreground, self.noise, whitening, exact=exact)

    def _named_priors(self, taken: Collection[str]) -> dict[str, Prior]:
        groups = [part._priors(self.spectrum.frequency) for part in self.signal._parts()]
        if isinstance(self.foreground, NonLinear):
            groups.append(self.foreground._priors)
        reserved = {SIGMA, "knots", *knot_names(self.knot_counts[-1]), *self.foreground_names()}
        reserved |= {*self.noise._priors, *taken}
        priors: dict[str, Prior] = {}
        for name, prior in (item for group in groups for item in group.items()):
            unique, copy = name, 1
            while unique in priors or unique in reserved:
                copy += 1
                unique = f"{name}_{copy}"
            priors[unique] = prior
        return priors | self.noise._priors

    def _require_enough_channels(self) -> None:
        terms = len(self.frame.design)
        # Two knots must be determined; a likelihood with more is still well defined.
        sampled = 4 * bool(self.flexknot) + len(self.priors)
        needed = terms + sampled + 2
        if len(self.spectrum) < needed:
            raise InputError(
                f"too few channels: {len(self.spectrum)} are usable, and {terms} foreground terms "
                f"with the signal {self.signal.name} need at least {needed}; widen the band, or "
                "use fewer terms"
            )


class ParametricProblem(Problem):
    """The signal is a function of θ: FlexKnot, shapes, or their sum."""

    @cached_property
    def kernel(self) -> _core.Model:
        frequency, instructions = self.spectrum.frequency, instruction_set()
        return _core.Model(
            frequency,
            self.frame.projection,
            knots=self.flexknot._spec(frequency) if self.flexknot else None,
            shapes=self.signal._shape_specs(frequency),
            foreground=self._foreground_spec,
            instructions=instructions,
            threads=allowed_cores(),
        )

    def signal_at(self, theta: ArrayLike) -> Floats:
        return self.kernel.signal(theta)

    def dimension(self, knots: int) -> int:
        """How many parameters our samplers move in. They integrate σ out."""
        return 2 * knots + len(self.priors)


class ProcessProblem(Problem):
    """The signal is a Gaussian process, integrated out along with a linear foreground.

    For a non-linear foreground, `kernel` has its linearisation; see `NonLinearProcess`.
    """

    signal: GaussianProcess

    @cached_property
    def kernel(self) -> _core.GaussianProcess:
        return self.process_on(self.display_frame, allowed_cores())

    def process_on(self, frame: Frame, threads: int) -> _core.GaussianProcess:
        return _core.GaussianProcess(
            self.spectrum.frequency,
            frame.projection,
            covariance=self.signal._spec(),
            instructions=instruction_set(),
            threads=threads,
        )

    def foreground_kernel(self) -> _core.Model:
        """A non-linear foreground alone."""
        return _core.Model(
            self.spectrum.frequency,
            replace(self.frame, shape=None).projection,
            knots=None,
            shapes=[],
            foreground=self._foreground_spec,
            instructions=instruction_set(),
            threads=1,
        )

    def anchored_parameters(self) -> int:
        """How many of a non-linear foreground's leading parameters its anchor fits."""
        return len(self._foreground_spec["anchor"]["base"]) if self._foreground_spec else 0

    def process_names(self) -> list[str]:
        """The entries of the kernel's θ."""
        return [
            *self.signal._chosen,
            *self.frame.shape_names,
            *([SIGMA] if self.sigma_prior else []),
        ]

    def signal_at(self, theta: ArrayLike) -> Floats:
        raise InputError("a Gaussian process has no one curve for θ; draw them with df.fit")


def problem_type(signal: Signal) -> type[ParametricProblem | ProcessProblem]:
    return ProcessProblem if isinstance(signal, GaussianProcess) else ParametricProblem


def checked_models(
    signal: Signal, foreground: Foreground | None, noise: noise_models.Noise | None, convention: str
) -> tuple[Foreground, noise_models.Noise, Convention]:
    """With the defaults filled in. A Gaussian process is always in the exact convention."""
    foreground = foregrounds.polynomial() if foreground is None else foreground
    noise = noise_models.white() if noise is None else noise
    validate.instance("a signal", signal, Signal, "df.FlexKnot(6)")
    validate.instance("a foreground", foreground, Foreground, "df.foregrounds.polynomial(5)")
    validate.instance("a noise model", noise, noise_models.Noise, "df.noise.white()")
    asked = validate.one_of("convention", convention, _CONVENTIONS)
    return foreground, noise, "exact" if isinstance(signal, GaussianProcess) else asked
