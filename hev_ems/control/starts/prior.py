"""The prior: hours of driving, calm and lively, that belongs to no car."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from hev_ems.drives.drive import Drive
from hev_ems.errors import InputError
from hev_ems.resources import CONFIG_DIR
from hev_ems.signals import STEP_S, Floats

FORMAT_VERSION = 1
SHIPPED_PRIOR = CONFIG_DIR / "start_prior.npz"

_SPEED_UNIT_MPS, _ACCELERATION_UNIT_MPS2 = 0.1, 0.02
_KEYS = ("format_version", "speed", "acceleration")
_LIVELY_COPIES = 2
_STRETCH_S = 300.0  # each stretch of a lively copy has a temperament of its own
_HURRY = (1.0, 1.4)
_WOBBLE_MPS2, _WOBBLE_S = (0.03, 0.35), (0.05, 2.0)
_MOVING_MPS = 2.0


class Prior(NamedTuple):
    """One sample for each step."""

    speed_mps: Floats
    acceleration_mps2: Floats


def make_prior(drives: Sequence[Drive], seed: int = 0) -> Prior:
    """The drives as they are, and as livelier drivers would have driven them.

    A drive logged once a second has lost the quick movements of the pedal that make an engine
    start in vain. The copies hurry, and add such movements back at random.
    """
    random = np.random.default_rng(seed)
    parts = []
    for drive in drives:
        parts.append(_sampled(drive, 0.0, drive.duration_s, 1.0))
        for begin_s in np.tile(np.arange(0.0, drive.duration_s, _STRETCH_S), _LIVELY_COPIES):
            end_s = min(begin_s + _STRETCH_S, drive.duration_s)
            parts.append(_wobbled(_sampled(drive, begin_s, end_s, random.uniform(*_HURRY)), random))
    return Prior(*np.concatenate(parts, axis=1))


def write_prior(prior: Prior, path: Path) -> None:
    with path.open("wb") as file:
        np.savez_compressed(
            file,
            format_version=FORMAT_VERSION,
            speed=np.round(prior.speed_mps / _SPEED_UNIT_MPS).astype(np.int16),
            acceleration=np.round(prior.acceleration_mps2 / _ACCELERATION_UNIT_MPS2).astype(np.int16),
        )


def read_prior(path: Path) -> Prior:
    try:
        with np.load(path) as file:
            version, speed, acceleration = (file[key] for key in _KEYS)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a prior from `hev-ems make-prior` ({error})") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version}, and this release reads {FORMAT_VERSION}"
        )
    return Prior(speed * _SPEED_UNIT_MPS, acceleration * _ACCELERATION_UNIT_MPS2)


def _sampled(drive: Drive, begin_s: float, end_s: float, hurry: float) -> Prior:
    speed_mps = np.interp(np.arange(begin_s, end_s, hurry * STEP_S), drive.time_s, drive.speed_mps)
    return Prior((speed_mps[1:] + speed_mps[:-1]) / 2, np.diff(speed_mps) / STEP_S)


def _wobbled(calm: Prior, random: np.random.Generator) -> Prior:
    size_mps2 = random.uniform(*_WOBBLE_MPS2)
    kept = np.exp(-STEP_S / np.exp(random.uniform(*np.log(_WOBBLE_S))))
    noise = random.standard_normal(len(calm.speed_mps))
    wobble_mps2 = lfilter([size_mps2 * np.sqrt(1 - kept**2)], [1, -kept], noise)
    moving = np.minimum(calm.speed_mps / _MOVING_MPS, 1.0)
    return Prior(calm.speed_mps, calm.acceleration_mps2 + moving * wobble_mps2)
