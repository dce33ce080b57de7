import multiprocessing
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from hev_ems.analysis.scoring.comparison import compare
from hev_ems.analysis.scoring.forks import Forks
from hev_ems.errors import InputError
from support.cases import scenario, town_drive

_IDLE_JOBS = """
import os, signal, sys
from hev_ems.analysis.scoring.forks import Forks

def idle():
    os.write(1, b"started\\n")
    signal.pause()

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with Forks(True) as forks:
        forks.start("one", idle)
        forks.start("two", idle)
        list(forks.results())
except KeyboardInterrupt:
    sys.exit(1)
"""


def test_a_comparison_is_the_same_in_parallel():
    case, names, shares = scenario(town_drive(), switching="real"), ["route", "adaptive", "lb"], []
    serial, parallel = compare(case, names), compare(case, names, shares.append, parallel=True)
    assert parallel.document() == serial.document()
    assert list(parallel.controllers) == names
    for name, run in serial.controllers.items():
        np.testing.assert_equal(parallel.controllers[name].trace, run.trace)
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize("parallel", [False, True])
def test_only_parallel_jobs_leave_this_process(parallel):
    with Forks(parallel) as forks:
        forks.start("job", os.getpid)
        assert (dict(forks.results())["job"] != os.getpid()) == parallel


def refuse():
    raise InputError("no such road")


@pytest.mark.parametrize(
    ("job", "error", "message"),
    [
        (refuse, InputError, "no such road"),
        (
            lambda: signal.raise_signal(signal.SIGKILL),
            ChildProcessError,
            "bad ended with status -9",
        ),
    ],
)
def test_a_failed_job_is_raised_and_ends_the_others(job, error, message):
    before = multiprocessing.active_children()
    with Forks(True) as forks:
        forks.start("endless", signal.pause)
        forks.start("bad", job)
        with pytest.raises(error, match=message):
            list(forks.results())
    assert set(multiprocessing.active_children()) <= set(before)


def test_a_job_that_cannot_be_forked_runs_here(monkeypatch):
    def no_memory():
        raise OSError("Cannot allocate memory")

    monkeypatch.setattr(os, "fork", no_memory)
    with Forks(True) as forks:
        forks.start("job", os.getpid)
        assert dict(forks.results()) == {"job": os.getpid()}


@pytest.mark.parametrize(
    ("send", "number", "status"), [(os.killpg, signal.SIGINT, 1), (os.kill, signal.SIGKILL, -9)]
)
def test_jobs_end_quietly_with_their_parent(send, number, status):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    parent = subprocess.Popen([sys.executable, "-c", _IDLE_JOBS], start_new_session=True, **pipes)
    assert [parent.stdout.readline() for _ in range(2)] == [b"started\n"] * 2
    send(parent.pid, number)
    assert parent.communicate(timeout=60) == (b"", b"")  # the pipes close with the last process
    assert parent.returncode == status
