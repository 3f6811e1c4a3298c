"""χ² stays right where the sums of squares behind it cancel."""

import numpy as np
import pytest

import dawnfit as df
from helpers import FREQUENCY, likelihood_of, spectrum_with


@pytest.mark.parametrize("terms", [5, 14])
@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_a_steep_line_that_the_foreground_absorbs_changes_nothing(instruction_set, terms, gap):
    spectrum, foreground = (
        spectrum_with(foreground=1000 - FREQUENCY),
        df.foregrounds.legendre(terms),
    )
    expected = df.Model(spectrum, df.NoSignal(), foreground=foreground).log_likelihood([0.02])
    model = df.Model(spectrum, df.FlexKnot(2), foreground=foreground)
    theta = [[x, x + gap, -1.0, 1.0, 0.02] for x in np.linspace(55, 95, 20)]
    np.testing.assert_allclose(model.log_likelihood(theta), expected, atol=1e-4)
    assert model.log_likelihood(np.array(theta[3])) == pytest.approx(expected, abs=1e-4)


def test_a_signal_far_above_the_noise(instruction_set):
    knots, none = [55.0, 70.0, 93.0, 1.0, -2.0, 0.5], df.foregrounds.none()
    signal = df.Model(spectrum_with(), df.FlexKnot(3)).signal([*knots, 1.0])
    spectrum = spectrum_with(signal, foreground=0.0, sigma=1e-8)
    expected = likelihood_of(spectrum, np.empty((0, 97))).of_signal(signal, 1e-8)
    value = df.Model(spectrum, df.FlexKnot(3), foreground=none).log_likelihood([*knots, 1e-8])
    assert value == pytest.approx(expected, abs=1e-4)


def test_a_process_far_above_the_noise_is_smooth_in_sigma():
    spectrum = spectrum_with(np.sin(FREQUENCY / 20), foreground=0.0, sigma=1e-6)
    model = df.Model(spectrum, df.GaussianProcess(), foreground=df.foregrounds.none())
    # With the amplitude in proportion, ln L is exactly a − n·ln σ − b/σ².
    sigma = np.linspace(1e-6, 1.1e-6, 12)
    values = model.log_likelihood([[1e5 * s, 30.0, s] for s in sigma]) + 97 * np.log(sigma)
    line = np.polynomial.Polynomial.fit(sigma**-2, values, 1)
    assert np.abs(line(sigma**-2) - values).max() < 1e-3
