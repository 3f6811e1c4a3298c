"""The command in a process of its own, which can signal itself at a chosen moment."""

import multiprocessing
import os
import signal
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

from dawnfit._cli import main


def run_command(arguments, signal_at=None):
    """`signal_at` is a signal's name, "before" or "after", and a pattern for a file put in place.

    The processes are forked from one that has done the slow imports.
    """
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["dawnfit._cli.app", "dawnfit._cli.fit", "h5netcdf", "scipy.optimize", "scipy.stats"]
    )
    with tempfile.TemporaryDirectory() as name:
        streams = {stream: Path(name, stream) for stream in ("stdout", "stderr")}
        process = context.Process(target=_command, args=(arguments, signal_at, streams))
        process.start()
        process.join()
        texts = {stream: path.read_text("utf-8") for stream, path in streams.items()}
    return SimpleNamespace(returncode=process.exitcode, **texts)


def _command(arguments, signal_at, streams):
    for number, path in enumerate(streams.values(), 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    if signal_at:
        Path.replace = _signalling(Path.replace, *signal_at)
    sys.argv = ["dawnfit", *map(str, arguments)]
    main()


def _signalling(replace, name, when, pattern):
    def replace_and_signal(source, target):
        matches = Path(target).match(pattern)
        if when == "after" or not matches:
            replace(source, target)
        if matches:
            signal.raise_signal(getattr(signal, name))

    return replace_and_signal
