"""PolyChord, with each run in a process of its own.

Its callbacks are global, and a Fortran STOP ends whatever process it is in.
"""

import contextlib
import importlib.util
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from ... import _core
from ..._base.core_types import NestedOutput
from ..._base.errors import InputError, SamplingError
from ..._models.problem import ParametricProblem
from ..tasks import Checkpoint, Runner
from .base import SAMPLERS
from .nested_runs import NestedSampler, RunTask

JOB, OUTPUT, EXCEPTION, LOG = "job.pickle", "output.npz", "exception.pickle", "log.txt"
# A launcher's variables would make an MPI build of PolyChord try to join the parent's job.
_MPI_VARIABLES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "MPIR_", "I_MPI_HYDRA", "SLURM_STEP")


@dataclass(frozen=True)
class PolyChordTask(RunTask):
    #: Holds PolyChord's own checkpoint. It belongs to this very analysis, so it is never stale.
    workspace: Path | None

    def advance(
        self, state: bytes | None, seconds: float, stop: _core.StopFlag
    ) -> Checkpoint[NestedOutput]:
        if self.workspace is not None and any(self.workspace.glob("*.resume")):
            # PolyChord may have been killed while it wrote; then the run starts again.
            with contextlib.suppress(SamplingError):
                return Checkpoint(None, self._run(self.workspace, stop))
        if self.workspace is not None:
            shutil.rmtree(self.workspace, ignore_errors=True)
            self.workspace.mkdir(parents=True)
            return Checkpoint(None, self._run(self.workspace, stop))
        with tempfile.TemporaryDirectory(prefix="dawnfit-") as folder:
            return Checkpoint(None, self._run(Path(folder), stop))

    def _run(self, folder: Path, stop: _core.StopFlag) -> NestedOutput | None:
        import cloudpickle

        environment = {k: v for k, v in os.environ.items() if not k.startswith(_MPI_VARIABLES)}
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(p).absolute()) for p in sys.path)
        environment["OPENBLAS_NUM_THREADS"] = "1"
        # Pickles travel through a private folder: a result folder holds none, and none is trusted.
        with tempfile.TemporaryDirectory(prefix="dawnfit-") as name:
            exchange = Path(name)
            (exchange / JOB).write_bytes(cloudpickle.dumps(self))
            command = [
                sys.executable,
                "-m",
                "dawnfit._inference.samplers.polychord_process",
                name,
                str(folder),
            ]
            with (
                (exchange / LOG).open("wb") as log,
                subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    env=environment,
                    start_new_session=True,
                ) as process,
            ):
                while process.poll() is None:
                    if stop.is_set():
                        process.kill()
                        return None
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(0.05)
            return self._outcome(exchange, process.returncode)

    def _outcome(self, exchange: Path, status: int) -> NestedOutput:
        if (exchange / EXCEPTION).exists():
            raise pickle.loads((exchange / EXCEPTION).read_bytes())
        if status or not (exchange / OUTPUT).exists():
            last_words = " ".join((exchange / LOG).read_text(errors="replace").split()[-60:])
            raise SamplingError(
                f"PolyChord stopped in {self.key} with status {status}: "
                f"{last_words or 'no message'}. "
                "Run the same command to resume, or use the embedded sampler, Nested."
            )
        with np.load(exchange / OUTPUT) as arrays:
            return cast(NestedOutput, dict(arrays))


@SAMPLERS.offer()
@dataclass(frozen=True, kw_only=True)
class PolyChord(NestedSampler):
    """The paper's own sampler. It needs pypolychord 1.22 or later, which is not on PyPI.

    Args:
        repeats: Independent runs for each number of knots. Their scatter enters the error.
        live_points: PolyChord's `nlive`; by default 25 for each dimension.
        slices: Its `num_repeats`; by default 5 for each dimension.
    """

    _citations = (*NestedSampler._citations, "PolyChord: Handley, Hobson and Lasenby 2015.")

    def _check(self, problem: ParametricProblem) -> None:
        super()._check(problem)
        if importlib.util.find_spec("pypolychord") is None:
            raise InputError(
                "PolyChord is not installed, and is not on PyPI: build pypolychord as described at "
                "https://github.com/PolyChord/PolyChordLite, or use the embedded nested sampler, "
                "df.Nested() (--sampler nested)"
            )
        if not (problem.flexknot or problem.priors):
            raise InputError("this model has no parameter for PolyChord to sample; use Nested")

    def _task(
        self, key: str, problem: ParametricProblem, knots: int, seed: int, runner: Runner
    ) -> RunTask:
        dimension = problem.dimension(knots)
        # PolyChord's own defaults.
        live_points, slices = self.live_points or 25 * dimension, self.slices or 5 * dimension
        return PolyChordTask(
            key, problem, knots, live_points, slices, seed, runner.store.workspace(key)
        )
