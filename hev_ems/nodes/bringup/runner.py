"""Runs a stack's processes without `ros2 launch`, restarts those that die, and leaves none."""

import ctypes
import errno
import hashlib
import os
import re
import selectors
import signal
import socket
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import IO, cast

from hev_ems.errors import BAD_INPUT_STATUS
from hev_ems.nodes.bringup.stack import PROGRESS, Stack, StackError, node_environment
from hev_ems.nodes.runtime.stopping import STOP_SIGNALS

GRACE_S = 10.0
MOST_RESTARTS = 3
STABLE_S = 60.0
"""A node that has lived this long is not in a crash loop, and its restarts are counted anew."""

_PROGRESS_LINE = re.compile(PROGRESS.replace("{:.0f}", r"(\d+)"))
_PR_SET_PDEATHSIG = 1
_LOG_FORMAT = {
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{severity} {message}",
    "RCUTILS_COLORIZED_OUTPUT": "0",
}


class Runner:
    """A context manager: the nodes run from entry to exit, and Ctrl-C only ends `follow`."""

    def __init__(
        self, stack: Stack, on_progress: Callable[[float], None], on_message: Callable[[str], None]
    ) -> None:
        self._stack = stack
        self._on_progress = on_progress
        self._on_message = on_message
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._pipes = selectors.DefaultSelector()
        self._unfinished_lines: dict[str, bytes] = {}
        self._interrupted = False
        self._started_s: dict[str, float] = {}
        self._restarts: Counter[str] = Counter()

    def __enter__(self) -> "Runner":
        self._claim = _claim(self._stack.namespace)
        self._handlers = {number: signal.signal(number, self._interrupt) for number in STOP_SIGNALS}
        try:
            for node in self._stack.parameters:
                self._start(node)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stop(node for node in self._processes if node != "recorder")
        self._stop(self._processes)
        self._pipes.close()
        self._claim.close()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def follow(self) -> bool:
        """True when the mission ends, False on Ctrl-C. Raises StackError if it cannot go on."""
        while not self._interrupted:
            self._read(timeout_s=0.1)
            for node, process in self._processes.items():
                status = process.poll()
                if node == "plant" and status == 0:
                    return True
                if status is not None:
                    self._restart(node, status)
        return False

    def _restart(self, node: str, status: int) -> None:
        self._read(timeout_s=0)  # its last words
        death = f"node {node} {_cause_of_exit(status)}"
        # A new plant would be another drive, and bad input stays bad.
        if node == "plant" or status == BAD_INPUT_STATUS:
            raise StackError(death)
        if time.monotonic() - self._started_s[node] >= STABLE_S:
            self._restarts[node] = 0
        if self._restarts[node] >= MOST_RESTARTS:
            raise StackError(f"{death}, and {MOST_RESTARTS} restarts have not helped")
        self._restarts[node] += 1
        self._on_message(f"{death}: restarting it")
        self._start(node)

    def _interrupt(self, *_: object) -> None:
        self._interrupted = True

    def _start(self, node: str) -> None:
        prctl = getattr(ctypes.CDLL(None), "prctl", None)
        process = subprocess.Popen(
            self._stack.command(node),
            env=os.environ | node_environment() | _LOG_FORMAT,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # Ctrl-C reaches only this process, which then stops the nodes in order.
            start_new_session=True,
            # Should this process be killed, Linux stops them for it.
            preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)) if prctl else None,
        )
        self._processes[node], self._started_s[node] = process, time.monotonic()
        assert process.stdout is not None
        self._pipes.register(process.stdout, selectors.EVENT_READ, node)

    def _stop(self, nodes: Iterable[str]) -> None:
        processes = [self._processes[node] for node in nodes]
        for process in processes:
            process.terminate()
            process.send_signal(signal.SIGCONT)  # a frozen node cannot act on the first
        deadline_s = time.monotonic() + GRACE_S
        while time.monotonic() < deadline_s and any(each.poll() is None for each in processes):
            self._read(timeout_s=0.02)
        for process in processes:
            process.kill()
            process.wait()
        self._read(timeout_s=0)

    def _read(self, timeout_s: float) -> None:
        for key, _ in self._pipes.select(timeout_s):
            node = key.data
            data = os.read(key.fd, 65536)
            if not data:
                self._pipes.unregister(key.fileobj)
                cast(IO[bytes], key.fileobj).close()
            text = self._unfinished_lines.get(node, b"") + data
            *lines, self._unfinished_lines[node] = text.split(b"\n")
            for line in lines:
                self._report(node, line.decode(errors="replace"))

    def _report(self, node: str, line: str) -> None:
        if not line.startswith("INFO "):
            self._on_message(f"{node}: {line}")
        elif match := _PROGRESS_LINE.search(line):
            self._on_progress(float(match[1]))


def _claim(namespace: str) -> socket.socket:
    """Keeps other runners out, also those that discovery is too slow or too early to find.

    Linux frees an abstract socket's name however its process ends. Nothing can connect to this one.
    """
    domain = os.environ.get("ROS_DOMAIN_ID", "").lstrip("0") or "0"
    name = hashlib.sha256(os.fsencode(f"{domain} {namespace}")).hexdigest()
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0hev-ems-{name}")
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            claim.close()
            raise StackError(
                f"another stack is running on ROS domain {domain}. "
                "Stop it, or set another ROS_DOMAIN_ID."
            ) from None
    return claim


def _cause_of_exit(status: int) -> str:
    if status < 0:
        return f"was killed by {signal.Signals(-status).name}"
    return f"exited with status {status}"
