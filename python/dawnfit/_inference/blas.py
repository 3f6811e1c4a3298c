"""Holds BLAS to one thread. The tasks use the cores, and its threads would only compete."""

import contextlib
import functools
import importlib
import os
import sys
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Some libraries limit only the calling thread, so each thread that computes must ask."""
    # A limit reaches only what is loaded, and SciPy brings a BLAS of its own. The import is slow,
    # so it is spared where that BLAS will start with one thread.
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        importlib.import_module("scipy.linalg")
    libraries = _loaded_libraries(len(sys.modules))
    # Otherwise a task that outlasts its fit would put the fit's limit back, for good.
    limited = all(library.num_threads == 1 for library in libraries.lib_controllers)
    with contextlib.nullcontext() if limited else libraries.limit(limits=1):
        yield


@functools.lru_cache(1)
def _loaded_libraries(module_count: int) -> Any:
    """The search takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
