"""Real nodes on real DDS: each test has a ROS domain of its own, on loopback."""

import fcntl
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from hev_ems.nodes.bringup.stack import node_environment
from support.waiting import HANG_S

DURATION_S = 60


@pytest.fixture(autouse=True)
def ros_domain(monkeypatch, tmp_path):
    for name, value in node_environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("ROS_PYTHON_CHECK_FIELDS", "1")
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    # The lock keeps two test runs on one machine apart.
    for domain in range(60, 100):
        lock_path = Path(tempfile.gettempdir(), f"hev-ems-test-{os.getuid()}-{domain}.lock")
        with lock_path.open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
            yield domain
            return
    pytest.fail("no free ROS domain")


@pytest.fixture
def drive(tmp_path):
    """A minute from rest to 80 km/h and back, which needs the engine, the motor and the brakes."""
    path = tmp_path / "short drive.csv"
    speeds = (22 * math.sin(math.pi * t / DURATION_S) ** 2 for t in range(DURATION_S + 1))
    path.write_text("time_s,speed_mps\n" + "".join(f"{t},{v:.3f}\n" for t, v in enumerate(speeds)))
    return path


@pytest.fixture
def spawn():
    """Starts a process in a group of its own, as a shell would, and kills what is left of it."""
    processes = []

    def start(*command):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(map(str, command), **pipes, text=True, start_new_session=True)
        processes.append(process)
        return process

    def kill():
        for process in processes:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

    hang_guard = threading.Timer(HANG_S, kill)
    hang_guard.start()
    yield start
    hang_guard.cancel()
    descendants = []
    for process in processes:
        if process.poll() is None:
            descendants += psutil.Process(process.pid).children(recursive=True)
    for process in processes:
        process.terminate()  # a killed node would leave its shared memory behind
        process.send_signal(signal.SIGCONT)
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(timeout=15)
    kill()
    # The next test may get this domain, and must find it empty.
    for orphan in descendants:
        with suppress(psutil.NoSuchProcess):
            orphan.kill()
    for process in processes:
        process.wait()


@pytest.fixture
def hev_ems(spawn):
    main = "from hev_ems.cli.main import main; main()"
    return lambda *arguments: spawn(sys.executable, "-c", main, *arguments)


@pytest.fixture
def read_until():
    def read(stream, text):
        seen = ""
        for line in stream:
            seen += line
            if text in line:
                return seen
        pytest.fail(f"the output ended without {text!r}:\n{seen}")

    return read
