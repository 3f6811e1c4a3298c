"""The tests that every sampler's runs must pass."""

import numpy as np
import pytest

import dawnfit as df
from dawnfit._inference.samplers import survey
from dawnfit._results.doubts import Doubts, excess_scatter, share_error
from dawnfit._results.evidence import Evidence
from helpers import MISFIT, allowing, composed


def test_runs_disagree_only_beyond_their_errors():
    runs = np.random.default_rng(0).normal(0, 0.5, (2000, 4))
    assert sum(bool(excess_scatter(each, 0.25)) for each in runs) < 10
    assert excess_scatter([201.0, 200.8, 191.6, 200.9], 0.25) == pytest.approx(4.65, abs=0.01)


def test_the_error_of_a_mode_is_that_between_runs_or_groups():
    random, run = np.random.default_rng(0), np.repeat(np.arange(8), 4000)

    def error(shares, groups=0):
        column = random.normal(size=len(run)) + 20 * (random.uniform(size=len(run)) < shares[run])
        return share_error(column[:, None], np.ones(len(run)), run, groups)

    assert error(np.full(8, 0.4)) < 0.01
    shares = np.tile([0.3, 0.5], 4)
    assert error(shares) == pytest.approx(0.1 / np.sqrt(7), abs=0.005)
    assert error(shares, groups=2) == pytest.approx(0.1, abs=0.01)


def test_the_error_bar_holds_each_doubt():
    evidence = Evidence(201.0, 0.04)
    assert not Doubts(share_error=0.03)
    assert Doubts(share_error=0.03).widened(evidence) == evidence
    assert Doubts([191, 201], scatter=4.6).widened(evidence).logZ_error == 4.6
    assert Doubts(lacking=13.0).widened(evidence).logZ_error == 13.0


@pytest.mark.parametrize("signal", [df.FlattenedGaussian(), df.GaussianProcess(), df.FlexKnot(2)])
@allowing(*MISFIT)
def test_the_search_tells_an_evidence_that_is_too_low(mock, signal):
    problem, result = composed(mock, signal).exact, df.fit(mock, signal)
    right = result.by_knots[2] if problem.knots else result
    found = survey.SurveyTask("search", problem, 0).advance(None, 1e5, df._core.StopFlag())
    modes = df._core.Pool([found.output["contribution"].tobytes()])
    assert survey.lacking(modes, problem, Evidence(right.logZ, right.logZ_error), 0) == 0
    assert 3 < survey.lacking(modes, problem, Evidence(right.logZ - 5, 0.05), 0) < 5.5


@allowing("few sweeps", "spent budget")
def test_a_doubt_lengthens_a_tempered_run(mock, monkeypatch):
    gains = iter([2.0])
    monkeypatch.setattr("dawnfit._inference.samplers.tempering.lacking", lambda *_: next(gains, 0))
    result = df.fit(mock, df.FlattenedGaussian(), sampler=df.Tempering(replicas=4))
    assert result.converged
    assert result.diagnostics["sweeps"] > 2048
