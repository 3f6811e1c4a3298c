"""What a sampler is, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field

from ..._base.errors import InputError
from ..._base.types import Floats, Ints, Json
from ..._models.problem import Problem
from ..tasks import Runner
from .evidence import Evidence

#: Equally weighted draws that a result keeps.
DRAWS = 10_000
#: The most values, and the fewest curves, that a result keeps of the signal.
_MOST_CURVE_VALUES, _FEWEST_CURVES = 1 << 24, 400


@dataclass(frozen=True)
class DeadPoints:
    """One nested run as a table, whose last two columns are ln(L·w) and its birth value."""

    names: list[str]
    #: How many of the names were sampled; the others are derived.
    sampled: int
    table: Floats


@dataclass
class Posterior:
    evidence: Evidence
    #: Equally weighted draws in random order, by parameter name.
    samples: dict[str, Floats]
    #: The independent run that each draw came from.
    run: Ints
    #: The signal at the channels for the first draws.
    curves: Floats
    diagnostics: Json
    #: Reasons not to trust the sampling; none means that it converged.
    faults: list[str]
    #: Each nested run by label, made on demand since together they are large.
    dead_points: Mapping[str, Callable[[], DeadPoints]] = field(default_factory=dict)
    #: Markov chains as groups of (chain, draw) arrays, under ArviZ's names.
    chains: dict[str, dict[str, Floats]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """The base of all samplers."""

    def _check(self, problem: Problem) -> None:
        """Refuses a problem that this sampler cannot run."""
        if problem.is_gp:
            raise InputError(
                f"{type(self).__name__} cannot sample a Gaussian process; use NUTS, its default"
            )

    def _sample(self, problem: Problem, runner: Runner, seed: int) -> Posterior:
        raise NotImplementedError

    def _describe(self) -> Json:
        return {"name": type(self).__name__.lower(), **asdict(self)}


def curves_to_keep(problem: Problem) -> int:
    return max(_FEWEST_CURVES, _MOST_CURVE_VALUES // len(problem.spectrum))
