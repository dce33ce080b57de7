"""Rows from the bytes of an SQLite file, for the two cases in which SQLite itself gives none.

It cannot read past a damaged header or index page, and it cannot undo an interrupted write
without changing the file. The layouts are those of https://sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator

PAGE_BYTES = 4096

_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
_JOURNAL_HEAD = struct.Struct(">8s5I")
_TABLE_LEAF = 13
_MOST_LOCAL, _LEAST_LOCAL = PAGE_BYTES - 35, (PAGE_BYTES - 12) * 32 // 255 - 23


def rolled_back(image: bytes, journal: bytes) -> bytes:
    """The file as it was before the write that left this journal."""
    pages, at = bytearray(image), 0
    while journal.startswith(_JOURNAL_MAGIC, at) and at + _JOURNAL_HEAD.size <= len(journal):
        _, count, nonce, old_pages, sector, page_bytes = _JOURNAL_HEAD.unpack_from(journal, at)
        if page_bytes != PAGE_BYTES or sector < _JOURNAL_HEAD.size:
            break
        del pages[old_pages * PAGE_BYTES :]
        at += sector
        for _ in range(count):
            number, page = _whole(journal, at), journal[at + 4 : at + 4 + PAGE_BYTES]
            at += PAGE_BYTES + 8
            checksum = (nonce + sum(page[PAGE_BYTES - 200 : 0 : -200])) % 2**32
            if at > len(journal) or not number or checksum != _whole(journal, at - 4):
                return bytes(pages)
            pages[(number - 1) * PAGE_BYTES : number * PAGE_BYTES] = page
        at += -at % sector
    return bytes(pages)


def rows_in(image: bytes) -> Iterator[bytes]:
    """What each page that looks like a table's leaf holds. The first has only the schema."""
    for start in range(PAGE_BYTES, len(image), PAGE_BYTES):
        page = image[start : start + PAGE_BYTES]
        if page[0] == _TABLE_LEAF:
            cells = min(_whole(page, 3, 2), PAGE_BYTES // 8)
            for cell in range(cells):
                yield _row(image, page, _whole(page, 8 + 2 * cell, 2))


def _row(image: bytes, page: bytes, at: int) -> bytes:
    size, at = _varint(page, at)
    _, at = _varint(page, at)
    if size <= _MOST_LOCAL:
        return page[at : at + size]
    local = _LEAST_LOCAL + (size - _LEAST_LOCAL) % (PAGE_BYTES - 4)
    local = local if local <= _MOST_LOCAL else _LEAST_LOCAL
    row, following = bytearray(page[at : at + local]), _whole(page, at + local)
    while len(row) < size <= len(image) and 0 < following <= len(image) // PAGE_BYTES:
        start = (following - 1) * PAGE_BYTES
        row += image[start + 4 : start + PAGE_BYTES]
        following = _whole(image, start)
    return bytes(row[:size])


def _whole(data: bytes, at: int, size: int = 4) -> int:
    return int.from_bytes(data[at : at + size], "big")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Its value and its end. Ours never need the ninth byte."""
    value = 0
    for byte in data[at : at + 8]:
        value, at = value << 7 | byte & 127, at + 1
        if byte < 128:
            break
    return value, at
