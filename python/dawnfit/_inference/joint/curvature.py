"""What linearising each spectrum's non-linear foreground leaves out of the likelihood.

The true integral over a foreground is found by importance sampling about its fit, at a few of the
posterior's signals. Its mean gap from the linearised one corrects ln Z. Where the gap changes from
signal to signal, the posterior is wrong too, and no weights for so many parameters could mend it.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ... import _core
from ..._base.core_types import ForegroundSpec, ShapeSpec
from ..._base.errors import SamplingError
from ..._base.instruction_set import instruction_set
from ..._base.types import Floats
from ..._data.blocks import Block
from ..._models.custom import BoundFunction, digest
from ..samplers.evidence import log_sum_exp, standard_error
from ..samplers.rows import RowsTask, map_rows
from ..tasks import Runner, task_seed

#: Signals at which the gap is found, and independent sets of points at the first of them.
SIGNALS = 8
#: The points in a set, as a power of 2. They are the same for every signal, so that their error
#: drops out of the change in the gap.
_OCTAVES = 10


@dataclass(frozen=True)
class Linearised:
    frequency: Floats
    #: For each spectrum, with the noise's shape fixed.
    blocks: list[Block]
    foregrounds: list[ForegroundSpec]
    signals: Floats


@dataclass(frozen=True)
class Gap:
    """The true ln L less the linearised one."""

    mean: float
    error: float
    #: Its standard deviation over the posterior.
    scatter: float


@dataclass(frozen=True)
class _GapTask(RowsTask[Linearised]):
    """For each spectrum's number: the gap at each signal, and then with each further set."""

    seed: int

    @property
    def width(self) -> int:
        return 2 * SIGNALS

    @property
    def step(self) -> int:
        return 1

    def evaluate(self, rows: Floats, start: int) -> Floats:
        from scipy.stats import qmc

        number = int(rows[0, 0])
        block, foreground = self.subject.blocks[number], self.subject.foregrounds[number]
        signals, signal = self.subject.signals[:, block.channels], np.empty(len(block.channels))
        bare = replace(block.frame, design=block.frame.design[:0], data=foreground["data"])
        held = BoundFunction(lambda _: signal, {}, self.subject.frequency[block.channels])
        model = _core.Model(
            held.frequency,
            bare.projection,
            knots=None,
            shapes=[ShapeSpec(form="", priors=[], pivot=1.0, function=held)],
            foreground=foreground,
            instructions=instruction_set(),
            threads=1,
        )
        random = np.random.default_rng(task_seed(self.seed, f"gap-{number}"))
        sets = [
            qmc.Sobol(len(foreground["priors"]), seed=random).random_base2(_OCTAVES) + 2.0**-31
            for _ in range(SIGNALS + 1)
        ]
        gaps, linear = [], block.frame.log_marginal(signals)
        for which, points in [*((j, sets[0]) for j in range(SIGNALS)), *((0, x) for x in sets[1:])]:
            signal[:] = signals[which]
            true = log_sum_exp(model.log_target_of_cube(points)) - np.log(len(points))
            gaps.append(true - linear[which])
        return np.array([gaps])


def gap_of(linearised: Linearised, runner: Runner, seed: int) -> Gap:
    numbers = np.arange(len(linearised.blocks), dtype=np.float64)[:, None]
    task, key = partial(_GapTask, seed=seed), f"gap-{digest(linearised.signals)}"
    gaps = map_rows("integrating each foreground", linearised, runner, numbers, task, key)
    if not np.isfinite(gaps).all():
        raise SamplingError(
            "in some spectrum the foreground is excluded all around its best fit; widen its priors"
        )
    by_signal, by_set = gaps[:, :SIGNALS].sum(axis=0), gaps[:, SIGNALS:]
    at_first = np.sum(log_sum_exp(by_set, axis=1) - np.log(SIGNALS))
    error = np.hypot(np.linalg.norm(standard_error(by_set.T)), standard_error(by_signal))
    mean = at_first + log_sum_exp(by_signal - by_signal[0]) - np.log(SIGNALS)
    return Gap(float(mean), float(error), float(by_signal.std(ddof=1)))
