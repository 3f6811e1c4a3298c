"""The likelihoods beside SciPy and Numba, on one thread. Run alone, it takes under a minute."""

import os
from collections.abc import Iterator
from unittest import mock

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from threadpoolctl import threadpool_limits

import dawnfit as df
from common import best_times, duration, print_table, spectrum_of
from dawnfit import reference

HEADER = ("work", "dawnfit", "beside", "its time", "ratio")
Row = tuple[str, ...]


def one_thread(spectrum: df.Spectrum, signal: df.FlexKnot | df.GaussianProcess) -> df.Model:
    with mock.patch.dict(os.environ, DAWNFIT_THREADS="1"):
        return df.Model(spectrum, signal)


def projected(spectrum: df.Spectrum) -> tuple[np.ndarray, np.ndarray]:
    basis = np.linalg.svd(reference.polynomial_design(spectrum.frequency), full_matrices=False)[2]
    return spectrum.temperature - basis @ spectrum.temperature @ basis, basis


def ratio_row(work: str, ours: float, peer: str, theirs: float) -> Row:
    ratio = theirs / ours
    return work, duration(ours), peer, duration(theirs), f"{ratio:.{0 if ratio > 10 else 2}f}×"


def flexknot_rows() -> Iterator[Row]:
    from numba_peer import log_likelihoods

    spectrum = spectrum_of()
    model, frequency = one_thread(spectrum, df.FlexKnot(6)), spectrum.frequency.copy()
    # Draws from the prior, so that no branch or cache can learn the points.
    batch = model.prior_transform(np.random.default_rng(0).uniform(size=(10_000, 13)))
    singles, (data, basis) = [row.copy() for row in batch[:1000]], projected(spectrum)
    slow = reference.Likelihood(
        frequency, spectrum.temperature, reference.polynomial_design(frequency)
    )

    def with_scipy() -> list[float]:
        return [
            slow.of_signal(reference.flexknot(frequency, t[:6], t[6:12]), t[12])
            for t in singles[:50]
        ]

    expected = model.log_likelihood(batch)
    np.testing.assert_allclose(with_scipy(), expected[:50], rtol=1e-7)
    np.testing.assert_allclose(
        np.diff(log_likelihoods(batch, frequency, data, basis)),
        np.diff(expected),
        rtol=1e-5,
        atol=1e-4,
    )
    times = best_times(
        with_scipy,
        lambda: [model.log_likelihood(theta) for theta in singles],
        lambda: model.log_likelihood(batch),
        lambda: log_likelihoods(batch, frequency, data, basis),
    )
    scipy, single, batched, numba = np.divide(times, [50, len(singles), len(batch), len(batch)])
    yield ratio_row("FlexKnot likelihood, one call from Python", single, "SciPy", scipy)
    yield ratio_row("the same, a point in a batch", batched, "SciPy", scipy)
    yield ratio_row("the same", batched, "tuned Numba", numba)
    yield (
        "the same",
        duration(batched),
        "9 multiply-adds a channel on AVX-512",
        "45 ns",
        f"{batched / 45e-9:.1f}× slower",
    )


def gp_row(channels: int) -> Row:
    spectrum, theta = spectrum_of(channels), np.array([1.95, 7.25, 0.0215])
    model, (data, basis) = one_thread(spectrum, df.GaussianProcess()), projected(spectrum)
    squares = np.subtract.outer(spectrum.frequency, spectrum.frequency) ** 2

    def with_scipy(amplitude: float, length_scale: float, sigma: float) -> float:
        kernel = amplitude**2 * np.exp(squares * (-0.5 / length_scale**2))
        cross = basis @ kernel
        kernel -= cross.T @ np.linalg.solve(cross @ basis.T, cross)
        kernel.flat[:: channels + 1] += sigma**2
        factor = cho_factor(kernel, lower=True, overwrite_a=True, check_finite=False)
        misfit = data @ cho_solve(factor, data, check_finite=False)
        return 5 * np.log(sigma) - np.log(np.diag(factor[0])).sum() - 0.5 * misfit

    change = model.log_likelihood(theta) - model.log_likelihood(1.1 * theta)
    np.testing.assert_allclose(with_scipy(*theta) - with_scipy(*1.1 * theta), change, atol=1e-4)
    ours, theirs = best_times(lambda: model.log_likelihood(theta), lambda: with_scipy(*theta))
    return ratio_row(f"GP likelihood, {channels} channels", ours, "dense SciPy Cholesky", theirs)


def rows() -> Iterator[Row]:
    with threadpool_limits(1):
        yield from flexknot_rows()
        yield gp_row(123)
        yield gp_row(1230)


if __name__ == "__main__":
    print_table(HEADER, rows())
