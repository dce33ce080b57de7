"""The prior: hours of driving, calm and lively, that belongs to no car."""

import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hev_ems.errors import InputError
from hev_ems.resources import CONFIG_DIR
from hev_ems.signals import Floats

FORMAT_VERSION = 1
SHIPPED_PRIOR = CONFIG_DIR / "start_prior.npz"

_COMMENT = "# start prior: "
_SPEED_UNIT_MPS, _ACCELERATION_UNIT_MPS2 = 0.1, 0.02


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
        with path.open("rb") as stream, np.load(stream) as file:
            version = int(file["format_version"])
            if version == FORMAT_VERSION:
                return _decoded(file["speed"], file["acceleration"])
    except Exception as error:  # zipfile, zlib and NumPy each have their own for a damaged file
        raise InputError(f"{path}: not a prior from `hev-ems make-prior` ({error})") from None
    raise InputError(
        f"{path}: format_version is {version}, and this release reads {FORMAT_VERSION}"
    )


@cache
def prior_digest() -> str:
    """Names the prior in force."""
    rows = read_prior(SHIPPED_PRIOR)
    return hashlib.sha256(b"".join(row.tobytes() for row in rows)).hexdigest()[:16]


def prior_comment() -> str:
    """The first line of a recording's settings."""
    return f"{_COMMENT}{prior_digest()}\n"


def names_another_prior(settings_yaml: str) -> bool:
    first_line = settings_yaml.partition("\n")[0]
    return first_line.startswith(_COMMENT) and first_line != prior_comment().rstrip()


def _decoded(speed: np.ndarray, acceleration: np.ndarray) -> Prior:
    """The kernels check no index, so nothing else may reach them."""
    whole = speed.dtype.kind == acceleration.dtype.kind == "i"
    if not (whole and speed.size and speed.shape == acceleration.shape == (speed.size,)):
        raise ValueError("speed and acceleration must be rows of as many whole numbers")
    return Prior(speed * _SPEED_UNIT_MPS, acceleration * _ACCELERATION_UNIT_MPS2)
