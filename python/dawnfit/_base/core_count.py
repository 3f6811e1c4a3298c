"""How many cores this job may use."""

import os

from .. import _core
from .errors import InputError

# Set by schedulers, which do not always confine a job to its cores.
_ALLOWANCES = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "OMP_NUM_THREADS")


def allowed_cores() -> int:
    """DAWNFIT_THREADS if set; otherwise the least that the system or a scheduler allows."""
    if chosen := os.environ.get("DAWNFIT_THREADS"):
        if not chosen.isdecimal() or not 1 <= int(chosen) <= 4096:
            raise InputError(f"DAWNFIT_THREADS must be a number from 1 to 4096, got {chosen!r}")
        return int(chosen)
    limits = [os.environ.get(name, "") for name in _ALLOWANCES]
    return min([_core.available_cores(), *(int(n) for n in limits if n.isdecimal() and int(n))])
