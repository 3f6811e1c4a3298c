"""Fixtures shared by the tests."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import dawnfit as df
from dawnfit import _core

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "dawnfit",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("dawnfit")


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The folder with the EDGES files, which are not ours to commit."""
    folder = Path(os.environ.get("DAWNFIT_DATA_DIR") or SHARED / "data")
    if not (folder / "edges_2018.csv").is_file():
        pytest.skip(f"the EDGES files are not in {folder}; set DAWNFIT_DATA_DIR")
    return folder


@pytest.fixture(scope="session")
def values(shared_data):
    """Independently computed answers, kept beside the data."""
    path = shared_data.parent / "reference" / "values.json"
    if not path.is_file():
        pytest.skip(f"the reference values are not at {path}")
    return json.loads(path.read_text())


@pytest.fixture(scope="session")
def edges(shared_data):
    return df.read_spectrum(shared_data / "edges_2018.csv")


@pytest.fixture(scope="session")
def mock():
    return df.datasets.mock()


@pytest.fixture(params=_core.instruction_sets())
def instruction_set(request, monkeypatch):
    monkeypatch.setenv("DAWNFIT_SIMD", request.param)


@pytest.fixture(scope="session")
def mock_folder(tmp_path_factory, mock):
    """The three default fits of the mock. Tests that write must copy it."""
    folder = tmp_path_factory.mktemp("results") / "mock"
    signals = [
        (df.FlexKnot(range(4, 11)), df.Tempering(sweeps=8192, replicas=4)),
        df.GaussianProcess(),
        df.FlattenedGaussian(),
    ]
    df.fit_all(mock, signals, out=folder)
    return folder


@pytest.fixture(scope="session")
def mock_fits(mock_folder):
    return df.load(mock_folder)


@pytest.fixture
def dawnfit(tmp_path):
    """Runs the command in an empty folder, and checks its exit status."""

    def run(*arguments, status=0, env=None):
        done = subprocess.run(
            [sys.executable, "-m", "dawnfit", *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
            # No test may reach for the real download.
            env=os.environ | {"DAWNFIT_DATA_DIR": str(tmp_path)} | (env or {}),
            timeout=600,
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
