"""Folders from before the present tests of convergence, and the present default samplers."""

import json
import shutil

import pytest

import dawnfit as df
from helpers import FIXTURES, MISFIT, allowing


def edit(folder, change):
    summary = json.loads((folder / "summary.json").read_text())
    change(summary)
    (folder / "summary.json").write_text(json.dumps(summary))


@pytest.mark.parametrize(("span", "converged"), [(0.3, True), (9.6, False)])
def test_recorded_runs_are_tested_again(tmp_path, span, converged):
    folder = shutil.copytree(FIXTURES / "format-2", tmp_path / "old")
    name = next(
        n for n, fit in df.load(folder).items() if fit.settings["sampler"]["name"] == "nested"
    )

    def record(summary):
        entry = summary["fits"][name]
        entry["converged"], entry["warnings"] = True, []
        entry["settings"]["sampler"]["live_points"] = None
        entry["diagnostics"]["logZ_by_run"] = [entry["logZ"] - each for each in (0, 0, 0, span)]

    before = df.load(folder)[name].logZ
    edit(folder, record)
    result = df.load(folder)[name]
    assert (result.logZ, result.converged) == (before, converged)
    assert ("--overwrite" in " ".join(result.warnings)) == (not converged)


@allowing("pressed prior", *MISFIT)
def test_a_ripple_that_was_nested_by_default_reloads(mock, tmp_path):
    signal = df.Sinusoid(period=(20, 30))
    first = df.fit(mock, signal, sampler=df.Nested(), out=tmp_path)
    with pytest.raises(df.InputError):
        df.fit(mock, signal, out=tmp_path)
    edit(tmp_path, lambda summary: summary["versions"].update(dawnfit="0.4.0"))
    assert df.fit(mock, signal, out=tmp_path).diagnostics == first.diagnostics
    with pytest.raises(df.InputError):
        df.fit(mock, signal, sampler=df.Tempering(), out=tmp_path)
