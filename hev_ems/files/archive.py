"""The files in a zip archive, within the limit on size."""

import io
import zipfile
from pathlib import Path

from hev_ems.errors import InputError
from hev_ems.files.source import check_size, library


def member_names(path: Path, data: bytes) -> list[str]:
    with library(path, "a zip archive", "zlib"):
        return [each.filename for each in _files(zipfile.ZipFile(io.BytesIO(data)))]


def read_members(path: Path, data: bytes, suffix: str) -> list[bytes]:
    """Those whose names end so."""
    with library(path, "a zip archive", "zlib"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [each for each in _files(archive) if each.filename.lower().endswith(suffix)]
        check_size(path, sum(each.file_size for each in members), " when unpacked")
        # Only with these methods does zipfile stop at the size that the archive states.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise InputError(f"{path}: is not packed with deflate; unzip it, and give that file")
        return [archive.open(each).read(each.file_size) for each in members]


def _files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Without the copies of attributes that macOS adds."""
    members = archive.infolist()
    return [each for each in members if not (each.is_dir() or each.filename.startswith("__MACOSX"))]
