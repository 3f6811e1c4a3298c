"""The race for an evidence: the CPU time that each sampler needs for the same scatter."""

import contextlib
import importlib.util
import io
import logging
import multiprocessing
import os
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import dawnfit as df
from common import duration, reference_values
from dawnfit._base.core_count import allowed_cores
from likelihoods import Row

SCATTER = 0.2
#: The seconds after which a run that can be stopped is given up.
PATIENCE = 240
#: Our samplers make two runs for each seed, and the peers one.
SEEDS, OUR_SEEDS = 20, 24
#: A peer stops this early if it is by then clearly behind another.
FEWEST_SEEDS = 8
OURS, PEERS = (
    ("dawnfit Tempering", "dawnfit Nested"),
    ("UltraNest", "PolyChord", "dynesty", "nautilus"),
)
HEADER = (
    "sampler",
    "runs",
    "CPU time a run",
    "mean ln Z less reference",
    "scatter",
    f"time for {SCATTER}",
    "times Tempering's",
    "its 90% interval",
)


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@cache
def runners() -> dict[str, Callable[[int], list[float]]]:
    """Each takes a seed, and returns ln Z at 6 knots from one or more independent runs."""
    import dynesty
    import nautilus
    import ultranest
    from ultranest import popstepsampler

    spectrum = df.datasets.edges()
    model = df.Model(spectrum, df.FlexKnot(6))

    def ours(sampler: df.Tempering | df.Nested | df.PolyChord) -> Callable[[int], list[float]]:
        return lambda seed: list(
            df.fit(spectrum, df.FlexKnot(6), sampler=sampler, seed=seed).by_knots[6].runs
        )

    def with_dynesty(seed: int) -> list[float]:
        sampler = dynesty.NestedSampler(
            model.log_target,
            model.prior_transform,
            13,
            sample="rslice",
            rstate=np.random.default_rng(seed),
        )
        sampler.run_nested(print_progress=False)
        return [sampler.results.logz[-1]]

    def with_ultranest(seed: int) -> list[float]:
        np.random.seed(seed)  # noqa: NPY002
        sampler = ultranest.ReactiveNestedSampler(
            model.parameter_names, model.log_target, model.prior_transform, vectorized=True
        )
        sampler.stepsampler = popstepsampler.PopulationSimpleSliceSampler(
            100, 52, popstepsampler.generate_mixture_random_direction
        )
        options = {"show_status": False, "viz_callback": None, "max_num_improvement_loops": 0}
        return [sampler.run(region_class=ultranest.mlfriends.SimpleRegion, **options)["logz"]]

    def with_nautilus(seed: int) -> list[float]:
        sampler = nautilus.Sampler(
            model.prior_transform,
            model.log_target,
            n_dim=13,
            n_live=1000,
            vectorized=True,
            pass_dict=False,
            seed=seed,
        )
        return [sampler.log_z] if sampler.run(n_eff=1000, timeout=PATIENCE) else []

    return {
        "dawnfit Tempering": ours(df.Tempering(sweeps=2048, replicas=2)),
        "dawnfit Nested": ours(df.Nested(repeats=2)),
        "UltraNest": with_ultranest,
        "PolyChord": ours(df.PolyChord(repeats=1)),
        "dynesty": with_dynesty,
        "nautilus": with_nautilus,
    }


def timed_run(name: str, seed: int) -> tuple[list[float], float]:
    os.environ["DAWNFIT_THREADS"] = "1"
    logging.getLogger("ultranest").addHandler(logging.NullHandler())
    run, began = runners()[name], cpu_seconds()
    with (
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore"),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        return run(seed), cpu_seconds() - began


@dataclass
class Entry:
    name: str
    values: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def extend(self, pool: Executor, seeds: int) -> None:
        """Up to this many seeds in all."""
        more = range(len(self.seconds) + 1, seeds + 1)
        for values, seconds in pool.map(partial(timed_run, self.name), more):
            self.values += values
            self.seconds.append(seconds)

    @property
    def each(self) -> float:
        return sum(self.seconds) / len(self.values)

    @property
    def cost(self) -> float:
        return self.each * np.var(self.values, ddof=1) / SCATTER**2

    def ratio_to(self, other: "Entry") -> np.ndarray:
        """The 90% interval of the ratio of costs, which is that of a ratio of variances."""
        spread = stats.f.ppf([0.95, 0.05], len(self.values) - 1, len(other.values) - 1)
        return self.cost / other.cost / spread

    def row(self, first: "Entry") -> Row:
        if len(self.values) < 3:
            tried = f"{len(self.values)} of {len(self.seconds)}"
            return self.name, tried, f"over {PATIENCE} s", *[""] * 5
        expected = reference_values()["flexknot_posterior"]["edges_exact"]["logZ"]["6"]
        low, high = self.ratio_to(first)
        ratios = (
            ("", "")
            if self is first
            else (f"{self.cost / first.cost:.0f}", f"{low:.0f} to {high:.0f}")
        )
        return (
            self.name,
            str(len(self.values)),
            duration(self.each),
            f"{np.mean(self.values) - expected:+.2f}",
            f"{np.std(self.values, ddof=1):.2f}",
            duration(self.cost),
            *ratios,
        )


def rows() -> Iterator[Row]:
    """Each core makes one run at a time, of the same sampler."""
    cores, finished = allowed_cores(), []
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        for name in (*OURS, *PEERS):
            if name == "PolyChord" and not importlib.util.find_spec("pypolychord"):
                continue
            entry = Entry(name)
            entry.extend(
                pool, OUR_SEEDS if name in OURS else 2 if name == "nautilus" else FEWEST_SEEDS
            )
            if entry.values:
                entry.extend(pool, FEWEST_SEEDS)
            rivals = [each for each in finished if each.name in PEERS and len(each.values) > 2]
            if len(entry.values) > 2 and not any(entry.ratio_to(each)[0] > 2 for each in rivals):
                entry.extend(pool, SEEDS)
            finished.append(entry)
            yield entry.row(finished[0])
