"""Joint fits. Name the studies to run, or run all.

days: FlexKnot on the 138 daily spectra, beside the single EDGES spectrum.
scaling: time and peak memory against the number of spectra, each with its own random mask.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import dawnfit as df
from commands import command
from common import data_file, print_table, spectrum_of
from convergence import print_beside_edges

CHANNELS = 1000


def days() -> None:
    print_beside_edges("138 days", f"{data_file('edges_2018_days.txt').resolve()} --joint")


def scaling() -> None:
    frequency, random = spectrum_of(CHANNELS).frequency, np.random.default_rng(0)
    sky = [1570, 620, -1000, 700, -175] @ df.reference.polynomial_design(frequency)

    def rows(folder: Path) -> Iterator[tuple[object, ...]]:
        for count in (10, 100, 1000):
            # The noise of their mean stays the same, and so does the sampler's work.
            levels = 0.075 * np.sqrt(count) * random.uniform(0.7, 1.4, (count, 1))
            table = random.normal(sky + df.datasets.mock_signal(frequency), levels)
            table[random.uniform(size=table.shape) < 0.02] = np.nan
            np.savez(folder / "spectra.npz", frequency=frequency, temperature=table)
            figures = []
            for signal in ("gp", "flattened-gaussian", "flexknot"):
                out = folder / f"{signal}-{count}"
                line = (
                    f"fit --joint --no-report --prior sigma_noise=half-normal:5 --signal {signal}"
                )
                seconds, megabytes = command(line, folder / "spectra.npz", "--out", out)
                caveat = "" if df.load(out)[signal].converged else ", not converged"
                figures.append(f"{seconds:.0f} s, {megabytes:.0f} MB{caveat}")
            yield count, *figures

    with tempfile.TemporaryDirectory() as folder:
        header = (f"spectra of {CHANNELS} channels", "GP", "flattened Gaussian", "FlexKnot")
        print_table(header, rows(Path(folder)))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (days, scaling)}
    if not set(sys.argv[1:]) <= set(studies):
        raise SystemExit(__doc__)
    for name in sys.argv[1:] or studies:
        studies[name]()
