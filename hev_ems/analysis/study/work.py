"""The tasks of a study: which are finished, which can start, and what they mean for each run."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hev_ems.analysis.study import tasks
from hev_ems.analysis.study.cluster import Workers
from hev_ems.analysis.study.design import Run, Study
from hev_ems.analysis.study.loading import Loader
from hev_ems.analysis.study.store import Store
from hev_ems.analysis.study.tasks import Inputs, Summary
from hev_ems.control.settings import load_settings
from hev_ems.errors import InputError


@dataclass(frozen=True)
class Outcome:
    run: Run
    status: str
    """ok, failed or pending."""
    cause: str
    figures: Summary


@dataclass(frozen=True)
class _Task:
    function: Callable[..., Summary]
    inputs: Inputs
    needs: tuple[str, ...] = ()
    """The keys of the tasks whose results are its further arguments."""


class Work:
    def __init__(self, study: Study, store: Store) -> None:
        self._runs, self._store = study.runs, store
        self._tasks: dict[str, _Task] = {}
        self._results: dict[str, Summary] = {}
        self._causes: dict[str, str] = {}
        self._keys: list[list[str]] = []
        """For each run: its simulation, then any DP and score."""
        self._users: dict[str, list[int]] = defaultdict(list)
        loader, defaults = Loader(study.path), load_settings()
        for index, run in enumerate(study.runs):
            try:
                inputs = loader.inputs(run)
            except InputError as error:
                keys = [f"unloaded-{index}"]
                self._causes[keys[0]] = str(error)
            else:
                keys = [self._add(f"run-{inputs.key}", _Task(tasks.simulate, inputs))]
                if study.file.dp:
                    shared = inputs.for_dp(defaults)
                    keys.append(self._add(f"dp-{shared.key}", _Task(tasks.optimise, shared)))
                    scoring = _Task(tasks.score, shared, (keys[1], keys[0]))
                    keys.append(self._add(f"score-{inputs.key}", scoring))
            self._keys.append(keys)
            for key in keys:
                self._users[key].append(index)
        if not self._tasks:
            raise InputError(f"{study.path}: no run can start: {self._outcome(0).cause}")

    @property
    def tasks_left(self) -> int:
        return len(self._tasks.keys() - self._results.keys())

    def outcomes(self) -> list[Outcome]:
        return [self._outcome(index) for index in range(len(self._runs))]

    def finish(self, workers: Workers, ended: Callable[[Outcome], Any]) -> None:
        """`ended` is told of each run as it succeeds or fails."""
        pending = {index for index, each in enumerate(self.outcomes()) if each.status == "pending"}
        unstarted = self._tasks.keys() - self._results.keys()
        ready = deque(key for key in self._tasks if key in unstarted and self._can_start(key))
        unstarted -= set(ready)
        running = 0
        while ready or running:
            for _ in range(min(workers.room(), len(ready))):
                key = ready.popleft()
                task = self._tasks[key]
                needed = (self._results[need] for need in task.needs)
                workers.start(key, task.function, task.inputs, *needed)
                running += 1
            if (answer := workers.wait()) is None:
                continue
            running -= 1
            key, result = answer
            self._record(key, result)
            for index in self._users[key]:
                last = self._keys[index][-1]
                if last in unstarted and self._can_start(last):
                    unstarted.remove(last)
                    ready.appendleft(last)  # while the workers still hold its DP
                if index in pending and (outcome := self._outcome(index)).status != "pending":
                    pending.remove(index)
                    ended(outcome)

    def _add(self, key: str, task: _Task) -> str:
        if key not in self._tasks:
            self._tasks[key] = task
            if (stored := self._store.get(key)) is not None:
                self._results[key] = stored
        return key

    def _can_start(self, key: str) -> bool:
        return all(need in self._results for need in self._tasks[key].needs)

    def _record(self, key: str, result: Summary | str) -> None:
        if isinstance(result, str):
            of_dp = self._tasks[key].function is not tasks.simulate
            self._causes[key] = f"DP: {result}" if of_dp else result
        else:
            self._store.put(key, result)
            self._results[key] = result

    def _outcome(self, index: int) -> Outcome:
        keys = self._keys[index]
        figures = self._results.get(keys[0], {}) | self._results.get(keys[-1], {})
        cause = next((self._causes[key] for key in keys if key in self._causes), "")
        done = keys[0] in self._results and keys[-1] in self._results
        status = "ok" if done else "failed" if cause else "pending"
        return Outcome(self._runs[index], status, "" if done else cause, figures)
