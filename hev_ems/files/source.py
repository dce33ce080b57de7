"""A file's bytes and text, within the limits."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from hev_ems.errors import InputError

MAX_BYTES = 200_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE_BYTES = 4096
_BLOCK_BYTES = 2**20
_LISTED = 20


class UnknownFormatError(InputError):
    """The bytes are of another kind. Whoever asked for them can say what would have done."""


def check_size(path: Path, size: int, state: str = "", most_bytes: int | None = None) -> None:
    most_bytes = most_bytes or MAX_BYTES
    if size > most_bytes:
        raise InputError(f"{path}: larger than the limit of {most_bytes / 1e6:g} MB{state}")


def read_bytes(path: Path, most_bytes: int | None = None) -> bytes:
    """The content, unpacked if it is gzip. `most_bytes` takes the place of `MAX_BYTES`."""
    try:
        check_size(path, path.stat().st_size, "", most_bytes)
        with path.open("rb") as file:
            data = _read(path, file, "", most_bytes)
        if data.startswith(b"\x1f\x8b"):
            data = _read(
                path, gzip.GzipFile(fileobj=io.BytesIO(data)), " when unpacked", most_bytes
            )
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if not data:
        raise InputError(f"{path}: the file is empty")
    return data


def _read(path: Path, file: io.BufferedIOBase, state: str, most_bytes: int | None) -> bytes:
    content = io.BytesIO()
    while block := file.read(_BLOCK_BYTES):
        content.write(block)
        check_size(path, content.tell(), state, most_bytes)
    return content.getvalue()


def decode(path: Path, data: bytes, given: str | None, notes: list[str]) -> str:
    """The text. Numbers read the same in every code page, so a guess can only garble names."""
    head = data[:_SAMPLE_BYTES]
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            encoding = given or _declared(head)
            if encoding is None:
                encoding = _code_page(data[max(error.start - 100, 0) :][:_SAMPLE_BYTES])
                notes.append(f"not UTF-8, so it was read as {encoding} (--encoding names another).")
    if encoding is not None:
        text = data.decode(encoding, "replace")
    sample = text[:_SAMPLE_BYTES]
    if len(re.findall("[\1-\10\16-\31\34-\37]", sample)) > len(sample) / 50:
        raise UnknownFormatError(f"{path}: not a text file")
    return text


def _declared(head: bytes) -> str | None:
    found = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", head)
    try:
        return found[1].decode() if found and b"0".decode(found[1].decode()) == "0" else None
    except (LookupError, ValueError):
        return None


def _code_page(sample: bytes) -> str:
    if not re.search(rb"[\x80-\xff]{3}", sample):  # lone accents are too little to go by
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


@contextmanager
def library(path: Path, kind: str, package: str) -> Iterator[None]:
    """Around another package's reader, which may be missing, and may raise anything."""
    try:
        yield
    except InputError:
        raise
    except ImportError:
        raise InputError(
            f"{path}: reading {kind} needs {package} (pip install {package})"
        ) from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: cannot be read as {kind} ({cause})") from None


def counted(counts: Mapping[str, int]) -> str:
    """What a file holds, the commonest first, for a message."""
    names = sorted(counts, key=lambda name: -counts[name])
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return (
        ", ".join(f"{name[:100]} ({counts[name]})" for name in names[:_LISTED]) + more or "nothing"
    )
