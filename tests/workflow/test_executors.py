"""One seed gives one result, wherever the tasks run and however often they are interrupted."""

import multiprocessing
import os
import pickle
import shlex
import subprocess
import sys
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pytest

import dawnfit as df
from dawnfit import _core
from dawnfit._base.core_count import allowed_cores
from dawnfit._inference import tasks as _tasks
from helpers import MISFIT, allowing, assert_same_results
from signalled import run_command

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

SIGNALS = [
    (df.FlexKnot(range(4, 8)), df.Tempering(sweeps=512, replicas=3)),
    (df.FlexKnot(3), df.Nested(live_points=60, repeats=2)),
    (df.GaussianProcess(), df.NUTS(draws=200, warmup=100)),
]
ARGUMENTS = shlex.split(
    "fit mock --knots 2-3 --precision 0.3 --time-limit inf --replicas 4 --live-points 100 "
    "--draws 300 --warmup 150 --no-report --out"
)
COMMAND = [sys.executable, "-m", "dawnfit", *ARGUMENTS]


@allowing("few sweeps", "few live points", "short chains", "divergences", "few knots", *MISFIT)
def fit_signals(spectrum, **options):
    """Every run is short, and three knots are too few for the mock."""
    return df.fit_all(spectrum, SIGNALS, **options)


@pytest.fixture(scope="module")
def threaded(mock, fitted_once):
    return df.load(fitted_once("threaded", lambda out: fit_signals(mock, out=out)))


@pytest.mark.parametrize("threads", [1, 5])
def test_any_number_of_threads(mock, threaded, threads):
    with ThreadPoolExecutor(threads) as executor:
        assert_same_results(fit_signals(mock, executor=executor), threaded)


def test_another_seed_differs(mock, threaded):
    other = fit_signals(mock, seed=1)
    assert all(other[name].parameters != result.parameters for name, result in threaded.items())


def test_pausing_often_changes_nothing(mock, threaded, monkeypatch, tmp_path):
    monkeypatch.setattr(_tasks, "SLICE_SECONDS", 0.01)
    assert_same_results(fit_signals(mock, out=tmp_path), threaded)


@pytest.mark.parametrize(
    ("signal", "sampler", "foreground"),
    [
        (df.GaussianProcess(), df.NUTS(), None),
        (df.GaussianProcess(), df.NUTS(chains=2, draws=100), df.foregrounds.log_polynomial(3)),
        (df.Gaussian(), df.Nested(live_points=40, repeats=2), None),
    ],
    ids=["lengthened", "reweighted", "refined"],
)
@allowing("short chains", "divergences", "pressed prior", *MISFIT)  # No Gaussian fits the mock.
def test_later_stages_resume_on_copies_of_their_tasks(
    mock, tmp_path, monkeypatch, signal, sampler, foreground
):
    class Copying(Interrupting):
        def submit(self, function, *arguments):
            return super().submit(pickle.loads(pickle.dumps(function)), *arguments)

    monkeypatch.setattr("dawnfit._inference.samplers.nuts.FIRST_DRAWS", 50)
    fit = partial(df.fit_all, mock, [(signal, sampler)], foreground=foreground)
    whole = Interrupting()
    expected = fit(executor=whole)
    with pytest.raises(KeyboardInterrupt):
        fit(executor=Copying(len(whole.keys) - 2), out=tmp_path)
    rest = Copying()
    assert_same_results(fit(executor=rest, out=tmp_path), expected)
    assert rest.keys == whole.keys[-2:]


def test_processes_and_a_dead_worker(mock, threaded, tmp_path):
    class Doomed(ProcessPoolExecutor):
        submitted = 0

        def submit(self, function, *arguments):
            self.submitted += 1
            return super().submit(
                *((os._exit, 1) if self.submitted == 6 else (function, *arguments))
            )

    context = multiprocessing.get_context("spawn")
    with (
        Doomed(2, context) as executor,
        pytest.raises(df.SamplingError, match=r"worker died.*resumes"),
    ):
        fit_signals(mock, executor=executor, out=tmp_path)
    with ProcessPoolExecutor(2, context) as executor:
        assert_same_results(fit_signals(mock, executor=executor, out=tmp_path), threaded)


@pytest.mark.filterwarnings("ignore", "error::dawnfit.FitWarning")  # Dask's own are ignored.
def test_a_local_dask_cluster(mock, threaded):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert_same_results(fit_signals(mock, executor=client.get_executor()), threaded)


@pytest.fixture(scope="module")
def uninterrupted(fitted_once):
    def fit(out):
        subprocess.run([*COMMAND, out], check=True, capture_output=True)

    return df.load(fitted_once("uninterrupted", fit))


def test_mpi(mpiexec, uninterrupted, tmp_path):
    done = subprocess.run(
        [mpiexec, "-n", "3", *COMMAND, tmp_path, "--mpi"],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("flexknot: ln Z") == 1
    assert_same_results(df.load(tmp_path), uninterrupted)


@posix_only
@pytest.mark.parametrize("how", ["SIGKILL", "SIGTERM", "SIGINT"])
def test_a_killed_process_resumes_to_the_same_result(uninterrupted, tmp_path, how):
    moments = [
        ("after", ".dawnfit/purpose.json"),
        ("after", ".dawnfit/*/flexknot/*.npz"),
        ("before", "fits/flexknot.npz"),
        ("after", ".dawnfit/*/gp/chain-1.npz"),
        ("after", ".dawnfit/*/flattened-gaussian/run1.npz"),
    ]
    for moment in moments:
        stopped = run_command([*ARGUMENTS, tmp_path], signal_at=(how, *moment))
        assert stopped.returncode == (-9 if how == "SIGKILL" else 130), (moment, stopped.stderr)
        assert "Traceback" not in stopped.stderr
        assert not (tmp_path / "summary.json").exists()
    done = run_command([*ARGUMENTS, tmp_path])
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("finished earlier") == 2
    assert_same_results(df.load(tmp_path), uninterrupted)
    assert not list(tmp_path.rglob("*.partial"))


class Interrupting:
    """Runs each task as it is submitted. Ctrl-C comes after `allowed`, and the rest never start."""

    def __init__(self, allowed=None):
        self.allowed, self.keys = allowed, []

    def submit(self, function, state, seconds, stop):
        future, earlier = Future(), len(self.keys)
        self.keys.append(function.__self__.key)
        if self.allowed is None or earlier < self.allowed:
            future.set_result(function(state, 1e6, stop))
        elif earlier == self.allowed:
            future.set_exception(KeyboardInterrupt())
        return future


@allowing("pressed prior", *MISFIT)  # No Gaussian fits the mock.
def test_finished_tasks_are_not_run_again(mock, tmp_path):
    options = {"sampler": df.Nested(live_points=50), "out": tmp_path, "overwrite": True}
    first, second = Interrupting(2), Interrupting()
    with pytest.raises(KeyboardInterrupt):
        df.fit(mock, df.Gaussian(), executor=first, **options)
    df.fit(mock, df.Gaussian(), executor=second, **options)
    assert first.keys == ["run1", "run2", "run3", "run4"]
    assert [key for key in second.keys if key in first.keys] == ["run3", "run4"]


def test_the_cpu_allowance_is_respected(monkeypatch):
    for name in ("DAWNFIT_THREADS", "SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4000")
    assert allowed_cores() == _core.available_cores()
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert allowed_cores() == 1
    monkeypatch.setenv("DAWNFIT_THREADS", "many")
    with pytest.raises(df.InputError, match="DAWNFIT_THREADS"):
        allowed_cores()
