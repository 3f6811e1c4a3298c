"""Gaussian processes under the samplers that integrate nothing else out."""

import numpy as np
import pytest
from scipy import special

import dawnfit as df
from dawnfit import reference
from helpers import FREQUENCY, allowing, assert_evidence, spectrum_with

WAVE = reference.damped_sinusoid(FREQUENCY, 0.04, 11.0, 0.5)
SPECTRUM = spectrum_with(reference.gaussian(FREQUENCY, 0.15, 78, 10) + WAVE)


@pytest.mark.parametrize("options", [{}, {"length_scale": 3}, {"amplitude": 0.1}])
def test_nested_sampling_agrees_with_the_chains(options):
    process = df.GaussianProcess(**options)
    chains = df.fit(SPECTRUM, process)
    nested = df.fit(SPECTRUM, process, sampler=df.Nested(live_points=100))
    assert_evidence(nested, chains.logZ, largest_error=0.03, slack=0.02)
    gaps = np.abs(nested.signals().mean(axis=0) - chains.signals().mean(axis=0))
    assert np.all(gaps < 0.2 * chains.signals().std(axis=0))


@pytest.mark.parametrize(
    "sampler", [df.Tempering(precision=0.05), df.Nested()], ids=["tempering", "nested"]
)
@allowing("few knots", "pressed prior")
def test_knots_beside_a_process_have_the_priors_mean_likelihood(sampler):
    spectrum = spectrum_with(WAVE[::4], frequency=FREQUENCY[::4], sigma=0.05)
    options = {
        "systematics": [
            df.GaussianProcess(orthogonal=False, amplitude=(0, 0.1), length_scale=(4, 8))
        ],
        "noise": df.noise.white(prior_scale=0.1),
    }
    result = df.fit(
        spectrum, df.FlexKnot([2, 3], temperature_range=(-0.3, 0.3)), sampler=sampler, **options
    )
    for knots, entry in result.by_knots.items():
        model = df.Model(spectrum, df.FlexKnot(knots, temperature_range=(-0.3, 0.3)), **options)
        cube = np.random.default_rng(knots).uniform(size=(40_000, len(model.parameter_names)))
        values = model.log_target(model.prior_transform(cube))
        error = np.linalg.norm(special.softmax(values))
        expected = special.logsumexp(values) - np.log(len(values))
        assert_evidence(entry, expected, largest_error=0.12, slack=4 * error)
