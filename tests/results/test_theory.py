"""Ranking theory curves."""

import numpy as np
import pytest
from scipy import special, stats

import dawnfit as df
from dawnfit import reference
from helpers import likelihood_of

REDSHIFT = np.linspace(6, 35, 600)
GRID = 1420.405751768 / (1 + REDSHIFT)
DEPTHS = [0.0, 0.2, 0.5, 1.2]
CURVES = np.array([reference.flattened_gaussian(GRID, depth, 78, 19, 7) for depth in DEPTHS])


def test_ranks_by_likelihood_and_brightness(mock, mock_fits):
    ranking = df.project(
        REDSHIFT,
        1e3 * CURVES,
        onto=mock_fits["gp"],
        frequency_unit="redshift",
        temperature_unit="mK",
    )
    assert list(ranking.by_likelihood) == [2, 1, 0, 3]
    assert list(ranking.by_brightness) == [3, 2, 1, 0]
    np.testing.assert_allclose(
        ranking.projected[2], mock_fits["gp"].project(df.datasets.mock_signal()), atol=1e-5
    )
    assert ranking.log_bayes_factor[0] == 0
    assert ranking.outside[2].mean() < 0.2 < 0.6 < ranking.outside[3].mean()

    sigmas, slow = np.linspace(0.01, 0.05, 2001), likelihood_of(mock)
    terms = [
        slow.of_signal(df.datasets.mock_signal(), sigma) for sigma in sigmas
    ] + stats.halfnorm.logpdf(sigmas)
    assert ranking.log_likelihood[2] == pytest.approx(
        special.logsumexp(terms) + np.log(2e-5), abs=0.01
    )


def test_many_curves_are_ranked_like_few(mock_fits):
    few = df.project(GRID, CURVES, onto=mock_fits["gp"])
    many = df.project(GRID, np.tile(CURVES, (2000, 1)), onto=mock_fits["gp"])
    np.testing.assert_allclose(many.log_likelihood, np.tile(few.log_likelihood, 2000))


def test_a_curve_must_cover_the_band(mock_fits):
    with pytest.raises(df.InputError, match="does not cover the band"):
        df.project(GRID[GRID < 95], CURVES[:, GRID < 95], onto=mock_fits["gp"])
    holed = np.where([GRID < 45, GRID < 60], np.nan, CURVES[1:3])
    with pytest.raises(df.InputError, match="'late' does not cover the band"):
        df.project(GRID, holed, names=["early", "late"], onto=mock_fits["gp"])
    assert np.isfinite(df.project(GRID, holed[0], onto=mock_fits["gp"]).log_likelihood).all()
