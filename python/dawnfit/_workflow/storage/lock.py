"""Keeps a folder to one writer, also on file systems that have no locks."""

import contextlib
import errno
import warnings
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

from ..._base.errors import FitWarning, FolderError
from .files import UNSUPPORTED, writing_errors
from .layout import PRIVATE

#: A lease that is not renewed for this long is a dead job's. All writers must agree on it.
_LEASE_SECONDS = 20.0


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system holds the lock if it can, and frees it however the process ends."""
    lock, lease = folder / PRIVATE / "lock", folder / PRIVATE / "lease"
    with writing_errors(folder):
        lock.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as held:
        # Another node may lack the locks that this one has.
        if not _take_lock(lock, held) or lease.exists():
            _take_lease(lease, held)
        yield


def _take_lock(path: Path, held: contextlib.ExitStack) -> bool:
    """False if the file system has no locks."""
    # filelock's own fallback is a file that outlives a killed job, and then blocks other nodes.
    lock = FileLock(path, timeout=0, thread_local=False, fallback_to_soft=False)
    with writing_errors(path):
        try:
            held.enter_context(lock)
        except Timeout:
            raise _in_use(path) from None
        except OSError as error:
            if error.errno not in (*UNSUPPORTED, errno.ENOLCK):
                raise
            warnings.warn(
                "this file system has no locks, so the output folder is guarded by a lease, "
                f"{PRIVATE}/lease, which another job may take if this one stalls for "
                f"{_LEASE_SECONDS:g} s; do not start two jobs on one folder",
                FitWarning,
                stacklevel=1,
            )
            return False
    return True


def _take_lease(path: Path, held: contextlib.ExitStack) -> None:
    """Waits until an earlier lease is either renewed or runs out."""
    lease = SoftFileLease(
        path,
        lease_duration=_LEASE_SECONDS,
        heartbeat_interval=_LEASE_SECONDS / 10,
        thread_local=False,
    )
    first = _renewed_at(path)
    with writing_errors(path):
        try:
            lease.acquire(
                timeout=2 * _LEASE_SECONDS,
                cancel_check=lambda: _renewed_at(path) not in (first, None),
            )
        except Timeout:
            raise _in_use(path) from None
    held.callback(lease.release)


def _renewed_at(path: Path) -> int | None:
    with contextlib.suppress(OSError):
        return path.stat().st_mtime_ns
    return None


def _in_use(path: Path) -> FolderError:
    return FolderError(
        f"another dawnfit is writing to {path.parents[1]}, and holds {path}; wait for it, or "
        "choose another folder"
    )
