"""Stands in for PolyChord: the same files, from draws of the prior, and the ways that it ends.

STAND_IN_ENDING is the name of a signal, "disk full", "gives up", or empty for a normal end.
"""

import os
import signal
from pathlib import Path

import numpy as np


def run(log_likelihood, dimension, *, nlive, seed, logzero, file_root, read_resume, **settings):
    checkpoint, ending = Path(f"{file_root}.resume"), os.environ.get("STAND_IN_ENDING", "")
    attempts = checkpoint.read_text() if read_resume and checkpoint.exists() else "0"
    if not attempts.isdigit():
        os.write(2, f"Fortran runtime error: End of file (file = './{checkpoint}')".encode())
        os._exit(2)
    checkpoint.write_text(str(int(attempts) + 1))
    if ending == "SIGINT":  # A job in a shell's background inherits an order to ignore it.
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if ending.startswith("SIG"):
        signal.raise_signal(getattr(signal, ending))
    if ending == "disk full":
        os.write(2, b"Fortran runtime error: No space left on device")
        os._exit(2)
    cube = np.random.default_rng(seed).uniform(size=(nlive, dimension))
    dead = [[*point, log_likelihood(point), logzero] for point in cube]
    np.savetxt(f"{file_root}_dead-birth.txt", dead)
    Path(f"{file_root}.prior_info").write_text(f"nprior = {nlive}\nndiscarded = {nlive}\n")
    if ending == "gives up":
        print(f"Warning, unable to proceed after {nlive + 1}: failed spawn events")
