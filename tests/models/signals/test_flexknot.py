"""The Rust FlexKnot likelihood against SciPy, and its behaviour toward outside samplers."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import dawnfit as df
from dawnfit import reference
from helpers import MISFIT, allowing, likelihood_of, on_each_instruction_set, spectrum_with

THETA = np.array([53.0, 65, 72, 84, 91, 97, 0, 0, -0.5, -0.52, 0.02, 0, 0.03])


@st.composite
def grids(draw):
    count = draw(st.integers(12, 300))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    steps = {
        "even": np.ones(count),
        "uneven": random.exponential(size=count) + 1e-4,
        "gapped": np.where(random.uniform(size=count) < 0.05, 15.0, 1.0),
    }[draw(st.sampled_from(["even", "uneven", "gapped"]))]
    return 50 + 50 * np.cumsum(steps) / steps.sum()


@st.composite
def knots_on(draw, frequency):
    places = st.floats(45, 105) | st.sampled_from(list(frequency))
    nu = draw(st.lists(places, min_size=2, max_size=29, unique_by=lambda x: round(x, 3)))
    if draw(st.booleans()):
        nu.append(nu[0] + draw(st.sampled_from([1e-9, 1e-6, 1e-4])))
    nu = np.unique(nu)
    heights = st.floats(-2, 2).map(lambda y: round(y, 9)) | st.sampled_from([0.0, 0.5])
    return nu, np.array(draw(st.lists(heights, min_size=len(nu), max_size=len(nu))))


@settings(max_examples=250)
@given(
    st.data(), grids(), st.sampled_from(["exact", "paper"]), st.sampled_from(["pchip", "linear"])
)
def test_matches_scipy(data, frequency, convention, interpolation):
    nu, heights = data.draw(knots_on(frequency))
    kind = data.draw(st.sampled_from(["contrast", "bounded", "pointwise", "none"]))
    spectrum, sigma = spectrum_with(frequency=frequency), data.draw(st.floats(0.01, 1))
    signal = df.FlexKnot(
        len(nu), signal_prior=kind, signal_prior_scale=2.1, interpolation=interpolation
    )
    slow = likelihood_of(spectrum)
    theta = np.r_[nu, heights, sigma]
    scipys = reference.flexknot(frequency, nu, heights, interpolation=interpolation)

    # Extrapolating from nearly coincident knots magnifies rounding, in SciPy as much as here.
    reach = 1 + 60 / min(nu[1] - nu[0], nu[-1] - nu[-2])
    rounding = 1e-14 * (np.abs(scipys).max() + reach**3)
    for model in on_each_instruction_set(spectrum, signal, convention=convention):
        np.testing.assert_allclose(model.signal(theta), scipys, rtol=0, atol=rounding)
        curve = model.signal(theta)
        expected = slow.of_signal(curve, sigma, convention=convention)
        tolerance = 1e-6 + 1e-12 * (curve @ curve) / sigma**2
        assert model.log_likelihood(theta) == pytest.approx(expected, abs=tolerance)
        weight = reference.log_signal_prior(curve, kind, scale=2.1)
        assert model.log_signal_prior(theta) == pytest.approx(weight, rel=1e-10, abs=1e-10)
        assert model.log_target(theta) == model.log_likelihood(theta) + model.log_signal_prior(
            theta
        )


def test_reference_values(instruction_set, edges, values):
    for point in values["flexknot_likelihood_edges"]["points"]:
        for convention in ("exact", "paper"):
            model = df.Model(edges, df.FlexKnot(len(point["theta"]) // 2), convention=convention)
            assert model.log_likelihood(point["theta"]) == pytest.approx(
                point[convention], abs=1e-6
            )
        assert model.log_signal_prior(point["theta"]) == pytest.approx(
            point["log_signal_prior"], abs=1e-6
        )


@pytest.mark.parametrize(
    ("channels", "terms"), [(2047, 5), (2048, 5), (12_301, 8), (100_000, 5), (300, 14)]
)
def test_long_spectra_and_many_terms(instruction_set, channels, terms):
    spectrum = spectrum_with(frequency=np.linspace(50, 100, channels))
    model = df.Model(
        spectrum, df.FlexKnot(7), foreground=df.foregrounds.legendre(terms, index=-2.5)
    )
    x = spectrum.frequency
    design = np.polynomial.chebyshev.chebvander((x - 75) / 25, terms - 1).T * (x / 75) ** -2.5
    slow = likelihood_of(spectrum, design)
    points = model.prior_transform(np.random.default_rng(1).uniform(size=(6, 15)))
    points[0, 3] = points[0, 2] + 1e-3
    for theta in points:
        curve, sigma = reference.flexknot(x, theta[:7], theta[7:14]), theta[14]
        tolerance = 1e-6 + 1e-12 * (curve @ curve) / sigma**2
        assert model.log_likelihood(theta) == pytest.approx(
            slow.of_signal(curve, sigma), abs=tolerance
        )


def test_a_pinned_curve_has_one_more_knot(mock):
    model = df.Model(mock, df.FlexKnot(3, pin=(70.0, -0.3)))
    curve = reference.flexknot(mock.frequency, [55, 70, 80, 95], [0.1, -0.3, -0.5, 0.2])
    expected = likelihood_of(mock).of_signal(curve, 0.1)
    assert model.log_likelihood([55, 80, 95, 0.1, -0.5, 0.2, 0.1]) == pytest.approx(expected)
    assert model.log_likelihood([55, 70, 95, 0.1, -0.5, 0.2, 0.1]) == -np.inf


@pytest.fixture(scope="module")
def model(mock):
    return df.Model(mock, df.FlexKnot(6))


def test_any_layout_of_numbers_works(model):
    expected = model.log_likelihood(THETA)
    assert isinstance(expected, float)
    unaligned = np.frombuffer(b"\0" + THETA.tobytes(), offset=1)
    for theta in (
        list(THETA),
        tuple(THETA),
        np.repeat(THETA, 2)[::2],
        THETA[::-1].copy()[::-1],
        THETA.astype(">f8"),
        unaligned,
    ):
        assert model.log_likelihood(theta) == expected
    single = THETA.astype(np.float32)
    assert model.log_likelihood(single) == model.log_likelihood(single.astype(float))
    batch = np.tile(THETA, (5, 1))
    expected = model.log_likelihood(batch)
    np.testing.assert_allclose(expected, [model.log_likelihood(THETA)] * 5, rtol=1e-12)
    for rows in (batch.tolist(), np.asfortranarray(batch), np.repeat(batch, 2, axis=1)[:, ::2]):
        np.testing.assert_array_equal(model.log_likelihood(rows), expected)
    assert model.log_likelihood(batch[:0]).shape == (0,)


@pytest.mark.parametrize(
    "theta",
    [
        THETA[:-1],
        np.r_[THETA, 1, 1],
        THETA.reshape(1, 1, -1),
        np.zeros((13, 2)),
        3.0,
        "abc",
        None,
        THETA + 0j,
        [[1, 2], [3]],
        np.r_[np.nan, THETA[1:]],
        [THETA, np.r_[THETA[:-1], np.nan]],
    ],
)
def test_wrong_shapes_and_nan_raise(model, theta):
    for method in (
        model.log_likelihood,
        model.log_signal_prior,
        model.log_target,
        model.prior_transform,
    ):
        with pytest.raises(ValueError, match=r"expected|NaN"):
            method(theta)


@pytest.mark.parametrize(
    ("index", "value"),
    [
        (1, 50.0),
        (1, 53.0),
        (5, 91.0),
        (12, 0.0),
        (12, -1.0),
        (12, np.inf),
        (0, -np.inf),
        (5, np.inf),
        (8, np.inf),
        (8, 1e300),
    ],
)
def test_impossible_points_give_minus_infinity(model, index, value):
    theta = THETA.copy()
    theta[index] = value
    for method in (model.log_likelihood, model.log_target, model.log_posterior):
        assert method(theta) == -np.inf
        np.testing.assert_array_equal(method([THETA, theta] * 9), [*method([THETA]), -np.inf] * 9)


def test_batches_threads_and_pickles_agree(instruction_set, mock, monkeypatch):
    monkeypatch.setenv("DAWNFIT_THREADS", "3")
    model = df.Model(mock, df.FlexKnot(6))
    points = model.prior_transform(np.random.default_rng(0).uniform(size=(40_001, 13)))
    expected = np.concatenate([model.log_target(row) for row in points[:, None]])
    np.testing.assert_array_equal(model.log_target(points), expected)
    # A single call adds the same terms in another order.
    singles = [model.log_target(theta) for theta in points]
    np.testing.assert_allclose(expected, singles, rtol=1e-9)
    with ThreadPoolExecutor(3) as threads:
        np.testing.assert_array_equal(
            np.concatenate(list(threads.map(model.log_target, np.array_split(points, 7)))), expected
        )
    assert pickle.loads(pickle.dumps(model.log_target))(points[0]) == singles[0]


def test_prior_transform_draws_from_the_prior(model):
    theta = model.prior_transform(np.random.default_rng(0).uniform(size=(5000, 13)))
    assert model.parameter_names[::6] == ["nu_1", "T_1", "sigma_noise"]
    laws = (
        [stats.beta(i, 7 - i, 50, 50) for i in range(1, 7)]
        + [stats.uniform(-2, 4)] * 6
        + [stats.halfnorm()]
    )
    for column, law in zip(theta.T, laws, strict=True):
        assert stats.kstest(column, law.cdf).pvalue > 1e-4
    density = np.log(720 / 200.0**6) + stats.halfnorm.logpdf(0.03)
    assert model.log_posterior(THETA) - model.log_target(THETA) == pytest.approx(density)
    with pytest.raises(ValueError, match="from 0 to 1"):
        model.prior_transform(THETA)


@allowing("excess residuals", *MISFIT)  # The mock's signal is left out.
def test_foreground_draws_scatter_about_least_squares(mock):
    result = df.fit(mock, df.NoSignal(), noise=df.noise.white(sigma=0.025))
    design = reference.polynomial_design(mock.frequency)
    original, rotated = (
        np.column_stack([result.samples[f"{kind}_{j}"] for j in range(5)])
        for kind in ("a", "a_tilde")
    )
    basis = np.linalg.svd(design, full_matrices=False)[2]
    basis *= np.sign(basis[:, :1])
    np.testing.assert_allclose(original @ design, rotated @ basis, atol=1e-7)
    np.testing.assert_allclose(rotated.mean(axis=0), basis @ mock.temperature, atol=4 * 0.025 / 100)
    np.testing.assert_allclose(np.cov(rotated.T) / 0.025**2, np.eye(5), atol=0.06)
