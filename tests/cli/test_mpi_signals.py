"""A scheduler's SIGTERM to the MPI ranks saves the tasks that they are in the middle of."""

import os
import signal
import subprocess
import sys
import time

import pytest

from dawnfit._workflow.storage.checkpoints import DiskStore

#: The command, with tasks that never pause by themselves. Each rank leaves its process number in a
#: file once it is at work. The workers are slow to exit, as on a busy node, so the launcher has
#: time to kill them if it takes the leader's exit for a crash.
ANNOUNCING = """
import atexit, os, pathlib, time
from mpi4py import MPI
from dawnfit._cli import main
from dawnfit._inference import tasks

def announcing(method, role):
    def announce(*arguments):
        pathlib.Path(f"{os.getpid()}.{role}").touch()
        return method(*arguments)
    announce.__name__ = method.__name__
    return announce

def linger():
    MPI.Finalize()
    time.sleep(1)
    pathlib.Path(f"{os.getpid()}.left").touch()

if MPI.COMM_WORLD.rank:
    atexit.register(linger)
tasks.SLICE_SECONDS = 1e6
tasks.Runner.run = announcing(tasks.Runner.run, "leader")
tasks._OnOneCore.advance = announcing(tasks._OnOneCore.advance, "worker")
main()
"""
ENDLESS = "fit mock --signal gaussian --slices 5000 --live-points 2000 --repeats 2 --mpi --out out"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_sigterm_to_all_ranks_saves_their_tasks(mpiexec, tmp_path):
    command = [mpiexec, "-n", "3", sys.executable, "-c", ANNOUNCING, *ENDLESS.split()]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as job:
        try:
            while len(workers := list(tmp_path.glob("*.worker"))) < 2:
                assert job.poll() is None, job.stderr.read()
                time.sleep(0.05)
            for rank in [*tmp_path.glob("*.leader"), *workers]:
                os.kill(int(rank.stem), signal.SIGTERM)
            stderr = job.communicate(timeout=120)[1]
        finally:
            job.terminate()
    assert job.returncode == 130, stderr
    assert all(worker.with_suffix(".left").exists() for worker in workers), "a worker was killed"
    assert stderr.count("Interrupted") == 1
    assert "Traceback" not in stderr
    (folder,) = tmp_path.glob("out/.dawnfit/*/gaussian")
    for key in ("run1", "run2"):
        saved = DiskStore(folder).get(key)
        assert saved.state
        assert saved.output is None
