"""Turns the options of `fit` into models and samplers. An option that nothing uses is an error."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from .._base import validate
from .._base.errors import InputError
from .._base.options import Choice
from .._base.types import Floats
from .._data.noise_shape import CORRELATION, INDEX
from .._data.readers import read_array, read_matrix
from .._inference.defaults import default_sampler
from .._inference.samplers.base import SAMPLERS, Sampler
from .._models.foreground import PARAMETER_PREFIX, Foreground
from .._models.noise import Noise
from .._models.problem import SIGMA, problem_type
from .._models.signals import PARAMETERS, SIGNALS, Signal
from .._workflow import first_release
from .._workflow.analysis import Plan, Request
from ..foregrounds import _FOREGROUNDS
from ..noise import _NOISES
from ..priors import HalfNormal, Prior
from . import parsing
from .fit_arguments import (
    DEFAULT_FOREGROUND,
    DEFAULT_SIGNALS,
    MATRIX,
    TERMS,
    TRAINING_SET,
    FitArguments,
)
from .flags import Given
from .joint import training_curves

Made = TypeVar("Made")

_NOISE_KEYWORDS = {CORRELATION: "correlation", INDEX: "index"}


class _Offers:
    """Option values, which are handed to whichever choices take their keywords."""

    def __init__(self, given: Given) -> None:
        self._values: dict[str, object] = given.values()
        self._flags = {flag.keyword: flag.name for flag, _ in given.entries}
        self._unused = set(self._values)

    def add(self, keyword: str, value: object, flag: str) -> None:
        if keyword in self._values:
            raise InputError(f"{self._flags[keyword]} and {flag} set the same thing; give one")
        self._values[keyword], self._flags[keyword] = value, flag
        self._unused.add(keyword)

    def make(self, choice: Choice[Callable[..., Made]]) -> Made:
        taken = {keyword: value for keyword, value in self._values.items() if choice.takes(keyword)}
        self._unused -= taken.keys()
        return choice.make(**choice.implied, **taken)

    def require_used(self, by: str) -> None:
        if self._unused:
            flags = ", ".join(sorted({self._flags[name] for name in self._unused}))
            raise InputError(
                f"{flags} does not apply to {by}; leave it out, or choose one it applies to"
            )


def plan_of(arguments: FitArguments) -> Plan:
    texts = parsing.assignments("--prior", arguments.prior)
    priors = {name: parsing.prior(name, text) for name, text in texts.items()}
    shape = {name: priors.pop(name) for name in texts if name in _NOISE_KEYWORDS}
    noise_model = _noise(arguments, priors.pop(SIGMA, None), shape)
    own = {name: priors.pop(name) for name in texts if name.startswith(PARAMETER_PREFIX)}
    foreground = _foreground(arguments, own)
    names = arguments.signal or DEFAULT_SIGNALS
    signals = _signals_of(arguments, list(dict.fromkeys(name.lower() for name in names)), priors)
    fits = list(map(Request, signals, _samplers(arguments, signals)))
    formerly = first_release.Call(shared_precision=True, default_signals=not arguments.signal)
    formerly = formerly.given(arguments.sampler_options.values())
    convention = arguments.convention.lower()
    return Plan(fits, foreground, noise_model, convention, arguments.seed, formerly)


def _signals_of(
    arguments: FitArguments, names: list[str], priors: Mapping[str, Prior]
) -> list[Signal]:
    offers = _Offers(arguments.signal_options)
    for name, prior in priors.items():
        keyword = validate.one_of("parameter in --prior", name, PARAMETERS)
        offers.add(keyword, prior, f"--prior {name}")
    signals = []
    for name in names:
        terms = [validate.one_of("signal", term.strip(), SIGNALS) for term in name.split("+")]
        first, *others = (offers.make(SIGNALS[term]) for term in terms)
        signals.append(sum(others, first))
    offers.require_used(f"the signal {' or '.join(names)}")
    return signals


def _samplers(arguments: FitArguments, signals: list[Signal]) -> list[Sampler[Any]]:
    name_of = {choice.make: name for name, choice in SAMPLERS.items()}
    names = [name_of[default_sampler(signal)] for signal in signals]
    if arguments.sampler is not None:
        chosen = validate.one_of("sampler", arguments.sampler.lower(), SAMPLERS)
        able = [issubclass(problem_type(s), SAMPLERS[chosen].make._problem_type) for s in signals]
        # If it can sample none of the signals, it is kept so that it says why.
        names = [
            chosen if can or not any(able) else name for name, can in zip(names, able, strict=True)
        ]
    offers = _Offers(arguments.sampler_options)
    samplers = [offers.make(SAMPLERS[name]) for name in names]
    offers.require_used(f"the sampler {' or '.join(dict.fromkeys(names))}")
    return samplers


def _foreground(arguments: FitArguments, priors: Mapping[str, Prior]) -> Foreground:
    name, _, detail = (arguments.foreground or DEFAULT_FOREGROUND).partition(":")
    name = validate.one_of("foreground", name.lower().replace("_", "-"), _FOREGROUNDS)
    offers = _Offers(arguments.foreground_options)
    if priors:
        offers.add("priors", priors, f"--prior {', '.join(priors)}")
    if arguments.training_file:
        curves, frequency = training_curves(arguments.training_file)
        for keyword, value in {"curves": curves, "frequency": frequency, "order": "input"}.items():
            offers.add(keyword, value, "--training-file")
    elif name == TRAINING_SET:
        raise InputError(f"--foreground {name} needs its curves, as in --training-file skies.npy")
    if _FOREGROUNDS[name].takes(MATRIX):
        _offer_matrix(offers, f"--foreground {name}", detail, lambda path: read_array(path)[0])
    elif detail:
        if not detail.isdecimal():
            raise InputError(
                f"--foreground takes a number of terms, as in {name}:5; got {detail!r}"
            )
        offers.add(TERMS, int(detail), "a number of terms")
    made = offers.make(_FOREGROUNDS[name])
    offers.require_used(f"the foreground {name}")
    return made


def _noise(arguments: FitArguments, prior: Prior | None, shape: Mapping[str, Prior]) -> Noise:
    name, _, detail = arguments.noise.partition(":")
    name = validate.one_of("noise model", name.lower(), _NOISES)
    offers = _Offers(arguments.noise_options)
    for parameter, chosen in shape.items():
        offers.add(_NOISE_KEYWORDS[parameter], chosen, f"--prior {parameter}")
    if isinstance(prior, HalfNormal):
        offers.add("prior_scale", prior.scale, f"--prior {SIGMA}")
    elif prior is not None:
        raise InputError(
            "sigma_noise takes only a half-normal prior: --prior sigma_noise=half-normal:SCALE"
        )
    if _NOISES[name].takes(MATRIX) or detail:
        _offer_matrix(offers, f"--noise {name}", detail)
    made = offers.make(_NOISES[name])
    offers.require_used(f"{name} noise")
    if prior is not None and not made._free:
        raise InputError(
            "the noise level is fixed, so it takes no prior; leave out --prior sigma_noise"
        )
    return made


def _offer_matrix(
    offers: _Offers, flag: str, path: str, read: Callable[[str], Floats] = read_matrix
) -> None:
    if not path:
        raise InputError(f"{flag} needs a file, as in {flag}:matrix.npy")
    offers.add(MATRIX, read(path), "a file")
    # A file beside the spectrum's follows that file's rows.
    offers.add("order", "input", "a file")
