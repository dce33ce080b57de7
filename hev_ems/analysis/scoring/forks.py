"""Jobs in forked processes, which inherit the loaded kernels and DP's tables for nothing.

The standard pools do not fit: their workers are forked before the data exists, and they either
cannot end a running job or wait for ever on a worker that was killed.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, cast

Job = Callable[[], Any]


class Forks:
    """Leaving the `with` block ends all jobs. Unless `parallel`, they run here, one by one."""

    def __init__(self, parallel: bool) -> None:
        self._parallel = parallel
        self._waiting: deque[tuple[str, Job]] = deque()
        self._running: dict[Connection, tuple[str, BaseProcess]] = {}

    def __enter__(self) -> "Forks":
        return self

    def __exit__(self, *_: object) -> None:
        for _name, process in self._running.values():
            process.kill()
        for pipe in list(self._running):
            self._reap(pipe)

    def start(self, name: str, job: Job) -> None:
        if not self._parallel:
            self._waiting.append((name, job))
            return
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(target=_work, args=(job, theirs), daemon=True)
        # The child keeps this mask, so Ctrl-C reaches only us, and we end the child.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            process.start()
            self._running[ours] = name, process
        except OSError:  # no memory or no process to spare
            ours.close()
            self._waiting.append((name, job))
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def results(self) -> Iterator[tuple[str, Any]]:
        """Each job's name and result as it ends, also of those started meanwhile."""
        while self._waiting or self._running:
            if self._waiting:
                name, job = self._waiting.popleft()
                yield name, job()
            else:
                yield self._receive(cast(Connection, wait(list(self._running))[0]))

    def _receive(self, pipe: Connection) -> tuple[str, Any]:
        name, _ = self._running[pipe]
        try:
            result, failure = pipe.recv()
        except (EOFError, OSError):
            status = self._reap(pipe)
            raise ChildProcessError(f"the process for {name} ended with status {status}") from None
        self._reap(pipe)
        if failure is not None:
            error, frames = failure
            raise error from ChildProcessError(f"in the process for {name}:\n{frames}")
        return name, result

    def _reap(self, pipe: Connection) -> int | None:
        _, process = self._running.pop(pipe)
        process.join()
        pipe.close()
        return process.exitcode


def several_cores() -> bool:
    return len(os.sched_getaffinity(0)) > 1


def _work(job: Job, pipe: Connection) -> None:
    sys.stderr = sys.__stderr__  # a progress bar's stand-in may have been forked with its lock held
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        result = job()
    except Exception as error:
        pipe.send((None, (error, traceback.format_exc())))
    else:
        pipe.send((result, None))


def _end_with_parent() -> None:
    cast(BaseProcess, multiprocessing.parent_process()).join()
    os._exit(1)
