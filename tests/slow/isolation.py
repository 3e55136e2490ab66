"""Run a test in namespaces of its own: no network but loopback, and no process that outlives it.

None of Ray's switches is set here. Whatever keeps Ray quiet must come from the code under test.
"""

import fcntl
import functools
import os
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import time

import psutil
import pytest

INSIDE = "BETBOOK_TEST_ISOLATED"
UNSHARE = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
# The shell is process 1 of the namespace, so that orphans are reaped.
AS_INIT = ["bash", "-c", '"$@"; exit $?', "init"]


def require(condition, reason):
    """Skip on a machine that lacks something; where CI is set, fail instead."""
    if not condition:
        (pytest.fail if os.getenv("CI") else pytest.skip)(reason)


def unshare_command():
    require(shutil.which("unshare"), "needs Linux's unshare")
    command = UNSHARE if os.geteuid() == 0 else [*UNSHARE, "--map-root-user"]
    allowed = subprocess.run([*command, "true"], capture_output=True).returncode == 0
    require(allowed, "needs permission to make a network namespace")
    return command


def raise_loopback():
    set_flags, up_and_running = 0x8914, 0x49
    with socket.socket() as handle:
        fcntl.ioctl(handle, set_flags, struct.pack("16sH22x", b"lo", up_and_running))


def isolated(test):
    @functools.wraps(test)
    def wrapper(**fixtures):
        if os.getenv(INSIDE):
            assert [
                name for _, name in socket.if_nameindex() if name.startswith(("eth", "en"))
            ] == []
            raise_loopback()
            return test(**fixtures)
        node = os.environ["PYTEST_CURRENT_TEST"].rsplit(" ", 1)[0].split("::", 1)[1]
        this_test = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
        this_test.append(f"{test.__code__.co_filename}::{node}")
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("RAY_", "PYTEST_"))}
        with tempfile.TemporaryDirectory() as home:
            done = subprocess.run(
                [*unshare_command(), *AS_INIT, *this_test],
                env={**kept, INSIDE: "1", "HOME": home, "RAY_TMPDIR": home},
                capture_output=True,
                text=True,
                timeout=600,
            )
        assert done.returncode == 0 and "1 passed" in done.stdout, done.stdout + done.stderr

    return wrapper


def other_processes():
    """The command of every live process in the namespace but its init and this one."""
    return [
        " ".join(process.info["cmdline"] or [])[:120]
        for process in psutil.process_iter(["cmdline", "status"])
        if process.pid not in (1, os.getpid()) and process.info["status"] != psutil.STATUS_ZOMBIE
    ]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
