"""Takes a folder for one writer and one purpose, without harming anything already in it."""

import contextlib
import json
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from .._errors import FolderError
from .._types import Json
from .files import write_json, writing_errors
from .layout import PRIVATE, SUMMARY

#: Says what the folder is for, from before anything else is written in it.
_PURPOSE = "purpose.json"
# File browsers leave these behind in any folder that they show.
_LITTER = {PRIVATE, ".DS_Store", "Thumbs.db"}


class OccupiedError(FolderError):
    """The folder holds something else."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system holds the lock, and frees it however the process ends."""
    with writing_errors(folder):
        (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / PRIVATE / "lock", timeout=0, thread_local=False)
        try:
            lock.acquire()
        except Timeout:
            raise FolderError(
                f"another dawnfit is writing to {folder}; wait for it, or choose another folder"
            ) from None
    try:
        yield
    finally:
        lock.release()


def purpose_of(folder: Path) -> Json | None:
    """What the folder was claimed for, if it is one of ours."""
    # The summary repeats the purpose, since copying a folder may leave hidden files behind.
    for path in (folder / PRIVATE / _PURPOSE, folder / SUMMARY):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            return dict(json.loads(path.read_text(encoding="utf-8"))["analysis"])
    return None


def require_available(folder: Path, purpose: Json) -> None:
    """Refuses a folder that holds other work, or files that are not ours."""
    with writing_errors(folder):
        visible = (
            sorted(p.name for p in folder.iterdir() if p.name not in _LITTER)
            if folder.exists()
            else []
        )
    earlier = purpose_of(folder)
    if earlier == purpose or not (visible or any((folder / PRIVATE).glob("*/*/*.npz"))):
        return
    if earlier is None:
        content = f"files that are not a dawnfit result ({', '.join(visible[:3])})"
    else:
        changed = [key for key in purpose if earlier.get(key) != purpose[key]]
        content = f"another analysis (it differs in {', '.join(changed) or 'kind'})"
    raise OccupiedError(
        f"{folder} holds {content}; choose another folder, or pass --overwrite (overwrite=True)"
    )


@contextlib.contextmanager
def claimed(
    folder: Path, purpose: Json, *, overwrite: bool, clear: Callable[[], None]
) -> Iterator[None]:
    """Locks the folder for `purpose`. With `overwrite`, `clear` first removes our earlier files."""
    if not overwrite:
        require_available(folder, purpose)  # Before the lock, which leaves a file behind.
    with locked(folder):
        if not overwrite:
            require_available(folder, purpose)
        with writing_errors(folder):
            if overwrite:
                clear()
            if overwrite or purpose_of(folder) != purpose:
                discard_work(folder)
        write_json(folder / PRIVATE / _PURPOSE, {"analysis": purpose})
        yield


def discard_work(folder: Path) -> None:
    """Removes the checkpoints."""
    for entry in (folder / PRIVATE).iterdir():
        if entry.is_dir():
            shutil.rmtree(entry)
