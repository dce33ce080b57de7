"""Driving for the start rule to learn from: the drives that ship, and livelier copies of them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from hev_ems.drives.drive import Drive
from hev_ems.resources import CONFIG_DIR
from hev_ems.signals import STEP_S, Floats

_LIVELY_COPIES = 2
_STRETCH_S = 300.0  # each stretch of a lively copy has a temperament of its own
_HURRY = (1.0, 1.4)
_WOBBLE_MPS2, _WOBBLE_S = (0.03, 0.35), (0.05, 2.0)
_MOVING_MPS = 2.0


def shipped_drives() -> list[Path]:
    missions = CONFIG_DIR / "missions"
    return [
        *sorted(missions.glob("chicago_*.csv")),
        *(missions / f"{name}.csv" for name in ("udds", "us06", "wltc3b", "urban_drive")),
        *sorted(CONFIG_DIR.glob("histories/car_560/*.csv.gz")),
    ]


def prior_driving(drives: Sequence[Drive], seed: int = 0) -> Floats:
    """The speed and the acceleration of each step, as two rows.

    A drive logged once a second has lost the quick movements of the pedal that make an engine
    start in vain. The copies hurry, and add such movements back at random.
    """
    random = np.random.RandomState(seed)  # whose numbers NumPy promises never to change
    parts = []
    for drive in drives:
        parts.append(_sampled(drive, 0.0, drive.duration_s, 1.0))
        for begin_s in np.tile(np.arange(0.0, drive.duration_s, _STRETCH_S), _LIVELY_COPIES):
            end_s = min(begin_s + _STRETCH_S, drive.duration_s)
            speed_mps, calm_mps2 = _sampled(drive, begin_s, end_s, random.uniform(*_HURRY))
            parts.append(np.array([speed_mps, calm_mps2 + _wobble_mps2(speed_mps, random)]))
    return np.concatenate(parts, axis=1)


def _sampled(drive: Drive, begin_s: float, end_s: float, hurry: float) -> Floats:
    speed_mps = np.interp(np.arange(begin_s, end_s, hurry * STEP_S), drive.time_s, drive.speed_mps)
    return np.array([(speed_mps[1:] + speed_mps[:-1]) / 2, np.diff(speed_mps) / STEP_S])


def _wobble_mps2(speed_mps: Floats, random: np.random.RandomState) -> Floats:
    size_mps2 = random.uniform(*_WOBBLE_MPS2)
    kept = np.exp(-STEP_S / np.exp(random.uniform(*np.log(_WOBBLE_S))))
    noise = random.standard_normal(len(speed_mps))
    wobble_mps2 = lfilter([size_mps2 * np.sqrt(1 - kept**2)], [1, -kept], noise)
    return np.asarray(np.minimum(speed_mps / _MOVING_MPS, 1.0) * wobble_mps2)
