"""The record of a model that a result keeps. Its keys, and their order, belong to format 1."""

from collections.abc import Sequence
from enum import Enum
from typing import Literal, Required, TypeAlias, TypedDict

Convention: TypeAlias = Literal["exact", "paper"]


class Kind(Enum):
    """The kinds of signal, which differ in how they are sampled and shown."""

    #: Alone, or in a sum.
    FLEXKNOT = "flexknot"
    ORTHOGONAL_GP = "gp"
    PLAIN_GP = "gp-plain"
    #: A built-in shape, a user's function, or a sum of those.
    SHAPE = "shape"
    NONE = "none"


class SignalSettings(TypedDict, total=False):
    name: Required[str]
    #: The `repr` of each parameter's prior. Neither FlexKnot nor a sum has it.
    priors: dict[str, str]
    # FlexKnot.
    knots: Sequence[int]
    frequency_range: Sequence[float]
    temperature_range: Sequence[float]
    signal_prior: str
    signal_prior_scale: float
    interpolation: str
    pin: Sequence[float] | None
    # A Gaussian process.
    kernel: str
    # A sinusoid.
    pivot: float
    # A user's function: its name, and a fingerprint of what it returns.
    function: str
    outputs: str
    # A sum, with any FlexKnot first.
    terms: "list[SignalSettings]"


class ForegroundSettings(TypedDict, total=False):
    name: Required[str]
    # The arguments of the function that made it, among which may be others.
    terms: int
    pivot: float
    index: float
    # A linear foreground, and a fingerprint of its matrix if that was given.
    matrix: str
    prior_scale: float
    # A user's function, as for a signal.
    function: str
    outputs: str
    # A non-linear foreground.
    priors: dict[str, str]


class NoiseSettings(TypedDict, total=False):
    name: Required[str]
    free_level: Required[bool]
    prior_scale: float
    # A fingerprint of an array that was given, and the order of its channels.
    values: str
    order: str | None
    #: The level of white noise, if that is fixed.
    sigma: float
    # Correlated noise: a fixed value, or the `repr` of a prior.
    correlation: float | str
    index: float | str


class ModelSettings(TypedDict):
    signal: SignalSettings
    foreground: ForegroundSettings
    noise: NoiseSettings
    convention: Convention
