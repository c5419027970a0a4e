"""Unpacking compressed data of any usual kind, as far as it goes if it is cut off."""

import importlib
import io
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

from ptb_cbf_ros.foundation import MIB

ZSTD_MARK = b"\x28\xb5\x2f\xfd"
SUFFIXES = (".zstd", ".zst", ".gz", ".bz2", ".xz", ".lz4")
_MOST_IN_MEMORY = 1024 * MIB  # a recorder's chunks are of about one MiB
# How each kind begins, and the module whose `open` reads it.
_MODULES = {
    ZSTD_MARK: "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
    b"\x1f\x8b": "gzip",
    b"BZh": "bz2",
    b"\xfd7zXZ": "lzma",
    b"\x04\x22\x4d\x18": "lz4.frame",
}


class DamageError(Exception):
    """Some of a recording's bytes are missing, or are not what was written."""


def is_compressed(start: bytes) -> bool:
    """Whether data that begins so is of a kind that can be unpacked."""
    return start.startswith(tuple(_MODULES))


def unpacked_blocks(file: BinaryIO) -> Iterator[bytes]:
    """The content, piece by piece. A cut ends it, and any other fault is a `DamageError`."""
    start = file.read(max(map(len, _MODULES)))
    file.seek(0)
    names = [name for mark, name in _MODULES.items() if start.startswith(mark)]
    if not names:
        raise DamageError("it is compressed in an unknown way")
    module = importlib.import_module(names[0])
    try:
        with suppress(EOFError), module.open(file, "rb") as stream:
            while block := stream.read1(MIB):
                yield block
    except Exception as error:  # each library raises its own kinds
        raise DamageError(str(error)) from error


def unpacked(data: bytes) -> bytes:
    """The content of one chunk or message."""
    content = bytearray()
    for block in unpacked_blocks(io.BytesIO(data)):
        content += block
        if len(content) > _MOST_IN_MEMORY:
            raise DamageError("a chunk is larger than any recorder writes")
    return bytes(content)
