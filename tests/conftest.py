"""Fixtures shared by the tests."""

import json
import os
import shutil
import signal
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

import dawnfit as df
from dawnfit import _core
from dawnfit._cli import main
from helpers import FIXTURES

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "dawnfit",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("dawnfit")


def pytest_configure():
    # Workers and subprocesses inherit this. Their idle BLAS threads would spin on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no core idles at the end."""
    items.sort(key=lambda item: item.path.name != "test_docs.py" and "test_paper_" not in item.name)


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The folder with the EDGES files, which are not ours to commit."""
    folder = Path(os.environ.get("DAWNFIT_DATA_DIR") or SHARED / "data")
    if not (folder / "edges_2018.csv").is_file():
        pytest.skip(f"the EDGES files are not in {folder}; set DAWNFIT_DATA_DIR")
    return folder


@pytest.fixture(scope="session")
def values():
    """Independently computed answers."""
    return json.loads((FIXTURES / "reference-values.json").read_text())


@pytest.fixture(scope="session")
def reference_spectrum(request):
    """Gives a spectrum by its name in `values`. Only "edges" can skip a test."""

    def named(name):
        if name == "edges":
            return request.getfixturevalue("edges")
        return df.read_spectrum(FIXTURES / f"{name}.csv")

    return named


@pytest.fixture(scope="session")
def edges(shared_data):
    return df.read_spectrum(shared_data / "edges_2018.csv")


@pytest.fixture(scope="session")
def mock():
    return df.datasets.mock()


@pytest.fixture(scope="session")
def mpiexec():
    pytest.importorskip("mpi4py")
    folders = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return shutil.which("mpiexec", path=folders) or pytest.skip("mpiexec is not installed")


@pytest.fixture(params=_core.instruction_sets())
def instruction_set(request, monkeypatch):
    monkeypatch.setenv("DAWNFIT_SIMD", request.param)


@pytest.fixture(scope="session")
def fitted_once(tmp_path_factory):
    """Gives the result folder of this name, which `fit(folder)` makes once for all workers."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent

    def folder_of(name, fit):
        folder = root / f"fitted-{name}"
        with FileLock(root / f"fitted-{name}.lock"):
            if not (root / f"fitted-{name}.done").exists():
                fit(folder)
                (root / f"fitted-{name}.done").touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def mock_folder(fitted_once, mock):
    """The three default fits of the mock. Tests that write must copy it."""
    signals = [
        (df.FlexKnot(range(4, 11)), df.Tempering(sweeps=4096, replicas=4)),
        df.GaussianProcess(),
        df.FlattenedGaussian(),
    ]
    return fitted_once("mock", lambda folder: df.fit_all(mock, signals, out=folder))


@pytest.fixture(scope="session")
def mock_fits(mock_folder):
    return df.load(mock_folder)


@pytest.fixture
def dawnfit(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and checks its exit status.

    It runs in this process, since a new one would spend seconds on imports. An exception that
    would have been a traceback fails the test. The warnings of the fits that it saves in that
    folder are issued as `df.fit` issues them, so they too fail a test that does not allow them.
    """
    monkeypatch.chdir(tmp_path)
    # No test may reach for the real download.
    monkeypatch.setenv("DAWNFIT_DATA_DIR", str(tmp_path))

    def summaries():
        return {(path, path.read_bytes()) for path in tmp_path.rglob("summary.json")}

    def run(*arguments, status=0):
        earlier = summaries()
        monkeypatch.setattr(sys, "argv", ["dawnfit", *map(str, arguments)])
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            with pytest.raises(SystemExit) as left:
                main()
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        stdout, stderr = capsys.readouterr()
        assert (left.value.code or 0) == status, stderr
        assert "Traceback" not in stderr
        for _, summary in sorted(summaries() - earlier):
            for name, fit in json.loads(summary)["fits"].items():
                for warning in fit["warnings"]:
                    warnings.warn(f"{name}: {warning}", df.FitWarning, stacklevel=2)
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    return run
