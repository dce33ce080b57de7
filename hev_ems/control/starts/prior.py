"""The prior: hours of driving, calm and lively, that belongs to no car."""

import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hev_ems.errors import InputError
from hev_ems.resources import CONFIG_DIR
from hev_ems.signals import Floats

FORMAT_VERSION = 1
SHIPPED_PRIOR = CONFIG_DIR / "start_prior.npz"

_SPEED_UNIT_MPS, _ACCELERATION_UNIT_MPS2 = 0.1, 0.02
_KEYS = ("format_version", "speed", "acceleration")


class Prior(NamedTuple):
    """One sample for each step."""

    speed_mps: Floats
    acceleration_mps2: Floats


def write_prior(prior: Prior, path: Path) -> None:
    with path.open("wb") as file:
        np.savez_compressed(
            file,
            format_version=FORMAT_VERSION,
            speed=np.round(prior.speed_mps / _SPEED_UNIT_MPS).astype(np.int16),
            acceleration=np.round(prior.acceleration_mps2 / _ACCELERATION_UNIT_MPS2).astype(
                np.int16
            ),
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
