"""Unpacking an `.npz` whose claims about its own size cannot be trusted."""

import math
import zipfile
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from ptb_cbf_ros.foundation import MIB, PtbCbfError

MOST_BYTES = 256 * MIB  # packed or unpacked. The largest model that a learner makes has 72 MB.
_MOST_ARRAYS = 256
_LONGEST_AXIS = 20_000
# NumPy writes only these. With the others, zipfile unpacks a block whole, whatever its size.
_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


def read_arrays(stream: BinaryIO) -> dict[str, Any]:
    """Every array, by name. No memory is set aside for one before its size has been checked."""
    with zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        if len(members) > _MOST_ARRAYS or sum(each.file_size for each in members) > MOST_BYTES:
            raise PtbCbfError(
                f"is damaged or too large: a model unpacks to at most {MOST_BYTES // MIB} MiB, "
                f"in {_MOST_ARRAYS} arrays."
            )
        return {each.filename.removesuffix(".npy"): _read(archive, each) for each in members}


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    if member.compress_type not in _COMPRESSIONS:
        raise ValueError("an unknown compression")
    with archive.open(member) as file:
        shape, _, dtype = _HEADER_READERS[npy.read_magic(file)](file)
        if math.prod(shape) * dtype.itemsize != member.file_size - file.tell():
            raise ValueError("an array's header does not match its size")
        if max(shape, default=0) > _LONGEST_AXIS:
            raise PtbCbfError(
                f"is damaged or too large: a model's arrays have at most {_LONGEST_AXIS:,} rows."
            )
        file.seek(0)
        return np.asarray(npy.read_array(file, allow_pickle=False))
