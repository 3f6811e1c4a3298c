"""A fit that used up its budget goes on when it is given more, and at no other time."""

import csv
import errno
import itertools
import json
import shutil
from pathlib import Path

import pytest

import dawnfit as df
from dawnfit._inference.tasks import Runner
from dawnfit._paper import figures, fits, numbers
from dawnfit._workflow.analysis import Plan, Request
from helpers import MISFIT, allowing, assert_same_results

LESS, MORE = 512, 1024
SPECTRUM = df.datasets.mock().select(band=(70, 85))
SMALL = "--band 70-85 --signal flexknot --knots 2 --replicas 2 --precision 0.001"


@allowing("spent budget")
def fit(out, **settings):
    sampler = df.Tempering(**({"precision": 0.001, "replicas": 2} | settings))
    return df.fit_all(SPECTRUM, [(df.FlexKnot(2), sampler), df.NoSignal()], out=out)


def saved_at(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("fits/*")}


def sweeps_in(folder):
    return df.load(folder)["flexknot"].diagnostics["sweeps"]


@pytest.fixture(scope="module")
def uninterrupted():
    return fit(None, max_sweeps=MORE)


@pytest.fixture(scope="module")
def first_attempt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cut-short")
    assert fit(folder, max_sweeps=LESS)["flexknot"].diagnostics["stopped_by"] == "budget"
    return folder


@pytest.fixture
def cut_short(first_attempt, tmp_path):
    return shutil.copytree(first_attempt, tmp_path / "out")


@pytest.fixture
def goals(monkeypatch):
    """The lengths that replicas are run to from here on."""
    seen, run = [], Runner.run

    def noting(self, label, tasks, goal=0):
        seen.append(goal)
        return run(self, label, tasks, goal)

    monkeypatch.setattr(Runner, "run", noting)
    return seen


def test_a_withdrawn_report_leaves_its_names_to_the_user(cut_short):
    df.write_report(cut_short)
    fit(cut_short, max_sweeps=MORE)
    mine = cut_short / "bands" / "flexknot.csv"
    assert not mine.exists()
    mine.write_text("mine")
    with pytest.warns(df.FitWarning, match="already has bands/flexknot.csv"):
        df.write_report(cut_short)
    assert mine.read_text() == "mine"


def test_a_continued_run_equals_an_uninterrupted_one(cut_short, uninterrupted, goals):
    before, reached = saved_at(cut_short), sweeps_in(cut_short)
    assert_same_results(fit(cut_short, max_sweeps=MORE), uninterrupted)
    assert min(filter(None, goals)) >= reached
    assert_same_results(df.load(cut_short), uninterrupted)
    assert saved_at(cut_short)["none.npz"] == before["none.npz"]
    summary = json.loads((cut_short / "summary.json").read_text())
    assert summary["analysis"]["sampler"][0]["max_sweeps"] == MORE


def test_the_first_budget_need_not_be_round(tmp_path, uninterrupted):
    fit(tmp_path, max_sweeps=333)
    assert_same_results(fit(tmp_path, max_sweeps=MORE), uninterrupted)


def test_without_checkpoints_it_starts_again(cut_short, uninterrupted):
    shutil.rmtree(cut_short / ".dawnfit")
    fit(cut_short, max_sweeps=MORE)
    assert_same_results(df.load(cut_short), uninterrupted)


@pytest.mark.parametrize(
    "budget", [{"max_sweeps": LESS}, {"max_sweeps": 256}, {"max_sweeps": LESS, "time_limit": 1e6}]
)
def test_no_more_of_what_ran_out_reloads(cut_short, goals, budget):
    before, checkpoints = df.load(cut_short), set(cut_short.glob(".dawnfit/*/*/*"))
    assert_same_results(fit(cut_short, **budget), before)
    assert not goals
    assert set(cut_short.glob(".dawnfit/*/*/*")) == checkpoints != set()


def test_a_time_limit_can_be_lifted_and_then_no_budget_matters(tmp_path, goals):
    def flexknot(**budget):
        goals.clear()
        return fit(tmp_path, precision=1, **budget)["flexknot"]

    assert flexknot(time_limit=1e-6).diagnostics["stopped_by"] == "time limit"
    assert flexknot(time_limit=1e-7).settings["sampler"]["time_limit"] == 1e-6
    assert flexknot(max_sweeps=256).settings["sampler"]["time_limit"] == 1e-6
    assert flexknot(time_limit=1e6).diagnostics["stopped_by"] == "precision"
    assert not list(tmp_path.glob(".dawnfit/*/*"))
    assert flexknot().settings["sampler"]["time_limit"] == 1e6
    assert not goals


def test_other_settings_are_still_refused(cut_short):
    with pytest.raises(df.InputError, match=r"another analysis \(it differs in sampler\)"):
        fit(cut_short, max_sweeps=MORE, replicas=4)


def test_what_described_the_earlier_result_goes(cut_short):
    (cut_short / "figures").mkdir()
    stale = [cut_short / name for name in ("report.html", "figures/flexknot.modes.png")]
    mine = cut_short / "figures" / "mine.png"
    for path in [*stale, mine]:
        path.touch()
    fit(cut_short, max_sweeps=LESS)
    assert all(path.exists() for path in stale)
    fit(cut_short, max_sweeps=MORE)
    assert list(filter(Path.exists, [*stale, mine])) == [mine]


def test_a_full_disk_at_any_write_loses_nothing(first_attempt, uninterrupted, tmp_path):
    earlier, replace = df.load(first_attempt), Path.replace
    for writes in itertools.count():
        folder, allowed = (
            shutil.copytree(first_attempt, tmp_path / str(writes)),
            iter(range(writes)),
        )

        def replace_until_full(source, target, allowed=allowed):
            # The checkpoints are many and alike, so only the first of them can fail.
            is_checkpoint = target.suffix == ".npz" and ".dawnfit" in target.parts
            if (writes < 3 or not is_checkpoint) and next(allowed, None) is None:  # noqa: B023
                raise OSError(errno.ENOSPC, "No space left on device")
            return replace(source, target)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Path, "replace", replace_until_full)
            try:
                fit(folder, max_sweeps=MORE)
                break
            except df.InputError:
                pass
        if (folder / "summary.json").exists():
            assert_same_results(df.load(folder), earlier)
        fit(folder, max_sweeps=MORE)
        assert_same_results(df.load(folder), uninterrupted)
        assert saved_at(folder)["none.npz"] == saved_at(first_attempt)["none.npz"]
    assert writes > 4


@allowing("spent budget")
def test_the_command_continues_in_its_default_folder(dawnfit, tmp_path):
    for budget in (LESS, MORE):
        dawnfit("fit", "mock", *SMALL.split(), "--no-report", "--max-sweeps", budget)
    assert [path.name for path in tmp_path.iterdir()] == ["dawnfit-mock"]
    assert sweeps_in(tmp_path / "dawnfit-mock") > LESS


@allowing("spent budget")
def test_a_batch_continues(dawnfit, tmp_path):
    for budget in (LESS, MORE):
        dawnfit("fit", "mock", "mock", *SMALL.split(), "--max-sweeps", budget)
    (out,) = tmp_path.iterdir()
    rows = list(csv.DictReader((out / "table.csv").read_text().splitlines()))
    assert [sweeps_in(out / row["folder"]) > LESS for row in rows] == [True, True]
    assert float(rows[1]["logZ"]) == df.load(out / "mock-2")["flexknot"].logZ


@allowing("spent budget", *MISFIT)  # Two knots cannot follow the whole band.
def test_the_paper_continues_and_has_no_time_limit(dawnfit, tmp_path, monkeypatch):
    def one_small_fit(sampler, seed, formerly):
        return {"contrast": Plan([Request(df.FlexKnot(2), sampler)])}

    monkeypatch.setattr(fits, "plans", one_small_fit)
    monkeypatch.setattr(figures, "every_figure", lambda results: [])
    monkeypatch.setattr(numbers, "beside_ours", lambda results: [])
    monkeypatch.setattr(numbers, "remarks", lambda results: [])
    out = tmp_path / "dawnfit-paper"
    dawnfit("paper", "--precision", 0.001, "--max-sweeps", 256)
    (out / "figures").mkdir()
    (out / "figures" / "03-stale.pdf").touch()
    dawnfit("paper", "--precision", 0.001, "--max-sweeps", LESS)
    assert sweeps_in(out / "mock-contrast") > 256
    assert df.load(out / "mock-contrast")["flexknot"].settings["sampler"]["time_limit"] is None
    assert not list(out.glob("figures/*"))
