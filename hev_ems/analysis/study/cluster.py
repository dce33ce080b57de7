"""Dask: starting or reaching workers, and giving them tasks."""

import logging
import pickle
import signal
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from queue import Empty, SimpleQueue
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster
from distributed.comm import get_address_host_port
from distributed.versions import VersionMismatchWarning

from hev_ems.analysis.study.tasks import VERSION, Summary
from hev_ems.errors import InputError

CONNECT_TIMEOUT_S = 10.0
WORKER_TIMEOUT_S = 120.0

_POLL_S = 0.5
_LOOPBACK = "127.0.0.1"
_NO_WEB_PAGES: dict[str, Any] = {
    f"distributed.{part}.http.routes": [] for part in ("scheduler", "worker")
}


class ClusterError(RuntimeError):
    """No more work can be done. What is finished is kept."""


def _envelope() -> Callable[[str, bytes | None], Summary | str]:
    """What every task runs in: it gives the result, or the cause of failure as text.

    A nested function travels by value. So the scheduler needs no hev_ems, and a worker with
    the wrong one, or none, can still say so.
    """

    def study_task(version: str, call: bytes | None) -> Summary | str:
        try:
            from hev_ems.analysis.study.tasks import VERSION as found
        except ImportError as error:
            return f"the worker cannot run studies ({error}); it needs hev_ems {version}"
        if found != version:
            return f"the worker has hev_ems {found}, and the client has {version}"
        if call is None:
            return {}
        try:
            function, arguments = pickle.loads(call)
            return function(*arguments)
        except Exception as error:
            return f"{type(error).__name__}: {error}".removeprefix("InputError: ")

    return study_task


class Workers:
    def __init__(self, client: Client, say: Callable[[str], None]) -> None:
        self._client, self._say = client, say
        self._address = client.scheduler.address
        self._running: dict[Future, str] = {}
        self._ended: SimpleQueue[Future] = SimpleQueue()

    def check_versions(self) -> None:
        """Of the workers that are here now. One that joins later fails the tasks that it gets."""
        self._threads()
        for address, answer in self._client.run(_envelope(), VERSION, None).items():
            if isinstance(answer, str):
                raise ClusterError(
                    f"{address}: {answer}. Install the same on both, and restart the worker."
                )

    def room(self) -> int:
        """One task to a thread: Dask blames a worker's death on all the tasks that it held."""
        return self._threads() - len(self._running)

    def start(self, key: str, function: Callable[..., Summary], *arguments: Any) -> None:
        call, name = pickle.dumps((function, arguments)), f"{function.__name__}-{uuid.uuid4().hex}"
        future = self._client.submit(_envelope(), VERSION, call, key=name)
        self._running[future] = key
        future.add_done_callback(self._ended.put)

    def wait(self) -> tuple[str, Summary | str] | None:
        """A task's key, with its result or the cause of its failure; None if none ends soon."""
        try:
            future = self._ended.get(timeout=_POLL_S)
        except Empty:
            return None
        key = self._running.pop(future)
        try:
            return key, future.result()
        except KilledWorker as error:
            return key, (
                f"its worker died on each of {error.allowed_failures + 1} tries, last "
                f"{error.last_worker.address} (out of memory, killed or crashed)"
            )
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:
            return key, f"{type(error).__name__}: {error}"
        finally:
            future.release()

    def _threads(self) -> int:
        """Waits for a worker, as one that died may be restarting."""
        deadline_s = None
        while True:
            if self._client.status != "running":
                raise self._lost()
            try:
                if threads := sum(self._client.nthreads().values()):
                    return threads
            except (CancelledError, OSError):
                raise self._lost() from None
            if deadline_s is None:
                deadline_s = time.monotonic() + WORKER_TIMEOUT_S
                self._say(f"Waiting for a worker to join {self._address}")
            elif time.monotonic() > deadline_s:
                raise ClusterError(f"{self._address}: no worker joined in {WORKER_TIMEOUT_S:g} s")
            time.sleep(_POLL_S)

    def _lost(self) -> ClusterError:
        return ClusterError(f"{self._address}: lost the connection to the scheduler")


def check_address(scheduler: str) -> None:
    try:
        valid = 0 < get_address_host_port(scheduler, strict=False)[1] < 65536
    except (ValueError, NotImplementedError):
        valid = False
    if not valid:
        raise InputError(f"--scheduler: expected an address, tcp://HOST:PORT, not {scheduler!r}")


@contextmanager
def connect(
    scheduler: str | None, processes: int | None, tasks: int, say: Callable[[str], None]
) -> Iterator[Workers]:
    """The scheduler's workers, or else local ones: by default one for each core that has a task."""
    with ExitStack() as stack:
        # Dask would tell, with tracebacks, what the table and our messages tell.
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", VersionMismatchWarning)
        stack.enter_context(
            dask.config.set(
                _NO_WEB_PAGES | {"distributed.comm.timeouts.connect": f"{CONNECT_TIMEOUT_S}s"}
            )
        )
        if scheduler is None:
            with _deaf_to_ctrl_c():
                local = stack.enter_context(_local_cluster(min(processes or CPU_COUNT, tasks)))
            scheduler = local.scheduler_address
        try:
            client = Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, RuntimeError, TypeError) as error:
            raise ClusterError(
                f"{scheduler}: cannot reach a Dask scheduler there ({error.__cause__ or error})"
            ) from None
        stack.callback(client.close)
        workers = Workers(client, say)
        workers.check_versions()
        yield workers


def _local_cluster(processes: int) -> LocalCluster:
    return LocalCluster(
        n_workers=processes,
        threads_per_worker=1,
        processes=True,
        host=_LOOPBACK,
        # Dask opens an HTTP port even with no dashboard, and would take 8787.
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,  # Dask's is an equal share, and one long drive may need more
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads and processes started in here never get it, so the client alone winds up."""
    resource_tracker.ensure_running()  # its start would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
