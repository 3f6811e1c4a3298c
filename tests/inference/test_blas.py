"""Every BLAS has one thread while tasks run, and its own number again afterwards."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from dawnfit import _core
from dawnfit._inference.tasks import Checkpoint, MemoryStore, Runner

#: Only a new process has yet to load SciPy.
LOADS_SCIPY_DURING_A_FIT = """
import json
from threadpoolctl import threadpool_info
from dawnfit._workflow.workers import workers

def threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

with workers():
    import scipy.linalg
    during = threads()
print(json.dumps([during, threads()]))
"""


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.skipif(_core.available_cores() < 2, reason="BLAS has one thread anyway")
def test_a_blas_that_loads_during_a_fit():
    command = [sys.executable, "-c", LOADS_SCIPY_DURING_A_FIT]
    output = subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"})
    during, after = json.loads(output)
    assert set(during) == {1}
    assert set(after) == {2}


def test_a_task_brings_the_limit_to_its_worker():
    class Counting:
        key = "count"

        def advance(self, state, seconds, stop):
            return Checkpoint(None, {"threads": threads()})

    with ThreadPoolExecutor(1) as executor:
        own_setting = executor.submit(threadpool_limits, 2, "blas").result()
        try:
            runner = Runner(executor, MemoryStore(), _core.StopFlag(), lambda *_: None)
            assert runner.run("count", [Counting()]) == [{"threads": {1}}]
            assert executor.submit(threads).result() == {2}
        finally:
            executor.submit(own_setting.__exit__, None, None, None).result()
