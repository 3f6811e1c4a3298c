"""Spectra and comparisons that several test files use."""

import os
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import dawnfit as df
from dawnfit import _core, reference

FIXTURES = Path(__file__).parent / "fixtures"
FREQUENCY = np.linspace(51.0, 99.0, 97)
SKY = np.array([1570.0, 620.0, -1000.0, 700.0, -175.0])
#: For tests that fit a model which the data refute. Any other warning is still an error.
poor_model = pytest.mark.filterwarnings(
    "ignore:.*(The residuals are correlated|the residuals' size changes):dawnfit.FitWarning"
)


def sky(frequency=FREQUENCY):
    return SKY @ reference.polynomial_design(frequency)


def spectrum_with(signal=0.0, *, frequency=FREQUENCY, foreground=None, sigma=0.02, seed=0):
    noise = sigma * np.random.default_rng(seed).normal(size=len(frequency))
    base = sky(frequency) if foreground is None else foreground
    return df.Spectrum(frequency, base + signal + noise)


def likelihood_of(spectrum, design=None, **options):
    design = reference.polynomial_design(spectrum.frequency) if design is None else design
    return reference.Likelihood(spectrum.frequency, spectrum.temperature, design, **options)


def on_each_instruction_set(*arguments, **options):
    """The same model for each, so that one slow reference value can check them all."""
    models = []
    for name in _core.instruction_sets():
        with patch.dict(os.environ, DAWNFIT_SIMD=name):
            models.append(df.Model(*arguments, **options))
    return models


def quiet_fit(*arguments, **options):
    """For deliberately short runs, whose warnings are beside the point."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", df.FitWarning)
        return df.fit(*arguments, **options)


def assert_recovered(result, truth, widest):
    """Each posterior holds its truth, and has a standard deviation under that in `widest`."""
    for name, value in truth.items():
        entry = result.parameters[name]
        assert entry["sd"] < widest[name], (name, entry)
        assert abs(entry["mean"] - value) < 4 * entry["sd"], (name, entry)


def assert_evidence(estimate, expected, *, largest_error, slack=0.0):
    """ln Z is within four of its errors, plus `slack` for that of `expected`. The error is capped,
    or a sampler could pass by claiming a large one."""
    assert estimate.logZ_error < largest_error, estimate.logZ_error
    assert abs(estimate.logZ - expected) < slack + 4 * estimate.logZ_error, (
        f"{estimate.logZ} ± {estimate.logZ_error}, expected {expected}"
    )


def assert_same_results(first, second):
    assert list(first) == list(second)
    for name, ours in first.items():
        theirs = second[name]
        assert ours._summary == theirs._summary
        np.testing.assert_array_equal(ours.signals(), theirs.signals())
        assert list(ours.samples) == list(theirs.samples)
        for key, draws in ours.samples.items():
            np.testing.assert_array_equal(draws, theirs.samples[key])
