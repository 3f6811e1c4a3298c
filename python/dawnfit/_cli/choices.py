"""Turns the options of `fit` into models and samplers. An option that nothing uses is an error."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from types import SimpleNamespace
from typing import Any

from .. import foregrounds, noise
from .._base import validate
from .._base.errors import InputError
from .._base.types import Json
from .._data.readers import read_matrix
from .._inference.defaults import default_sampler
from .._inference.samplers import NUTS, Nested, PolyChord, Tempering
from .._inference.samplers.base import Sampler
from .._models import signals as _signals
from .._models.foreground import Linear
from .._models.signals import Signal
from .._workflow.analysis import Plan, Request
from ..priors import HalfNormal
from . import parsing

_DEFAULT_SIGNALS = ("flexknot", "gp", "flattened-gaussian")
_SIGNALS: dict[str, Callable[..., Signal]] = {
    "flexknot": _signals.flexknot.FlexKnot,
    "gp": _signals.gp.GaussianProcess,
    "gp-plain": _signals.gp.GaussianProcess,
    "flattened-gaussian": _signals.shapes.FlattenedGaussian,
    "gaussian": _signals.shapes.Gaussian,
    "sinusoid": _signals.shapes.Sinusoid,
    "damped-sinusoid": _signals.shapes.DampedSinusoid,
    "none": _signals.shapes.NoSignal,
}
_SIGNAL_PARAMETERS = (
    "amplitude",
    "length_scale",
    "depth",
    "centre",
    "width",
    "tau",
    "period",
    "phase",
    "index",
)
_FOREGROUNDS = (
    "polynomial",
    "physical",
    "linlog",
    "plain-polynomial",
    "legendre",
    "log-polynomial",
    "ionospheric",
    "design",
    "none",
)
_NOISES = ("white", "weights", "errors", "radiometric", "covariance")
_SAMPLERS: dict[str, type[Sampler[Any]]] = {
    "tempering": Tempering,
    "nested": Nested,
    "polychord": PolyChord,
    "nuts": NUTS,
}


class _Offers:
    """Option values, which are handed to whichever functions take their names."""

    def __init__(self) -> None:
        self._values: Json = {}
        self._flags: dict[str, str] = {}
        self._unused: set[str] = set()

    def add(self, name: str, value: Any, flag: str | None = None) -> None:
        if value is not None:
            self._values[name], self._flags[name] = value, flag or f"--{name.replace('_', '-')}"
            self._unused.add(name)

    def call(self, function: Callable[..., Any], **named: Any) -> Any:
        taken = self._values.keys() & inspect.signature(function).parameters.keys()
        self._unused -= taken
        return function(**named, **{name: self._values[name] for name in taken})

    def require_used(self, by: str) -> None:
        if self._unused:
            flags = ", ".join(sorted({self._flags[name] for name in self._unused}))
            raise InputError(
                f"{flags} does not apply to {by}; leave it out, or choose one it applies to"
            )


def plan_of(arguments: SimpleNamespace) -> Plan:
    texts = parsing.assignments("--prior", arguments.prior)
    priors = {name: parsing.prior(name, text) for name, text in texts.items()}
    noise_model = _noise(arguments, priors.pop("sigma_noise", None))
    foreground = _foreground(arguments, {n: priors.pop(n) for n in texts if n.startswith("b_")})
    names = arguments.signal or [
        # The default set leaves out what a non-linear foreground rules out.
        name
        for name in _DEFAULT_SIGNALS
        if name != "gp" or isinstance(foreground, Linear)
    ]
    signals = _signals_of(arguments, list(dict.fromkeys(name.lower() for name in names)), priors)
    fits = list(map(Request, signals, _samplers(arguments, signals)))
    return Plan(fits, foreground, noise_model, arguments.convention.lower(), arguments.seed)


def _signals_of(arguments: SimpleNamespace, names: list[str], priors: Json) -> list[Signal]:
    offers = _Offers()
    offers.add("knots", None if arguments.knots is None else parsing.knots(arguments.knots))
    for name in ("frequency_range", "temperature_range", "pin"):
        text = getattr(arguments, name)
        offers.add(
            name, None if text is None else parsing.pair(f"--{name.replace('_', '-')}", text)
        )
    for name in ("signal_prior", "signal_prior_scale", "interpolation", "kernel"):
        offers.add(name, getattr(arguments, name))
    for name, prior in priors.items():
        offers.add(
            validate.one_of("parameter in --prior", name, _SIGNAL_PARAMETERS),
            prior,
            f"--prior {name}",
        )
    signals = []
    for name in names:
        terms = [validate.one_of("signal", term.strip(), _SIGNALS) for term in name.split("+")]
        first, *others = (
            offers.call(_SIGNALS[term], **({"orthogonal": False} if term == "gp-plain" else {}))
            for term in terms
        )
        signals.append(sum(others, first))
    offers.require_used(f"the signal {' or '.join(names)}")
    return signals


def _samplers(arguments: SimpleNamespace, signals: list[Signal]) -> list[Sampler[Any]]:
    kinds = [default_sampler(signal) for signal in signals]
    if arguments.sampler is not None:
        chosen = _SAMPLERS[validate.one_of("sampler", arguments.sampler.lower(), _SAMPLERS)]
        able = [(kind is NUTS) == (chosen is NUTS) for kind in kinds]
        # If it can sample none of the signals, it is kept so that it says why.
        kinds = [
            chosen if can or not any(able) else kind for kind, can in zip(kinds, able, strict=True)
        ]
    offers = _Offers()
    for name in {field.name for kind in _SAMPLERS.values() for field in fields(kind)}:
        offers.add(name, getattr(arguments, name))
    samplers = [offers.call(kind) for kind in kinds]
    offers.require_used(
        f"the sampler {' or '.join(dict.fromkeys(k.__name__.lower() for k in kinds))}"
    )
    return samplers


def _foreground(arguments: SimpleNamespace, priors: Json) -> foregrounds.Foreground:
    name, _, detail = arguments.foreground.partition(":")
    name = validate.one_of("foreground", name.lower().replace("_", "-"), _FOREGROUNDS)
    offers = _Offers()
    offers.add("pivot", arguments.pivot)
    offers.add("index", arguments.spectral_index, "--spectral-index")
    offers.add("priors", priors or None, f"--prior {', '.join(priors)}")
    if name == "design":
        _offer_matrix(offers, "--foreground design", detail)
    elif detail:
        if not detail.isdecimal():
            raise InputError(
                f"--foreground takes a number of terms, as in {name}:5; got {detail!r}"
            )
        offers.add("terms", int(detail), "a number of terms")
    made: foregrounds.Foreground = offers.call(getattr(foregrounds, name.replace("-", "_")))
    offers.require_used(f"the foreground {name}")
    return made


def _noise(arguments: SimpleNamespace, prior: Any) -> noise.Noise:
    name, _, detail = arguments.noise.partition(":")
    name = validate.one_of("noise model", name.lower(), _NOISES)
    offers = _Offers()
    offers.add("sigma", arguments.sigma)
    offers.add("free_scale", arguments.free_scale or None)
    if prior is not None and not isinstance(prior, HalfNormal):
        raise InputError(
            "sigma_noise takes only a half-normal prior: --prior sigma_noise=half-normal:SCALE"
        )
    offers.add("prior_scale", prior and prior.scale)
    if name == "covariance" or detail:
        _offer_matrix(offers, "--noise covariance", detail)
    made: noise.Noise = offers.call(getattr(noise, name))
    offers.require_used(f"{name} noise")
    if prior is not None and not made._free:
        raise InputError(
            "the noise level is fixed, so it takes no prior; leave out --prior sigma_noise"
        )
    return made


def _offer_matrix(offers: _Offers, flag: str, path: str) -> None:
    if not path:
        raise InputError(f"{flag} needs a file, as in {flag}:matrix.npy")
    offers.add("matrix", read_matrix(path), "a file")
    # A file beside the spectrum's follows that file's rows.
    offers.add("order", "input", "a file")
