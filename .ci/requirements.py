"""Prints what pyproject.toml needs at run time, for pip; with --floors, at the least versions."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [entry for extra in project["optional-dependencies"].values() for entry in extra]
for requirement in project["dependencies"] + extras:
    if not re.fullmatch(r"[\w.-]+>=[\d.]+", requirement):
        sys.exit(f"cannot find the floor of {requirement!r}; write it as NAME>=VERSION")
    print(requirement.replace(">=", "==") if "--floors" in sys.argv else requirement)
