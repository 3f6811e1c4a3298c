"""Known evidences through the whole Python path, and the chains that nested runs leave."""

import importlib.util
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import special, stats

import dawnfit as df
from dawnfit import _core
from dawnfit._inference.samplers.importance import WeightedDraws
from dawnfit._inference.samplers.refinement import PooledRuns, Refinement, refined_evidence
from dawnfit._inference.samplers.survey import ModeDraws
from dawnfit._inference.tasks import MemoryStore, Runner
from dawnfit._results.evidence import Evidence
from helpers import FREQUENCY, MISFIT, allowing, assert_evidence, composed, spectrum_with

needs_polychord = pytest.mark.skipif(
    importlib.util.find_spec("pypolychord") is None, reason="pypolychord is not installed"
)
SAMPLERS = [df.Nested, pytest.param(df.PolyChord, marks=needs_polychord)]
SIGMA = 0.05
ZEROS = df.Spectrum([60, 70, 80, 90], [0, 0, 0, 0])
PLAIN = {"foreground": df.foregrounds.none(), "noise": df.noise.white(sigma=SIGMA)}
#: Two channels carry the parameters, with a prior of area 4; the other two add a constant.
ONE_MODE = 2 * stats.norm(0, SIGMA).logpdf(0) - np.log(4)


def gaussian(frequency, x, y):
    return np.array([x, y, 0, 0])


def two_modes(frequency, x, y):
    return np.array([abs(x) - 0.5, y, 0, 0])


def half_excluded(frequency, x, y):
    return np.array([x - 0.5, y, 0, 0]) if x > 0 else np.full(4, np.inf)


def plateau(frequency, x, y):
    return np.array([0.0 if x > 0.6 else 1.0, 0, 0, 0])


def signal_of(function):
    return df.CustomSignal(function, priors={"x": (-1, 1), "y": (-1, 1)})


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    ("function", "expected"),
    [(gaussian, ONE_MODE), (two_modes, ONE_MODE + np.log(2)), (half_excluded, ONE_MODE)],
)
def test_known_evidences(sampler, function, expected, tmp_path):
    from anesthetic import read_chains

    # A long path, which PolyChord would cut short.
    out = tmp_path / ("deep" * 40) / ("deeper" * 30)
    live_points, largest_error = (150, 0.05) if sampler is df.Nested else (400, 0.15)
    result = df.fit(
        ZEROS, signal_of(function), sampler=sampler(live_points=live_points), out=out, **PLAIN
    )
    assert_evidence(result, expected, largest_error=largest_error)
    assert result.parameters["y"]["sd"] == pytest.approx(SIGMA, rel=0.1)
    for run, ours in enumerate(result.diagnostics["logZ_by_run"], 1):
        assert read_chains(out / "chains" / f"custom_run{run}").logZ() == pytest.approx(
            ours, abs=0.04
        )


def test_modes_that_the_runs_weigh_differently_are_weighed_again(monkeypatch):
    monkeypatch.setattr("dawnfit._inference.samplers.nested_runs.share_error_of", lambda _: 0.2)
    result = df.fit(ZEROS, signal_of(two_modes), sampler=df.Nested(live_points=60), **PLAIN)
    assert result.converged
    assert np.mean(result.samples["x"] > 0) == pytest.approx(0.5, abs=0.04)
    assert result.parameters["y"]["sd"] == pytest.approx(SIGMA, rel=0.06)


def test_a_plateau_gets_its_true_volume():
    result = df.fit(ZEROS, signal_of(plateau), **PLAIN)
    expected = 4 * stats.norm(0, SIGMA).logpdf(0) + np.log(0.2)
    assert_evidence(result, expected, largest_error=0.05)


@allowing(*MISFIT)  # The noise of EDGES is not white.
def test_the_default_matches_the_reference(edges, values):
    expected = values["correlated_noise_edges"]["rho=0,index=0"]["flattened-gaussian"]
    result = df.fit(edges, df.FlattenedGaussian())
    assert result.converged
    assert_evidence(result, expected, largest_error=0.05, slack=0.05)


@pytest.fixture(scope="module")
def ripple():
    """A faint ripple, whose period has many modes, and its ln Z as a sum over a grid."""
    frequency = FREQUENCY[::2]
    spectrum = spectrum_with(0.013 * np.sin(frequency / 1.3), frequency=frequency)
    signal, noise = df.Sinusoid(amplitude=(0, 0.1), period=(3, 12)), df.noise.white(sigma=0.02)
    model = df.Model(spectrum, signal, noise=noise)
    axes = [(np.arange(count) + 0.5) / count for count in (40, 400, 20)]
    grid = model.prior_transform(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3))
    expected = special.logsumexp(model.log_likelihood(grid)) - np.log(len(grid))
    return partial(df.fit, spectrum, signal, noise=noise), expected


def test_the_error_bar_is_the_scatter_between_seeds(ripple):
    fit, expected = ripple
    results = [fit(sampler=df.Nested(live_points=60), seed=seed) for seed in range(12)]
    assert all(result.converged and result.logZ_error < 0.05 for result in results)
    pulls = [(result.logZ - expected) / result.logZ_error for result in results]
    # The RMS of twelve unit Gaussians is outside this range once in a thousand times.
    assert 0.4 < np.sqrt(np.mean(np.square(pulls))) < 1.7


def test_the_precision_is_met_or_said_not_to_be(ripple):
    fit, expected = ripple
    result = fit(sampler=df.Nested(live_points=100, precision=0.008))
    assert result.converged
    assert_evidence(result, expected, largest_error=0.008, slack=0.002)
    with allowing("few live points"):
        result = fit(sampler=df.Nested(live_points=20, repeats=2, precision=1e-4))
    assert not result.converged
    assert len(result.diagnostics["logZ_by_run"]) == 16
    assert any("not the ±0.0001 asked for" in warning for warning in result.warnings)


@allowing("contradicted runs", "few live points")
def test_a_refinement_that_the_runs_contradict_is_reported(ripple, monkeypatch):
    fit, expected = ripple
    wrong = Refinement(
        Evidence(expected - 3, 0.01), WeightedDraws(np.zeros(1), np.zeros((1, 3))), 0
    )
    monkeypatch.setattr("dawnfit._inference.samplers.nested.refined_evidence", lambda *_: wrong)
    result = fit(sampler=df.Nested(live_points=20, repeats=2))
    assert not result.converged
    assert result.logZ_error > 1
    assert any("misses part of the posterior" in warning for warning in result.warnings)


def test_a_mode_that_one_run_alone_found_widens_the_error():
    random, runs = np.random.default_rng(0), np.repeat(np.arange(4), 500)
    problem = composed(ZEROS, signal_of(two_modes), **PLAIN).exact
    errors, none = [], ModeDraws(np.empty((0, 2)), np.empty(0), np.empty(0))
    for on_the_left in (random.uniform(size=2000) < 0.5, runs == 0):
        theta = SIGMA * random.normal(size=(2000, 2))
        theta[:, 0] += np.where(on_the_left, -0.5, 0.5)
        cube = (theta + 1) / 2
        log_target = np.array([problem.kernel.log_target_of_cube(point) for point in cube])
        halves = -np.log(np.where(on_the_left, on_the_left.sum(), (~on_the_left).sum()))
        with ThreadPoolExecutor(1) as executor:
            runner = Runner(executor, MemoryStore(), _core.StopFlag(), lambda *_: None)
            pooled = PooledRuns(cube, log_target, halves, runs, 0)
            errors.append(
                refined_evidence(problem, runner, pooled, none, 0.05, 0).evidence.logZ_error
            )
    assert errors[0] < 0.02
    assert errors[1] == pytest.approx(0.5 / 4, abs=0.01)


@pytest.mark.parametrize("sampler", SAMPLERS)
@allowing("few knots", "few live points", *MISFIT)
def test_anesthetic_opens_flexknot_chains(sampler, mock, tmp_path):
    from anesthetic import read_chains

    signal = df.FlexKnot([2, 3], signal_prior="bounded")
    result = df.fit(mock, signal, sampler=sampler(repeats=2, live_points=150), out=tmp_path)
    for knots, entry in result.by_knots.items():
        chain = read_chains(tmp_path / "chains" / f"flexknot_{knots}knots_run2")
        assert chain.logZ() == pytest.approx(entry.runs[1], abs=0.15)
        assert {f"nu_{knots}", "T_1", "sigma_noise", "a_4", "a_tilde_0"} <= set(
            chain.drop_labels().columns
        )
        assert 0.02 < chain["sigma_noise"].mean() < 0.1


@allowing(*MISFIT)
def test_one_run_admits_that_its_error_is_too_small(mock):
    with pytest.warns(df.FitWarning, match="leaves out the scatter"):
        assert not df.fit(mock, df.FlexKnot(2), sampler=df.Nested(repeats=1)).converged


@needs_polychord
@allowing(*MISFIT)
def test_polychord_matches_the_reference(reference_spectrum, values):
    result = df.fit(reference_spectrum("mock"), df.FlexKnot(2), sampler=df.PolyChord())
    expected = values["flexknot_posterior"]["mock_exact"]["logZ"]["2"]
    assert_evidence(result.by_knots[2], expected, largest_error=0.25)


@needs_polychord
def test_polychord_never_resumes_another_analysis(tmp_path):
    sampler = df.PolyChord(repeats=2)
    df.fit(ZEROS, signal_of(gaussian), sampler=sampler, out=tmp_path, **PLAIN)
    again = df.fit(
        ZEROS, signal_of(half_excluded), sampler=sampler, out=tmp_path, overwrite=True, **PLAIN
    )
    assert again.parameters["x"]["mean"] == pytest.approx(0.5, abs=0.02)


@needs_polychord
def test_polychord_failures_reach_the_caller():
    def failing(frequency, x, y):
        if x > 0.9:
            raise ZeroDivisionError("mine")
        return np.zeros(4)

    with pytest.raises(ZeroDivisionError, match="mine"):
        df.fit(ZEROS, signal_of(failing), sampler=df.PolyChord(), **PLAIN)
    with pytest.raises(df.InputError, match="almost no draw"):
        df.fit(
            ZEROS,
            signal_of(lambda frequency, x, y: frequency * np.inf),
            sampler=df.PolyChord(repeats=1),
            **PLAIN,
        )


def test_without_polychord_the_error_names_the_alternative(mock, monkeypatch, tmp_path):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(df.InputError, match=r"PolyChordLite.*df\.Nested"):
        df.fit(mock, sampler=df.PolyChord(), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
