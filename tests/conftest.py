"""Fixtures shared by the tests."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The folder with the EDGES files, which are not ours to commit."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DAWNFIT_DATA_DIR") or default)
    if not (folder / "edges_2018.csv").is_file():
        pytest.skip(f"the EDGES files are not in {folder}; set DAWNFIT_DATA_DIR")
    return folder
