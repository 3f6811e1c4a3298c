"""One writer a folder, and no lock that outlives its job, whatever the file system offers."""

import errno
import os
import re
import subprocess
import sys

import pytest

import dawnfit as df
from dawnfit._workflow.storage import lock
from helpers import allowing, spectrum_with

fcntl = pytest.importorskip("fcntl")

LEASE_SECONDS = 1.0
KILLED_ON_ANOTHER_NODE = f"""
import os, socket, sys
socket.gethostname = lambda: "another-node"
from filelock import SoftFileLease

lease = SoftFileLease(sys.argv[1], lease_duration={LEASE_SECONDS})
lease.acquire()
os._exit(0)
"""


def failing_with(number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_a_fit_runs_without_flock(tmp_path, monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", failing_with(number))
    monkeypatch.setattr(os, "fsync", failing_with(errno.ENOSYS))
    with pytest.warns(df.FitWarning, match="has no locks"):
        result = df.fit(spectrum_with(), df.NoSignal(), out=tmp_path)
    assert df.load(tmp_path)["none"].logZ == result.logZ
    assert not (tmp_path / ".dawnfit" / "lease").exists()


def test_a_refusal_names_the_lock(tmp_path, monkeypatch):
    named = re.escape(str(tmp_path / ".dawnfit" / "lock"))
    with lock.locked(tmp_path), pytest.raises(df.InputError, match=named), lock.locked(tmp_path):
        pass
    monkeypatch.setattr(fcntl, "flock", failing_with(errno.EIO))
    with pytest.raises(df.InputError, match=named), lock.locked(tmp_path):
        pass


@pytest.mark.parametrize("second_has_flock", [False, True])
@allowing("no locks")
def test_a_living_writer_keeps_its_lease(tmp_path, monkeypatch, second_has_flock):
    flock, named = fcntl.flock, re.escape(str(tmp_path / ".dawnfit" / "lease"))
    monkeypatch.setattr(lock, "_LEASE_SECONDS", 5.0)
    monkeypatch.setattr(fcntl, "flock", failing_with(errno.ENOSYS))
    with lock.locked(tmp_path):
        if second_has_flock:
            monkeypatch.setattr(fcntl, "flock", flock)
        with pytest.raises(df.InputError, match=f"another dawnfit.*{named}"), lock.locked(tmp_path):
            pass


def test_a_requeued_job_takes_over_from_a_dead_one(tmp_path, monkeypatch):
    lease = tmp_path / ".dawnfit" / "lease"
    subprocess.run([sys.executable, "-c", KILLED_ON_ANOTHER_NODE, lease], check=True)
    assert "another-node" in lease.read_text()
    # What filelock's own fallback left behind.
    lease.with_name("lock").write_text("1\nanother-node\n")
    monkeypatch.setattr(lock, "_LEASE_SECONDS", LEASE_SECONDS)
    monkeypatch.setattr(fcntl, "flock", failing_with(errno.ENOSYS))
    with pytest.warns(df.FitWarning, match="has no locks"):
        df.fit(spectrum_with(), df.NoSignal(), out=tmp_path)
    assert list(df.load(tmp_path)) == ["none"]


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_forked_worker_does_not_keep_a_dead_leaders_lock(tmp_path):
    (started, announce), (finish, allow) = os.pipe(), os.pipe()
    if not (leader := os.fork()):
        try:
            with lock.locked(tmp_path):
                if not os.fork():
                    os.write(announce, b".")
                    os.read(finish, 1)
                os._exit(0)
        finally:
            os._exit(1)
    try:
        assert os.waitpid(leader, 0)[1] == 0
        os.read(started, 1)
        with lock.locked(tmp_path):
            pass
    finally:
        os.write(allow, b".")
        for end in (started, announce, finish, allow):
            os.close(end)
