"""A real node that gets stuck, is paused, or is told to stop at an awkward moment."""

import fcntl
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from support.waiting import HANG_S

NODE = """
import ctypes, sys, time
from hev_ems.nodes.runtime.base import StackNode
from hev_ems.nodes.runtime.process import run

class Node(StackNode):
    def tick(self):
        print("ticking", flush=True)
        while sys.argv[1] == "python":
            time.sleep(0.01)
        if sys.argv[1] == "c":  # a mutex that is locked twice, with the interpreter's lock held
            libc, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(64)
            libc.pthread_mutex_lock(mutex)
            libc.pthread_mutex_lock(mutex)
        if sys.argv[1] == "long":
            self.expect_long_work()
            time.sleep(3)
            self.done = True

run(lambda: print("building", flush=True) or Node("mission"))
"""


def command(behaviour, **parameters):
    rules = [each for name, value in parameters.items() for each in ("-p", f"{name}:={value}")]
    return [sys.executable, "-c", NODE, behaviour, "--ros-args", *rules]


@pytest.mark.parametrize("where", ["python", "c"])
def test_a_stuck_node_is_killed_and_says_where(spawn, where):
    node = spawn(*command(where, freeze_limit_s=2.0))
    _, errors = node.communicate()
    assert node.returncode == -signal.SIGKILL
    assert "in tick" in errors


def test_work_on_a_route_may_outlast_the_limit(spawn):
    assert spawn(*command("long", freeze_limit_s=2.0)).wait() == 0


def test_ctrl_z_is_no_freeze_but_sigstop_is(read_until):
    # A job of this session, as in a shell: Linux discards Ctrl-Z in an orphaned group.
    pipes = {"stdout": subprocess.PIPE, "text": True}
    with psutil.Popen(command("", freeze_limit_s=2.0), **pipes, preexec_fn=os.setpgrp) as node:
        try:
            read_until(node.stdout, "ticking")
            node.send_signal(signal.SIGTSTP)
            assert os.WIFSTOPPED(os.waitpid(node.pid, os.WUNTRACED)[1])
            time.sleep(3)
            assert node.status() == psutil.STATUS_STOPPED
            node.send_signal(signal.SIGCONT)
            for _ in range(5):
                read_until(node.stdout, "ticking")
            node.send_signal(signal.SIGSTOP)
            assert node.wait(timeout=HANG_S) == -signal.SIGKILL
        finally:
            if node.poll() is None:
                node.kill()


def test_a_stuck_node_cannot_ignore_a_signal_even_without_a_limit(spawn, read_until):
    node = spawn(*command("python", freeze_limit_s=0.0))
    read_until(node.stdout, "ticking")
    node.terminate()
    assert node.wait(timeout=HANG_S / 2) == -signal.SIGKILL


def test_a_node_that_awaits_its_clearance_stops_on_a_signal(spawn, read_until, tmp_path):
    with (tmp_path / "clearance").open("w") as clearance:
        fcntl.flock(clearance, fcntl.LOCK_EX)
        node = spawn(*command("", clearance=clearance.name))
        read_until(node.stdout, "building")
        time.sleep(1)
        node.send_signal(signal.SIGINT)
        assert node.communicate() == ("", "")
    assert node.returncode == 0
