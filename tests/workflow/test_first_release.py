"""Folders of version 0.1.0 reload under the calls that made them, although defaults have changed.

That version wrote the fixture with the calls in `MADE_BY`, on a fast clock where it was to reach
its time limit. The draws were then thinned, and the chains left out.
"""

import shutil
from pathlib import Path

import pytest

import dawnfit as df
from dawnfit._inference.tasks import Runner
from dawnfit._paper import figures
from helpers import FIXTURES, MISFIT, allowing, fit_allowing

SMALL = "--knots 2 --replicas 2 --live-points 25 --repeats 1 --no-report"
NON_LINEAR = "--foreground log-polynomial:4"
MADE_BY = {
    "precision": f"fit a.csv {SMALL} --chains 2 --precision 0.5",
    "nuts": "fit a.csv --signal gp --no-report",
    "stopped": f"fit a.csv {SMALL} --chains 2",
    "nonlinear": f"fit a.csv {SMALL} {NON_LINEAR}",
    "batch-limit": f"fit a.csv b.csv {SMALL} {NON_LINEAR} --time-limit 3",
    "paper": "paper",
}


@pytest.fixture(autouse=True)
def released(tmp_path, monkeypatch):
    shutil.unpack_archive(FIXTURES / "first-release.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "every_figure", lambda results: [])


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr(Runner, "run", lambda *given, **named: pytest.fail("sampling began"))


def records(folder):
    paths = [path for path in Path(folder).rglob("*") if path.suffix in (".json", ".npz")]
    assert paths
    return {path: path.read_bytes() for path in paths}


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize(
    ("folder", "more"),
    [
        *((folder, "") for folder in MADE_BY),
        ("stopped", "--time-limit 55 --draws 1000"),
        ("precision", "--time-limit inf"),
    ],
)
def test_the_command_that_made_a_folder_reloads_it(dawnfit, folder, more):
    before = records(folder)
    dawnfit(*MADE_BY[folder].split(), *more.split(), "--out", folder)
    assert records(folder) == before


@pytest.mark.usefixtures("no_sampling")
def test_the_default_folder_is_found(dawnfit):
    Path("stopped").rename("dawnfit-a")
    assert "Results: dawnfit-a\n" in dawnfit(*MADE_BY["stopped"].split()).stdout


@pytest.mark.usefixtures("no_sampling")
def test_default_samplers_reload_in_python():
    spectrum = df.read_spectrum("a.csv")
    shutil.rmtree("python/.dawnfit")
    stopped = fit_allowing("spent budget")(spectrum, df.FlexKnot(2), out="python")
    assert stopped.diagnostics["stopped_by"] == "time limit"
    assert stopped.settings["sampler"]["time_limit"] == 55
    assert df.fit(spectrum, df.GaussianProcess(), out="nuts").settings["sampler"]["draws"] == 1000


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize(
    ("folder", "more"),
    [
        ("nuts", "--draws 2000"),
        ("stopped", "--precision 0.01"),
        ("stopped", "--seed 1"),
        ("nonlinear", "--signal flexknot --signal gp --signal flattened-gaussian"),
        ("nonlinear", "--kernel matern52"),
        ("nonlinear", "--chains 2"),
    ],
)
def test_another_request_is_refused(dawnfit, folder, more):
    before = records(folder)
    done = dawnfit(*MADE_BY[folder].split(), *more.split(), "--out", folder, status=2)
    assert "another analysis" in done.stderr
    assert records(folder) == before


@allowing("short chains")
def test_former_defaults_do_not_match_todays_folders():
    spectrum = df.read_spectrum("a.csv")
    df.fit(spectrum, df.GaussianProcess(), sampler=df.NUTS(chains=1, draws=1000), out="new")
    with pytest.raises(df.InputError, match="another analysis"):
        df.fit(spectrum, df.GaussianProcess(), sampler=df.NUTS(chains=1), out="new")


@allowing("one run", "spent budget", *MISFIT)  # Two knots are too few.
def test_a_larger_limit_fits_again_only_what_it_stopped(dawnfit):
    before = df.load("stopped")
    command = [*MADE_BY["stopped"].split(), "--out", "stopped"]
    dawnfit(*command, "--time-limit", "inf", "--max-sweeps", 512)
    after = df.load("stopped")
    assert after["flexknot"].diagnostics["stopped_by"] == "budget"
    assert [after[name]._summary == before[name]._summary for name in before] == [False, True, True]


@allowing("one run", "spent budget")
def test_an_unfinished_folder_keeps_its_finished_fits(dawnfit):
    kept = records("unfinished/fits")
    command = [*MADE_BY["precision"].split(), "--out", "unfinished"]
    assert dawnfit(*command).stdout.count("finished earlier") == len(kept) == 2
    assert list(df.load("unfinished")) == ["flexknot", "gp", "flattened-gaussian"]
    assert kept.items() < records("unfinished").items()
    assert dawnfit(*command).stdout.count("finished earlier") == 3
