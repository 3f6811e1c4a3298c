"""Whole commands, as a user waits for them, and how their cost grows."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import dawnfit as df
from common import best_times, data_file, duration, spectrum_of
from likelihood_cases import one_thread
from likelihoods import Row


def measure(
    *arguments: object, threads: int | None = None, python: str = sys.executable
) -> tuple[float, float]:
    """The seconds and peak megabytes of a Python process, in an empty folder."""
    environment = os.environ | ({"DAWNFIT_THREADS": str(threads)} if threads else {})
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    environment["DAWNFIT_DATA_DIR"] = str(data_file("edges_2018.csv").parent.absolute())
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(
            [python, *map(str, arguments)], cwd=folder, env=environment, **quiet
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            raise SystemExit(f"{arguments} failed")
        return time.perf_counter() - began, usage.ru_maxrss / 1024


def command(line: str, *more: object, threads: int | None = None) -> tuple[float, float]:
    return measure("-m", "dawnfit", *line.split(), *more, threads=threads)


FIRST_HEADER = ("command", "seconds, in turns", "version 0.1.0", "share of its time")


def first_rows(first_release: str, turns: int = 3) -> list[Row]:
    """What a newcomer waits for. The versions take turns, so that a slow spell hits them alike."""
    seconds = np.empty((2, 2, turns))
    for turn in range(turns):
        for version, python in enumerate((sys.executable, first_release)):
            with tempfile.TemporaryDirectory() as out:
                for work, line in enumerate((["fit", "mock", "--out", out], ["report", out])):
                    seconds[work, version, turn] = measure("-m", "dawnfit", *line, python=python)[0]
    return [
        (
            name,
            *(", ".join(f"{each:.1f}" for each in own) for own in both),
            f"{np.median(both[0]) / np.median(both[1]):.2f}",
        )
        for name, both in zip(
            ("`dawnfit fit mock`", "`dawnfit report` of that"), seconds, strict=True
        )
    ]


HEADER = ("work", "time")


def rows() -> Iterator[Row]:
    def timed(work: str, seconds: float) -> Row:
        return work, duration(seconds)

    yield timed(
        "`dawnfit fit`, FlexKnot on EDGES with `--sampler nested`",
        command("fit edges --signal flexknot --sampler nested --no-report")[0],
    )
    yield timed("`dawnfit fit`, GP on EDGES", command("fit edges --signal gp --no-report")[0])
    days = data_file("edges_2018_days.txt").absolute()
    yield timed("the same on 138 daily spectra", command("fit --signal gp", days)[0])
    for work, arguments in [
        ("`import dawnfit`", ["-c", "import dawnfit"]),
        ("the same, and loading `dawnfit.fit`", ["-c", "import dawnfit; dawnfit.fit"]),
        ("`dawnfit --help`", ["-m", "dawnfit", "--help"]),
    ]:
        yield timed(work, min(measure(*arguments)[0] for _ in range(5)))

    result = df.fit(df.datasets.edges(), df.GaussianProcess())
    grid = np.linspace(45, 105, 200)
    curves = np.outer(np.linspace(0, 2, 100_000), df.datasets.mock_signal(grid))
    ranking, drawing = best_times(
        lambda: df.project(grid, curves, onto=result),
        lambda: df.plots.contours(result).savefig(os.devnull, format="png"),
        rounds=1,
    )
    yield timed("ranking 100,000 theory curves", ranking)
    yield timed("a contour plot, saved", drawing)


SCALING_HEADER = (
    "channels",
    "samples",
    "FlexKnot likelihood",
    "GP likelihood",
    "FlexKnot fit",
    "GP fit",
)


def scaling_row(channels: int, samples: int, path: Path) -> Row:
    spectrum = spectrum_of(channels)
    np.save(path, [spectrum.frequency, spectrum.temperature])
    knots, gp = one_thread(spectrum, df.FlexKnot(6)), one_thread(spectrum, df.GaussianProcess())
    batch = knots.prior_transform(np.random.default_rng(0).uniform(size=(10_000, 13)))
    theta = np.array([1.0, 7.0, 0.025])
    per_batch, per_call = best_times(
        lambda: knots.log_likelihood(batch), lambda: gp.log_likelihood(theta)
    )
    fits = (
        command(f"fit --no-report --signal flexknot --replicas 4 --sweeps {2000 * samples}", path),
        command(f"fit --no-report --signal gp --draws {1000 * samples}", path),
    )
    costs = (f"{duration(seconds)}, {megabytes:.0f} MB" for seconds, megabytes in fits)
    return (
        f"{channels:,}",
        f"{samples}×",
        duration(per_batch / len(batch)),
        duration(per_call),
        *costs,
    )


def scaling_rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for channels, samples in [(123, 1), (1230, 1), (8192, 1), (12_300, 1), (123, 10)]:
            yield scaling_row(channels, samples, Path(folder) / "spectrum.npy")
