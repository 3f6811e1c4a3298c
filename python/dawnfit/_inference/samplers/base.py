"""What a sampler is, and what it returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, TypeVar, cast

from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.options import Catalogue
from ..._base.types import Floats, Ints
from ..._models.problem import ParametricProblem, Problem
from ..._results.diagnostics import Diagnostics
from ..._results.evidence import Evidence
from ..._results.summary import SamplerSettings
from ..tasks import Runner

#: Equally weighted draws that a result keeps. They place a mean to 1% of the posterior's width.
DRAWS = 10_000
#: A result keeps at most 128 MB of the signal's curves,
_MOST_CURVE_VALUES = 1 << 24
#: but always enough to leave ten on each side of a 95% band.
_FEWEST_CURVES = 400
#: Format 1 records these even at their defaults. Any other setting is recorded only when it is
#: changed or is a budget, so that adding one leaves an earlier folder matching its call.
_ALWAYS_RECORDED = {
    "tempering": ("precision", "time_limit", "replicas", "sweeps"),
    "nested": ("repeats", "live_points", "slices"),
    "polychord": ("repeats", "live_points", "slices"),
    "nuts": ("chains", "draws", "warmup", "target_accept"),
}

P = TypeVar("P", bound=Problem)


@dataclass(frozen=True)
class DeadPoints:
    """One nested run as a table, whose last two columns are ln(L·w) and its birth value."""

    names: list[str]
    #: How many of the names were sampled; the others are derived.
    sampled: int
    table: Floats


@dataclass(frozen=True)
class Points:
    """A sampler's points with one number of knots, from one run."""

    knots: int
    run: int
    coordinates: Floats
    log_weights: Floats


@dataclass
class Posterior:
    evidence: Evidence
    #: Equally weighted draws in random order, by parameter name.
    samples: dict[str, Floats]
    #: The independent run that each draw came from.
    run: Ints
    #: The signal at the channels for the first draws.
    curves: Floats
    diagnostics: Diagnostics
    #: Reasons not to trust the sampling; none means that it converged.
    faults: list[str]
    #: Each nested run by label, made on demand since together they are large.
    dead_points: Mapping[str, Callable[[], DeadPoints]] = field(default_factory=dict)
    #: Markov chains as groups of (chain, draw) arrays, under ArviZ's names.
    chains: dict[str, dict[str, NDArray[Any]]] = field(default_factory=dict)
    #: What the draws were taken from, which covers improbable numbers of knots too.
    points: Sequence[Points] = ()


@dataclass(frozen=True, kw_only=True)
class Sampler(ABC, Generic[P]):
    """The base of all samplers. A field that `setting` makes is also a flag of `dawnfit fit`."""

    #: The problems that it can run.
    _problem_type: ClassVar[type[Problem]]
    #: What a report cites for it.
    _citations: ClassVar[tuple[str, ...]] = ()
    #: The settings that only limit the work, with None for no limit. They may differ between
    #: calls on one folder, and `_sample` goes on from its checkpoints if they have grown.
    _budget: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def _sample(self, problem: P, runner: Runner, seed: int) -> Posterior:
        """Draws from p(θ | d) ∝ L(θ)·w(θ)·π(θ), and finds Z = ∫ L·w·π dθ / ∫ w·π dθ.

        π is the parameters' prior, and w the signal prior, which is 1 without knots. The work goes
        through `runner` as tasks, each with a `task_seed` of `seed`.
        """

    @abstractmethod
    def _refusal(self, problem: Problem) -> str:
        """What to tell a user whose problem is of another type."""

    def _check(self, problem: P) -> None:
        """Refuses a problem that this sampler cannot run."""
        if not isinstance(problem, self._problem_type):
            raise InputError(self._refusal(problem))

    def _used_up(self, diagnostics: Diagnostics) -> str | None:
        """The setting of `_budget` that cut a run short, if one did."""
        return None

    def _goes_beyond(self, settings: Mapping[str, Any], diagnostics: Diagnostics) -> bool:
        """Whether it has more of what an earlier run, with those settings, used up."""
        if (limit := self._used_up(diagnostics)) is None:
            return False
        return (getattr(self, limit) or math.inf) > (settings.get(limit) or math.inf)

    def _describe(self) -> SamplerSettings:
        name = type(self).__name__.lower()
        always = _ALWAYS_RECORDED.get(name, ()) + self._budget
        recorded = {
            entry.name: getattr(self, entry.name)
            for entry in fields(self)
            if entry.name in always or getattr(self, entry.name) != entry.default
        }
        return cast(SamplerSettings, {"name": name, **recorded})


SAMPLERS: Catalogue[type[Sampler[Any]]] = Catalogue()


class ParametricSampler(Sampler[ParametricProblem]):
    """A sampler of any signal that is a function of its parameters."""

    _problem_type = ParametricProblem

    def _refusal(self, problem: Problem) -> str:
        return f"{type(self).__name__} cannot sample a Gaussian process; use NUTS, its default"


def curves_to_keep(problem: Problem) -> int:
    return max(_FEWEST_CURVES, _MOST_CURVE_VALUES // len(problem.spectrum))
