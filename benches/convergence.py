"""Whether the default fit converges on spectra unlike the paper's, and how soon.

Name the fits to run, or run all. The spectra are read from `problems`, beside DAWNFIT_DATA_DIR.
"""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import dawnfit as df
from commands import measure
from common import data_file, mode_weights, print_table, reference_values

SEEDS = 3
#: Each is `dawnfit fit` with these arguments, where @ stands for the folder of problems.
FITS = {
    "edges": "edges",
    "pinned": "edges --pin 50,0",
    "covariance": "edges --noise covariance:@ar1.npy --free-scale",
    "sum": "edges --signal flexknot+sinusoid",
    "log-polynomial": "edges --foreground log-polynomial:5",
    "ionospheric": "edges --foreground ionospheric",
    "legendre": "edges --foreground legendre:12 --spectral-index -2.5",
    "wide": "@wide.csv --foreground linlog:6",
    "fine": "@fine.csv --foreground linlog:5",
    "deep": "@deep.csv --foreground linlog:5",
    "ripple": "@ripple.csv --foreground linlog:5",
    "ripple-sum": "@ripple.csv --foreground linlog:5 --signal flexknot+sinusoid",
    "empty": "@empty.csv --foreground linlog:5",
}
REFERENCES = {"edges": "edges_exact", "covariance": "edges_exact_correlation_0.25"}
HEADER = ("fit", "converged", "seconds", "median over edges'", "ln Z", "scatter", "error")


@dataclass(frozen=True)
class Run:
    seconds: float
    result: df.Result


def run(line: str, seed: int, threads: int | None = None) -> Run:
    problems = f"{data_file('../problems/ar1.npy').parent.resolve()}/"
    words = [word.replace("@", problems) for word in line.split()]
    words += [] if "--signal" in words else ["--signal", "flexknot"]
    with tempfile.TemporaryDirectory() as out:
        options = ["--seed", seed, "--no-report", "--out", out]
        seconds, _ = measure("-m", "dawnfit", "fit", *words, *options, threads=threads)
        (result,) = df.load(out).values()
    return Run(seconds, result)


def row(name: str, runs: list[Run], unit: float) -> tuple[str, ...]:
    seconds, results = [each.seconds for each in runs], [each.result for each in runs]
    return (
        name,
        f"{sum(result.converged for result in results)} of {len(runs)}",
        ", ".join(f"{each:.0f}" for each in seconds),
        f"{np.median(seconds) / unit:.1f}",
        f"{np.mean([result.logZ for result in results]):.2f}",
        f"{np.std([result.logZ for result in results], ddof=1):.3f}",
        f"{np.sqrt(np.mean([result.logZ_error**2 for result in results])):.3f}",
    )


def print_beside_edges(name: str, line: str) -> None:
    """Times a fit in turns with the default one of EDGES."""
    turns = [[run(each, seed) for each in ("edges", line)] for seed in range(SEEDS)]
    edges, other = map(list, zip(*turns, strict=True))
    unit = float(np.median([each.seconds for each in edges]))
    print_table(HEADER, [row("edges", edges, unit), row(name, other, unit)])


def scatter_over_error(groups: list[list[tuple[float, float]]]) -> str:
    """Each group holds one quantity's value and error for every seed."""
    values = [np.array(group) for group in groups]
    squares = sum(np.var(v[:, 0]) * len(v) / np.mean(v[:, 1] ** 2) for v in values)
    freedom = sum(len(v) - 1 for v in values)
    return f"{np.sqrt(squares / freedom):.2f}, from {freedom} degrees of freedom"


def checks(found: dict[str, list[Run]]) -> Iterator[tuple[str, str]]:
    results = {name: [each.result for each in runs] for name, runs in found.items()}
    totals = [[(r.logZ, r.logZ_error) for r in seeds] for seeds in results.values()]
    yield "scatter between seeds over reported error, total ln Z", scatter_over_error(totals)
    by_knots = [
        [(r.by_knots[n].logZ, r.by_knots[n].logZ_error) for r in seeds]
        for seeds in results.values()
        for n, entry in seeds[0].by_knots.items()
        if entry.probability >= 0.01
    ]
    yield "the same for each probable number of knots", scatter_over_error(by_knots)
    for name in results.keys() & REFERENCES.keys():
        expected = reference_values()["flexknot_posterior"][REFERENCES[name]]
        offsets = [
            r.by_knots[n].logZ - expected["logZ"][str(n)]
            for r in results[name]
            for n in range(6, 11)
        ]
        weights = [[mode.weight for mode in mode_weights(r)] for r in results[name]]
        yield (
            f"{name}: worst offset from the reference, 6 to 10 knots",
            f"{np.abs(offsets).max():.2f}",
        )
        worst = np.abs(np.subtract(weights, expected["mode_weights"])).max()
        yield f"{name}: worst offset of a mode's weight", f"{worst:.3f}"
    alone, shared = run(FITS["edges"], 0, threads=1), found["edges"][0]
    same = alone.result.by_knots == shared.result.by_knots and np.array_equal(
        alone.result.signals(), shared.result.signals()
    )
    speed = f"{alone.seconds / shared.seconds:.2f} times as long"
    yield "edges on one core", f"{'the same' if same else 'OTHER'} numbers, in {speed}"


def main(names: list[str]) -> None:
    found = {"edges": [run(FITS["edges"], seed) for seed in range(2 * SEEDS)]}
    unit = float(np.median([each.seconds for each in found["edges"]]))

    def rows() -> Iterator[tuple[str, ...]]:
        yield row("edges", found["edges"], unit)
        for name in [name for name in names if name != "edges"]:
            found[name] = [run(FITS[name], seed) for seed in range(SEEDS)]
            yield row(name, found[name], unit)

    print_table(HEADER, rows())
    print_table(("check", "found"), checks(found))


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(FITS):
        raise SystemExit(f"{__doc__}\nThe fits are {', '.join(FITS)}.")
    main(sys.argv[1:] or list(FITS))
