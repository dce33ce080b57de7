"""A folder and files that only their owner can read, and a lock that needs no file."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_RETRY_S = 0.005


def make_private_folder(folder: Path) -> None:
    """With its missing parents. One that exists keeps its mode."""
    if folder.exists():
        return
    make_private_folder(folder.parent)
    with suppress(FileExistsError):
        folder.mkdir(0o700)
        folder.chmod(0o700)  # the umask may have taken the owner's rights too
        sync(folder.parent)


def close_to_others(folder: Path, prefix: str) -> None:
    """Unless it serves another purpose too, as a file with a name of another kind shows."""
    if all(path.name.startswith(prefix) for path in folder.iterdir()):
        with suppress(PermissionError):  # it is someone else's, but the files will be ours
            folder.chmod(0o700)


def make_private_file(path: Path) -> None:
    """Creates it if need be, and keeps what it holds."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
    try:
        if os.fstat(descriptor).st_mode & 0o777 != 0o600:
            os.fchmod(descriptor, 0o600)
    finally:
        os.close(descriptor)


def write_private_file(path: Path, data: bytes) -> None:
    path.unlink(missing_ok=True)  # whoever has the old one open must not see the new
    make_private_file(path)
    path.write_bytes(data)


def sync(folder: Path) -> None:
    """Makes its list of files outlast a power cut, where the file system can."""
    with suppress(OSError), _opened(folder) as descriptor:
        os.fsync(descriptor)


@contextmanager
def locked(folder: Path, patience_s: float, *, shared: bool) -> Iterator[bool]:
    """Gives whether the lock was had in time. It ends with its process."""
    with _opened(folder) as descriptor:
        deadline_s = time.monotonic() + patience_s
        while not (held := _lock(descriptor, shared)) and time.monotonic() < deadline_s:
            time.sleep(_RETRY_S)
        yield held


def _lock(descriptor: int, shared: bool) -> bool:
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # NFS locks no folders; SQLite's own locks still guard each write
        pass
    return True


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
