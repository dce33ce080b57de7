"""How a car learns by itself: when today's trip is saved, and when it has ended."""

import time

from hev_ems.navigation.history import Remembered
from hev_ems.navigation.keeper import Keeper
from hev_ems.navigation.logbook import Logbook
from hev_ems.navigation.navigator import Navigator
from hev_ems.navigation.recogniser import Recogniser
from hev_ems.navigation.trip import Trip

SAVE_PERIOD_S = 30.0
PARKED_S = 600.0
"""A longer stop ends the trip, in a car whose computer stays on."""

_WORTH_SAVING_M = 50.0
_EARLIEST_DATE_S = 1e9  # a smaller stamp counts from some start, and is no date


class Diary:
    def __init__(self, navigator: Navigator, keeper: Keeper) -> None:
        self.keeper = keeper
        self.trips = 0
        """How many the navigator knows."""
        self._navigator = navigator
        self._recogniser: Recogniser | None = None
        self._logbook: Logbook | None = None
        self._number = 0
        self._start_unix_s = self._saved_s = self._saved_m = 0.0

    def open(self) -> Remembered | None:
        """Gives the navigator the remembered roads. None until the keeper has read them."""
        if not self.keeper.loaded.is_set():
            return None
        remembered = self.keeper.remembered
        if self._recogniser is None:
            self._recogniser, self.trips = Recogniser(remembered.trips), len(remembered.trips)
            self._navigator.guides.append(self._recogniser)
        return remembered

    def update(self) -> None:
        """Every few seconds. It saves at each stop too, since the power may be cut right after."""
        logbook = self._navigator.logbook
        if logbook is None:
            return
        if logbook.time_s - logbook.moved_s > PARKED_S:
            logbook = self._navigator.logbook = Logbook(logbook.time_s, 0.0, logbook.odometer_m)
        if logbook is not self._logbook:
            self._begin(logbook)
        due = logbook.moved_s < logbook.time_s or logbook.time_s - self._saved_s >= SAVE_PERIOD_S
        if due and logbook.odometer_m - self._saved_m >= _WORTH_SAVING_M:
            self._save()

    def close(self) -> None:
        self._save()
        self.keeper.close()

    def _begin(self, logbook: Logbook) -> None:
        if (ended := self._save()) and self._recogniser is not None:
            self._recogniser.add(ended)
            self.trips += 1
        self._logbook, self._number = logbook, self._number + 1
        self._saved_s, self._saved_m = logbook.time_s, logbook.odometer_m
        self._start_unix_s = logbook.start_s
        if logbook.start_s < _EARLIEST_DATE_S:
            self._start_unix_s += time.time() - logbook.time_s

    def _save(self) -> Trip | None:
        if (logbook := self._logbook) is None:
            return None
        self._saved_s, self._saved_m = logbook.time_s, logbook.odometer_m
        if trip := logbook.trip("driven", self._start_unix_s):
            self.keeper.keep(self._number, trip)
        return trip
