"""The files of a bag, found by their names, since a crash leaves no metadata.yaml."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hev_ems.bags.record import Record
from hev_ems.errors import InputError

_STORAGE = re.compile(r"(.*?)(?:_(\d+))?\.(mcap|db3)(\.zstd)?", re.DOTALL)
_METADATA = "metadata.yaml"
_BLOCK_BYTES = 2**16


def locate(path: Path) -> tuple[Path, str | None]:
    """The bag and the namespace that `BAG` or `BAG@NAMESPACE` names."""
    bag, mark, namespace = str(path).rpartition("@")
    found: tuple[Path, str | None] = path, None
    if mark and bag and not path.exists() and Path(bag).exists():
        found = Path(bag), namespace
    return (found[0].parent, found[1]) if found[0].name == _METADATA else found


def is_bag(path: Path) -> bool:
    bag = locate(path)[0]
    try:
        return bool(storage_files(bag)) or (bag / _METADATA).exists()
    except OSError:
        return False


def storage_files(bag: Path) -> list[Path]:
    """In the order of recording."""
    found: dict[tuple[str, int, str], Path] = {}
    for path in sorted(bag.iterdir()) if bag.is_dir() else [bag]:
        if (match := _STORAGE.fullmatch(path.name)) and not path.is_dir():
            # A crash while compressing leaves both files. The plain one, which is whole, is first.
            found.setdefault((match[1], int(match[2] or -1), match[3]), path)
    return [found[key] for key in sorted(found)]


def read_records(bag: Path, notes: list[str]) -> Iterator[Record]:
    """Every message in the order of arrival, which holds even where a clock has jumped."""
    try:
        bag.stat()
        files = storage_files(bag)
        if not files:
            raise InputError(f"{bag}: not a bag: expected .mcap or .db3 files")
        if len({re.sub(_STORAGE, r"\1", path.name) for path in files}) > 1:
            names = ", ".join(path.name for path in files)
            raise InputError(f"{bag}: holds files of several bags ({names}); name one of them")
        if bag.is_dir() and not (bag / _METADATA).exists():
            notes.append(f"{bag.name} has no {_METADATA}, so its recorder did not finish.")
        for path in files:
            yield from _read_file(path, notes)
    except OSError as error:
        raise InputError(f"{error.filename or bag}: {error.strerror}") from None


def _read_file(path: Path, notes: list[str]) -> Iterator[Record]:
    # Imported here, since every drive's path is tested by `is_bag`.
    from hev_ems.bags.mcap import read_mcap, zstd
    from hev_ems.bags.sqlite import read_sqlite

    read = read_mcap if path.name.removesuffix(".zstd").endswith(".mcap") else read_sqlite
    if path.suffix != ".zstd":
        yield from read(path, str(path), notes)
        return
    with tempfile.NamedTemporaryFile() as plain, zstd.open(path) as packed:
        try:
            while block := packed.read1(_BLOCK_BYTES):
                plain.write(block)
        except (EOFError, zstd.ZstdError) as error:
            notes.append(f"{path} could not be decompressed to its end ({error}).")
        plain.flush()
        yield from read(Path(plain.name), str(path), notes)
