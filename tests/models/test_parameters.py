"""Numbers, cut priors and SciPy's distributions as the settings of parameters."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import dawnfit as df
from dawnfit import reference
from helpers import FREQUENCY, assert_evidence, spectrum_with

SPECTRUM = spectrum_with(reference.gaussian(FREQUENCY, 0.3, 78, 10))
NOISE = df.noise.white(sigma=0.02)
#: What is given for a width, and the distribution that it is before it is cut.
PRIORS = [
    (df.priors.Normal(3, 4), stats.norm(3, 4)),
    (df.priors.Normal(-10, 3), stats.norm(-10, 3)),
    ((-5, 20), stats.uniform(-5, 25)),
    *(
        (each, each)
        for each in (
            stats.norm(19, 2),
            stats.truncnorm(-1, 2, 10, 3),
            stats.loguniform(1, 30),
            stats.gamma(3, scale=4),
            stats.beta(2, 5, loc=-2, scale=30),
            stats.t(3, loc=4, scale=5),
            stats.lognorm(0.5, scale=12),
        )
    ),
]


def trough(width):
    return df.Gaussian(depth=0.3, centre=78, width=width)


@pytest.mark.parametrize(("given", "whole"), PRIORS)
def test_a_prior_is_cut_to_the_domain_and_normalised(given, whole):
    model = pickle.loads(pickle.dumps(df.Model(SPECTRUM, trough(given), noise=NOISE)))
    assert model.parameter_names == ["width"]
    fractions = np.linspace(0.001, 0.999, 41)
    widths = model.prior_transform(fractions[:, None])
    np.testing.assert_allclose(widths[:, 0], whole.isf((1 - fractions) * whole.sf(0)), rtol=1e-6)
    densities = model.log_posterior(widths) - model.log_likelihood(widths)
    np.testing.assert_allclose(densities, whole.logpdf(widths[:, 0]) - whole.logsf(0), atol=1e-4)
    assert model.log_posterior([-1.0]) == -np.inf


@pytest.mark.parametrize(("given", "whole"), [PRIORS[0], PRIORS[-2]])
def test_the_evidence_under_a_cut_prior(given, whole):
    model = df.Model(SPECTRUM, trough((1, 30)), noise=NOISE)
    widths = np.linspace(1, 30, 3000)
    heights = model.log_likelihood(widths[:, None]) + whole.logpdf(widths) - whole.logsf(0)
    expected = heights.max() + np.log(integrate.trapezoid(np.exp(heights - heights.max()), widths))
    assert_evidence(df.fit(SPECTRUM, trough(given), noise=NOISE), expected, largest_error=0.03)


@pytest.mark.parametrize(
    "prior", [df.priors.Normal(0.3, 1), df.priors.Exponential(1), stats.cauchy(), (-1, 2)]
)
def test_a_correlation_stays_between_0_and_1(prior):
    noise = df.noise.correlated(correlation=prior, sigma=0.02)
    model, values = df.Model(SPECTRUM, df.NoSignal(), noise=noise), np.linspace(0, 1, 2001)[1:-1]
    density = model.log_posterior(values[:, None]) - model.log_likelihood(values[:, None])
    assert np.exp(density).mean() == pytest.approx(1, abs=2e-3)


def test_a_number_fixes_any_parameter():
    sky = reference.ionospheric(FREQUENCY, [1700, -0.04, -0.05, 0.02, 12])
    spectrum = spectrum_with(reference.gaussian(FREQUENCY, 0.3, 78, 10), foreground=sky)
    values = {"depth": 0.3, "centre": 78, "width": 10, "amplitude": 0.05, "length_scale": 6}
    values |= {"b_0": 1700, "b_1": -0.04, "b_2": -0.05, "b_3": 0.02, "b_4": 12}
    values |= {"noise_correlation": 0.2, "sigma_noise": 0.02}

    def likelihood(*fixed):
        def own(*names, strip=""):
            return {name.removeprefix(strip): values[name] for name in names if name in fixed}

        signal = df.Gaussian(**own("depth", "centre", "width"))
        signal += df.GaussianProcess(orthogonal=False, **own("amplitude", "length_scale"))
        foreground = df.foregrounds.ionospheric(priors=own(*(f"b_{k}" for k in range(5))))
        level = 0.02 if "sigma_noise" in fixed else None
        noise = df.noise.correlated(sigma=level, **own("noise_correlation", strip="noise_"))
        model = df.Model(spectrum, signal, foreground=foreground, noise=noise)
        assert model.parameter_names == [name for name in values if name not in fixed]
        return model.log_likelihood([values[name] for name in model.parameter_names])

    for fixed in (*([name] for name in values), ["b_0", "b_1", "b_2", "b_3"], values):
        assert likelihood(*fixed) == pytest.approx(likelihood(), abs=1e-6), fixed


def test_with_everything_fixed_the_evidence_is_the_likelihood():
    result = df.fit(SPECTRUM, trough(10), noise=NOISE)
    expected = df.Model(SPECTRUM, trough((1, 30)), noise=NOISE).log_likelihood([10])
    assert result.logZ == pytest.approx(expected, abs=1e-6)
    assert result.settings["signal"]["fixed"] == {"depth": 0.3, "centre": 78, "width": 10}
    assert "width" not in result.samples


def test_another_distribution_is_another_analysis(tmp_path):
    df.fit(SPECTRUM, trough(stats.gamma(3, scale=4)), out=tmp_path)
    df.fit(SPECTRUM, trough(stats.gamma(a=3, scale=4.0)), out=tmp_path)
    with pytest.raises(df.InputError, match="differs in signal"):
        df.fit(SPECTRUM, trough(stats.gamma(3, scale=5)), out=tmp_path)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (-1, "must be positive"),
        (True, "finite number"),
        (np.nan, "finite number"),
        ((-3, -1), "no mass there"),
        (stats.norm(-50, 1), "no mass there"),
        (stats.poisson(3), "continuous distribution"),
        (stats.norm, "continuous distribution"),
        (stats.norm(1, -1), "continuous distribution"),
        (stats.norm([1, 2], 1), "continuous distribution"),
        (stats.multivariate_normal([0, 0]), "continuous distribution"),
    ],
)
def test_a_bad_setting_is_named(given, message):
    with pytest.raises(df.InputError, match=f"width.*{message}"):
        trough(given)
