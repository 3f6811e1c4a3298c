"""The likelihoods beside SciPy, Numba and version 0.1.0, on one thread, in about three minutes.

The argument is a Python that has that version.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from threadpoolctl import threadpool_limits

import dawnfit as df
from common import best_times, duration, print_table, spectrum_of
from dawnfit import reference
from likelihood_cases import POINTS, SPECTRUM, Case, case, cases, dense_covariance, one_thread

HEADER = ("work", "dawnfit", "beside", "its time", "ratio")
BATCH_HEADER = ("a point in a batch", "dawnfit", "version 0.1.0", "ratio", "tuned Numba", "ratio")
Row = tuple[str, ...]
ROUNDS = 60


def projected(
    spectrum: df.Spectrum, whitener: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The data less a smooth part, and the orthonormal basis of the whitened foreground."""
    design = reference.polynomial_design(spectrum.frequency)
    basis = np.linalg.svd(design, full_matrices=False)[2]
    data = spectrum.temperature - basis @ spectrum.temperature @ basis
    if whitener is not None:
        basis = np.linalg.svd(design @ whitener.T, full_matrices=False)[2]
    return data, np.ascontiguousarray(basis)


def times_as_long(theirs: float, ours: float) -> str:
    return f"{theirs / ours:.{0 if theirs > 20 * ours else 1 if theirs > 2 * ours else 2}f}×"


def ratio_row(work: str, ours: float, peer: str, theirs: float) -> Row:
    return work, duration(ours), peer, duration(theirs), times_as_long(theirs, ours)


def checked(peer: Callable[[np.ndarray], np.ndarray], given: Case) -> Callable[[], object]:
    """The peer's call on the batch, once it is known to agree up to a constant."""
    found, expected = peer(given.batch), given.model.log_likelihood(given.batch)
    best = expected.argmax()
    np.testing.assert_allclose(found - found[best], expected - expected[best], 1e-5, 1e-3)
    return partial(peer, given.batch)


def flexknot_rows() -> Iterator[Row]:
    import numba_peer

    model, batch = knots = case(df.FlexKnot(6))
    frequency, singles = SPECTRUM.frequency.copy(), [row.copy() for row in batch[:1000]]
    data, basis = projected(SPECTRUM)
    slow = reference.Likelihood(
        frequency, SPECTRUM.temperature, reference.polynomial_design(frequency)
    )

    def with_scipy() -> list[float]:
        return [
            slow.of_signal(reference.flexknot(frequency, t[:6], t[6:12]), t[12])
            for t in singles[:50]
        ]

    np.testing.assert_allclose(with_scipy(), model.log_likelihood(batch[:50]), rtol=1e-7)
    times = best_times(
        with_scipy,
        lambda: [model.log_likelihood(theta) for theta in singles],
        lambda: [model.log_target(theta) for theta in singles],
        lambda: model.log_likelihood(batch),
        lambda: model.log_target(batch),
        checked(lambda thetas: numba_peer.flexknot(thetas, frequency, data, basis), knots),
        rounds=ROUNDS,
    )
    counts = [50, len(singles), len(singles), POINTS, POINTS, POINTS]
    scipy, single, single_target, batched, target, numba = np.divide(times, counts)
    yield ratio_row("FlexKnot likelihood, one call from Python", single, "SciPy", scipy)
    yield ratio_row("the same", single, "`log_target`", single_target)
    yield ratio_row("the same, a point in a batch", batched, "SciPy", scipy)
    yield ratio_row("the same", batched, "tuned Numba", numba)
    yield ratio_row("the same", batched, "`log_target`", target)


def numba_peers() -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    import numba_peer as peer

    frequency, sky = SPECTRUM.frequency.copy(), SPECTRUM.temperature.copy()
    data, basis = projected(SPECTRUM)
    trough, wave = (
        partial(f, frequency=frequency, data=data, basis=basis) for f in (peer.trough, peer.wave)
    )
    root = np.linalg.cholesky(dense_covariance())
    whitener = np.linalg.inv(root) * np.exp(np.log(np.diag(root)).mean())
    whitened = projected(SPECTRUM, whitener)[1]
    return {
        "flattened Gaussian": trough,
        "Gaussian": trough,
        "sinusoid": wave,
        "damped sinusoid": wave,
        "FlexKnot and a sinusoid": wave,
        "FlexKnot, a dense covariance": lambda t: peer.flexknot_whitened(
            t, frequency, data, whitened, whitener
        ),
        "FlexKnot on `log-polynomial:5`": lambda t: peer.flexknot_non_linear(
            t, frequency, sky, False
        ),
        "FlexKnot on `ionospheric`": lambda t: peer.flexknot_non_linear(t, frequency, sky, True),
    }


def batch_rows(first_release: str) -> Iterator[Row]:
    command = [first_release, str(Path(__file__).with_name("likelihood_cases.py"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with threadpool_limits(1), subprocess.Popen(command, **pipes) as released:
        peers = numba_peers()
        calls = {
            name: (partial(given.model.log_likelihood, given.batch), checked(peers[name], given))
            for name, given in cases().items()
        }
        rounds = {name: [] for name in calls}
        # The models take turns too, so that no slow spell covers all the rounds of one.
        for _ in range(ROUNDS):
            for name, pair in calls.items():
                print(name, file=released.stdin, flush=True)
                earlier = float(released.stdout.readline())
                rounds[name].append([earlier, *np.divide(best_times(*pair, rounds=1), POINTS)])
    for name, times in rounds.items():
        earlier, ours, numba = np.min(times, axis=0)
        others = ((duration(theirs), times_as_long(theirs, ours)) for theirs in (earlier, numba))
        yield name, duration(ours), *(cell for pair in others for cell in pair)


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
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    print_table(HEADER, rows())
    print_table(BATCH_HEADER, batch_rows(sys.argv[1]))
