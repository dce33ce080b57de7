"""What a full memory costs: on disk, to load, and in each planning period. Times are CPU time."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy.ndimage import gaussian_filter1d

from hev_ems.analysis.roads.network import network_of
from hev_ems.control.cadence import Cadence
from hev_ems.control.validity import invalid_state
from hev_ems.drives.drive import Drive
from hev_ems.drives.reading import read_drive
from hev_ems.mission.mission import DEFAULT_SOC, build_mission
from hev_ems.navigation.history import History, read_history
from hev_ems.navigation.navigator import Navigator
from hev_ems.navigation.recogniser import Recogniser
from hev_ems.navigation.trip import Trip, trip_of
from hev_ems.resources import CONFIG_DIR
from hev_ems.signals import STEP_S
from hev_ems.simulation.receiver import Receiver
from hev_ems.simulation.signals_file import IDEAL_SIGNALS

_SHIPPED = CONFIG_DIR / "histories" / "car_560"
_TOWN_SHARE = 0.25  # of the trips are shifted to roads of their own
_TOWN_M, _POSITION_ERROR_M, _ALTITUDE_ERROR_M = 5000.0, 4.0, 10.0
_ERROR_LASTS_POINTS = 30
_DAY_S = 86_400.0
_DRIVEN = 4


def bench_memory(count: int, period_s: float, progress: Callable[[float], None]) -> dict[str, Any]:
    """Among `count` trips. `progress` is told the share that is done."""
    drives = [read_drive(path) for path in sorted(_SHIPPED.glob("*.csv.gz"))]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Filled by another process, so that this one's size grows only by what it loads.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            add_s = pool.submit(_fill, folder, list(map(trip_of, drives)), count).result()
        progress(0.4)
        file_bytes = sum(path.stat().st_size for path in folder.iterdir())
        before_bytes, started_s = psutil.Process().memory_info().rss, time.process_time()
        trips = read_history(folder).trips
    read_s = time.process_time()
    recogniser = Recogniser(trips)
    indexed_s = time.process_time()
    resident_bytes = psutil.Process().memory_info().rss - before_bytes
    looks: list[tuple[float, bool]] = []
    for done, drive in enumerate(drives[:_DRIVEN], 1):
        looks += _looks(Navigator([recogniser], DEFAULT_SOC), drive, period_s)
        recogniser = Recogniser(trips)
        progress(0.4 + 0.6 * done / _DRIVEN)
    guide_s, on_road = np.transpose(looks)
    spread_ms = (1000 * np.percentile(guide_s, [50, 99, 100])).tolist()
    return {
        "trips": len(trips),
        "length_m": sum(trip.length_m for trip in trips),
        "most_on_one_road": int(network_of(trips).trips.max()),
        "file_mb": file_bytes / 1e6,
        "resident_mb": resident_bytes / 1e6,
        "read_s": read_s - started_s,
        "index_s": indexed_s - read_s,
        "add_ms": 1000 * add_s,
        "look_ups": len(looks),
        "recognised_share": float(on_road.mean()),
        "guide_ms": dict(zip(("median", "p99", "worst"), spread_ms, strict=True)),
        "plan_period_s": period_s,
    }


def copies_of(trips: Sequence[Trip], count: int) -> Iterator[Trip]:
    """Each on a day of its own, with a receiver's errors of its own."""
    random = np.random.default_rng(0)
    for day in range(count):
        trip = trips[day % len(trips)]
        noise = random.standard_normal((len(trip.points_m), 4))
        wander = gaussian_filter1d(noise, _ERROR_LASTS_POINTS, axis=0)
        wander = wander / wander.std() + noise / 20
        error_m = _POSITION_ERROR_M * wander[:, :3]
        error_m += _TOWN_M * random.standard_normal(3) * (random.random() < _TOWN_SHARE)
        up = trip.points_m[0] / np.linalg.norm(trip.points_m[0])
        yield replace(
            trip,
            name=f"day {day + 1}",
            points_m=trip.points_m + error_m - np.outer(error_m @ up, up),
            altitude_m=trip.altitude_m + _ALTITUDE_ERROR_M * wander[:, 3],
            start_unix_s=(trips[0].start_unix_s or 0.0) + day * _DAY_S,
        )


def _fill(folder: Path, trips: Sequence[Trip], count: int) -> float:
    """Gives the time that it took to add the last."""
    *earlier, last = copies_of(trips, count)
    History(folder).add(earlier)
    started_s = time.process_time()
    History(folder).add([last])
    return time.process_time() - started_s


def _looks(navigator: Navigator, drive: Drive, period_s: float) -> Iterator[tuple[float, bool]]:
    """For each planning period, how long `guide` took, and whether it found the road."""
    receiver = Receiver(build_mission(drive.name, drive), IDEAL_SIGNALS)
    planning = Cadence(period_s)
    for step, speed_mps in enumerate(drive.speed_every(STEP_S).tolist()):
        state = replace(
            invalid_state(step * STEP_S), valid=True, speed_mps=speed_mps, soc=DEFAULT_SOC
        )
        for fix in receiver.arriving(step):
            navigator.add_fix(fix)
        navigator.add_state(state)
        if planning.due(state.time_s):
            started_s = time.process_time()
            place = navigator.guide(state).place
            yield time.process_time() - started_s, not place.off_route
