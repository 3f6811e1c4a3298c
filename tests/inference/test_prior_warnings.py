"""Warnings about priors: when they come, and whether their advice works."""

import re

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import dawnfit as df
from dawnfit._models.wide_prior import warning_before_fitting
from helpers import FREQUENCY, MISFIT, allowing, spectrum_with

QUICK = df.Nested(live_points=40, repeats=1)
TEMPLATES = np.array([np.sin(FREQUENCY / 3), FREQUENCY / 75])
ERRORS = 0.02 * (FREQUENCY / 75) ** -2


def narrow_prior_warnings(result):
    return [warning for warning in result.warnings if "wide-prior limit" in warning]


@pytest.mark.parametrize("spectra", [1, 3])
@pytest.mark.parametrize("scale", [0.01, 0.05, 100.0])
@allowing("one run", "narrow prior scale")
def test_the_error_of_a_narrow_prior_scale_is_stated(scale, spectra):
    data = 0.004 * TEMPLATES[0] + np.random.default_rng(0).normal(0, ERRORS, (spectra, 97))

    def error_and_warnings(scale):
        result = df.fit(
            [df.Spectrum(FREQUENCY, row) for row in data],
            df.NoSignal(),
            foreground=df.foregrounds.design(TEMPLATES, prior_scale=scale),
            noise=df.noise.errors(ERRORS),
            sampler=QUICK,
        )
        basis = np.linalg.qr(TEMPLATES.T)[0]
        exact = multivariate_normal(cov=np.diag(ERRORS**2) + scale**2 * basis @ basis.T)
        warnings = narrow_prior_warnings(result)
        assert warning_before_fitting(result._blocks) == next(iter(warnings), None)
        return np.sum(exact.logpdf(data)) - result.logZ, warnings

    error, warnings = error_and_warnings(scale)
    assert len(warnings) == (abs(error) > 0.05) == (scale < 1)
    for warning in warnings:
        side, size, enough = re.search(r"too (\w+) by \D+([\d.]+).*=([\d.]+)", warning).groups()
        assert float(size) * {"low": 1, "high": -1}[side] == pytest.approx(error, 0.01, 0.01)
        assert abs(error_and_warnings(float(enough))[0]) < 0.05


@allowing("one run", "narrow prior scale")
def test_a_narrow_prior_scale_under_a_fitted_correlation():
    result = df.fit(
        spectrum_with(foreground=0.01 * TEMPLATES[0]),
        df.NoSignal(),
        foreground=df.foregrounds.design(TEMPLATES[:1], prior_scale=0.01),
        noise=df.noise.correlated(correlation=(0, 0.3)),
        sampler=QUICK,
    )
    assert "too low" in narrow_prior_warnings(result)[0]


TROUGH = df.reference.gaussian(FREQUENCY, depth=0.5, centre=78, width=12)


@pytest.mark.parametrize(
    ("spectrum", "signal", "cramped", "parameter", "truth"),
    [
        (spectrum_with(sigma=20), "none", [], "sigma_noise", 20),
        (spectrum_with(TROUGH), "gaussian", ["--prior", "depth=0,0.4"], "depth", 0.5),
        (spectrum_with(TROUGH), "gaussian", ["--prior", "depth=exponential:0.02"], "depth", 0.5),
    ],
)
@allowing("one run")
def test_the_suggested_prior_mends_the_fit(dawnfit, spectrum, signal, cramped, parameter, truth):
    np.savetxt("s.txt", np.column_stack([spectrum.frequency, spectrum.temperature]))
    command = ["fit", "s.txt", "--signal", signal, "--no-report", "--live-points=40", "--repeats=1"]
    with allowing("pressed prior", *MISFIT):
        advice = re.search(rf"\((--prior {parameter}=\S+)\)", dawnfit(*command, *cramped).stdout)[1]
    assert "--prior" not in dawnfit(*command, *advice.split(), "--out", "wider").stdout
    found = df.load("wider")[signal].parameters[parameter]
    assert abs(found["mean"] - truth) < 4 * found["sd"]
