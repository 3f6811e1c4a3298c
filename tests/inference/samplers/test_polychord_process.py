"""However PolyChord's process ends, its checkpoint is kept and its outcome is told truly."""

import os
from pathlib import Path

import pytest

import dawnfit as df
from helpers import allowing


@pytest.fixture
def fit(mock, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent / "stand_ins")

    def ending_with(ending, repeats=1):
        monkeypatch.setenv("STAND_IN_ENDING", ending)
        # So wide a noise that draws from the prior give the evidence.
        options = {"noise": df.noise.white(sigma=10), "out": tmp_path}
        return df.fit(mock, df.Gaussian(), sampler=df.PolyChord(repeats=repeats), **options)

    return ending_with


def checkpoint(folder):
    (path,) = folder.rglob("*.resume")
    return path


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_only_a_checkpoint_that_cannot_be_read_is_dropped(fit, tmp_path):
    for attempt, ending in enumerate(["SIGKILL", "SIGTERM", "SIGINT", "disk full"], 1):
        with pytest.raises(df.SamplingError, match="same command to resume"):
            fit(ending)
        assert checkpoint(tmp_path).read_text() == str(attempt)
    checkpoint(tmp_path).write_text("")
    with pytest.raises(df.SamplingError, match="on signal 9"):
        fit("SIGKILL")
    assert checkpoint(tmp_path).read_text() == "1"


@pytest.mark.parametrize("ending", ["", "gives up"])
@allowing("gave up")
def test_a_run_that_gave_up_has_not_converged(fit, ending):
    result = fit(ending, repeats=2)
    assert result.converged == (not ending)
    assert ("gave up in 2 of 2 runs" in " ".join(result.warnings)) == bool(ending)
