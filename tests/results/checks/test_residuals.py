"""The checks of the residuals against the noise model."""

import dataclasses
import json
import re

import numpy as np
import pytest

import dawnfit as df
from dawnfit._likelihood.blocks import Block, Blocks
from dawnfit._likelihood.frame import Frame
from dawnfit._results.checks.advice import check_warnings
from dawnfit._results.checks.run import run_checks
from helpers import FREQUENCY, MISFIT, allowing, fit_allowing, sky

SIGMA = 0.02
QUICK = df.Nested(live_points=40, repeats=1)
DESIGN = df.reference.polynomial_design(FREQUENCY)
LAGS = np.abs(np.subtract.outer(np.arange(97), np.arange(97)))


def noise(seed=0, correlation=0.0):
    white = np.random.default_rng(seed).normal(size=97)
    return SIGMA * np.linalg.cholesky(correlation**LAGS) @ white


def fitted(values, signal=None, **options):
    spectrum = df.Spectrum(FREQUENCY, sky() + values)
    return fit_allowing("one run")(spectrum, signal or df.NoSignal(), sampler=QUICK, **options)


def failed(result):
    return [name for name, check in result.checks.items() if not check["passed"]]


def warning_on(result, words):
    (warning,) = (warning for warning in result.warnings if words in warning)
    return warning


def checks_of(data, curves, *, frequency=FREQUENCY, design=DESIGN, free_form=False):
    blocks = Blocks.single(Frame(design, data, np.empty(0), 1e6, 1.0, False, True))
    return run_checks(blocks, frequency, curves, {}, seed=0, free_form=free_form, numbers=None)


def test_p_values_are_uniform_though_the_fit_absorbs_much():
    """An exact posterior for twelve more smooth terms, which lower lag 1 by 1.3 of its sd."""
    every = np.vstack([DESIGN, np.polynomial.legendre.legvander((FREQUENCY - 75) / 24, 16).T[5:]])
    terms = np.linalg.qr(every.T)[0].T[5:]
    random, found = np.random.default_rng(0), []
    for _ in range(300):
        data = random.normal(size=97)
        checks = checks_of(data, (terms @ data + random.normal(size=(64, 12))) @ terms)
        found.append([check["p"] for check in checks.values()])
    for level in (0.1, 0.5):
        error = np.sqrt(level * (1 - level) / len(found))
        np.testing.assert_allclose(np.mean(np.array(found) < level, 0), level, atol=3.5 * error)


@allowing("correlated residuals")
def test_correlation_is_caught_and_its_remedy_works():
    data = noise(correlation=0.7)
    white = fitted(data)
    assert failed(white) == ["correlation"]
    assert re.search("--noise correlated.*hold a signal", warning_on(white, "are correlated"))
    assert not failed(fitted(data, noise=df.noise.correlated()))
    too_low = warning_on(fitted(data, noise=df.noise.correlated(correlation=0.1)), "correlated b")
    assert "--noise-correlation 0,0.9" in too_low
    assert "--noise correlated" not in too_low
    assert not failed(fitted(data, noise=df.noise.covariance(SIGMA**2 * 0.7**LAGS)))


def test_a_failed_check_is_a_warning_and_no_fault_of_the_sampling():
    spectrum = df.Spectrum(FREQUENCY, sky() + noise(correlation=0.7))
    with pytest.warns(df.FitWarning, match="residuals are correlated"):
        assert df.fit(spectrum, df.NoSignal()).converged


def test_a_slope_is_caught_and_its_remedy_works(dawnfit, tmp_path):
    scale = (FREQUENCY / 75) ** -3
    np.savetxt(tmp_path / "s.txt", np.column_stack([FREQUENCY, sky() + noise() * scale]))
    command = ["fit", "s.txt", "--signal", "none", "--no-report", "--live-points", 40]
    with allowing("uneven residuals", "outliers"):
        first = dawnfit(*command, "--out", "a").stdout
    assert "variance FAILED" in first
    check = json.loads((tmp_path / "a" / "summary.json").read_text())["fits"]["none"]["checks"]
    assert check["variance"]["index"] == pytest.approx(-3, abs=1.3)
    remedy = re.search(r"\((--noise correlated --.*?)\)", first)[1]
    assert "FAILED" not in dawnfit(*command, *remedy.split()).stdout
    assert not failed(fitted(noise() * scale, noise=df.noise.weights(scale**-2)))


@pytest.mark.parametrize("correlation", [0.0, 0.6])
@allowing("outliers")
def test_outliers_are_named_with_masks_that_remove_them_alone(correlation):
    data, bad = noise(correlation=correlation), [20, 21, 50, 70, 88]
    data[bad] += [1.0, 0.9, -1.0, 1.1, 0.2]
    model = df.noise.correlated(correlation=correlation)
    result = fitted(data, noise=model)
    found = {each["frequency"]: each["excess"] for each in result.checks["outliers"]["channels"]}
    assert sorted(found) == FREQUENCY[bad].tolist()
    assert found[FREQUENCY[88]] == pytest.approx(0.2, abs=4 * SIGMA)
    masks = re.findall(r"--mask ([\d.]+)-([\d.]+)", warning_on(result, "too far"))
    rest = result.spectrum.select(mask=np.array(masks, float).tolist())
    np.testing.assert_array_equal(rest.frequency, np.delete(FREQUENCY, bad))
    assert not failed(fit_allowing("one run")(rest, df.NoSignal(), noise=model, sampler=QUICK))


@allowing("outliers", *MISFIT)
def test_a_gross_outlier_is_blamed_first():
    first, *others = check_warnings(fitted(noise() + 5 * (np.arange(97) == 3)))
    assert "One channel lies too far" in first
    assert others
    assert all("deal with them first" in warning for warning in others)


def test_a_spike_that_knots_trace_is_still_an_outlier():
    spike = np.where(np.arange(97) == 40, 1.0, 0.0)
    data, curves = noise() + spike, np.tile(spike, (16, 1))
    assert checks_of(data, curves)["outliers"]["passed"]
    (found,) = checks_of(data, curves, free_form=True)["outliers"]["channels"]
    assert found["frequency"] == FREQUENCY[40]


def test_no_pair_spans_a_gap_or_two_spectra():
    """Only the pairs that must not count are alike."""
    random = np.random.default_rng(0)
    rows = random.normal(size=(200, 2))
    rows[1:, 0] = rows[:-1, 1] = random.normal(size=199)
    data, none, curves = rows.ravel(), np.empty((0, 400)), np.zeros((12, 400))
    even = 50 + 0.1 * np.arange(400)
    assert not checks_of(data, curves, frequency=even, design=none)["correlation"]["passed"]
    gapped = even + np.repeat(np.arange(200), 2)
    assert checks_of(data, curves, frequency=gapped, design=none)["correlation"]["passed"]
    frame = Frame(none, data, np.empty(0), 1e6, 1.0, False, True)
    stacked = Blocks((Block(frame, np.tile([0, 1], 200), np.repeat(np.arange(200), 2)),), 2)
    options = {"seed": 0, "free_form": False, "numbers": range(1, 201)}
    assert run_checks(stacked, even[:2], curves[:, :2], {}, **options)["correlation"]["passed"]


def test_a_joint_fit_pools_its_spectra_and_names_the_bad_one():
    rows = [noise(seed, correlation=0.2) * (1 + seed) for seed in range(9)]
    rows[4][30] += 1.0
    spectra = [df.Spectrum(FREQUENCY, sky() + row, name=f"day {i}") for i, row in enumerate(rows)]
    result = fit_allowing("one run", "correlated residuals", "outliers")(
        spectra, df.NoSignal(), sampler=QUICK, leave_out=1
    )
    assert failed(result) == ["correlation", "outliers"]
    assert [each["spectrum"] for each in result.checks["outliers"]["channels"]] == [5]
    assert re.search(r"66.00 MHz of spectrum 5 \(day 4\).*--leave-out 5", warning_on(result, "far"))


def test_a_non_linear_foreground_is_checked_at_each_draw():
    """The signal drags this foreground's best fit far from where its tangent holds."""

    def bump(frequency, middle):
        return 10 * np.exp(-(((frequency - middle) / 6) ** 2))

    def shoulder(frequency, height):
        return height * np.exp(-(((frequency - 80) / 4) ** 2))

    result = fit_allowing("one run")(
        df.Spectrum(FREQUENCY, bump(FREQUENCY, 75) + shoulder(FREQUENCY, 5) + noise()),
        df.CustomSignal(shoulder, priors={"height": (4.9, 5.1)}),
        foreground=df.foregrounds.custom(bump, priors={"middle": (70, 80)}),
        sampler=QUICK,
    )
    assert not failed(result)
    assert not result._checks_of(result._curves)["correlation"]["passed"]


def test_a_forecast_without_noise_is_not_tested():
    trough = df.reference.gaussian(FREQUENCY, depth=0.5, centre=78, width=15)
    result = fitted(trough, df.Gaussian(), noise=df.noise.white(sigma=SIGMA))
    assert [(check["p"], check["tested"]) for check in result.checks.values()] == [(1, False)] * 3


@pytest.mark.parametrize(("channels", "terms"), [(2, 0), (3, 0), (7, 5), (9, 5)])
def test_very_few_channels(channels, terms):
    foreground = df.foregrounds.polynomial(terms) if terms else df.foregrounds.none()
    frequency = np.linspace(50, 100, channels)
    spectrum = df.Spectrum(frequency, sky(frequency) * bool(terms) + noise()[:channels])
    result = fit_allowing("one run")(spectrum, df.NoSignal(), foreground=foreground, sampler=QUICK)
    assert all(0.005 < check["p"] <= 1 for check in result.checks.values())


@allowing("correlated residuals")
def test_checks_are_computed_for_a_result_that_has_none():
    result = fitted(noise(correlation=0.7))
    summary = {key: value for key, value in result._summary.items() if key != "checks"}
    older = dataclasses.replace(result, _summary=summary | {"warnings": []})
    assert older.checks == result.checks
    assert older.warnings == []
