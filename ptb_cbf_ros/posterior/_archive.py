"""The arrays of a model file: an `.npz` whose claims about its own size cannot be trusted.

Each is checked as it is read. A fault in one raises ValueError or KeyError.
"""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from ptb_cbf_ros.foundation import MIB, Array, Indices, PtbCbfError, atomic_write
from ptb_cbf_ros.posterior._bands import BandScale

MOST_BYTES = 256 * MIB  # packed or unpacked. The largest model that a learner makes has 72 MB.
_MOST_ARRAYS = 256
_LONGEST_AXIS = 20_000
# NumPy writes only these. With the others, zipfile unpacks a block whole, whatever its size.
_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


class Archive:
    """Typed access to arrays that nothing is known about."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._arrays = arrays

    def __contains__(self, key: str) -> bool:
        return key in self._arrays

    def shape(self, key: str, axes: int) -> tuple[int, ...]:
        """The shape of an array that has this many axes, and is not empty."""
        require(self._arrays[key].ndim == axes and self._arrays[key].size, key)
        return tuple(self._arrays[key].shape)

    def numbers(self, key: str, shape: tuple[int, ...], above: float = -np.inf) -> Array:
        """Finite numbers."""
        values = self._arrays[key]
        require(values.dtype.kind in "fi" and values.shape == shape, key)
        require(np.isfinite(values).all() and (values > above).all(), key)
        return np.asarray(values, dtype=float)

    def integers(self, key: str, shape: tuple[int, ...], allowed: range) -> Indices:
        """Whole numbers within a range."""
        values = self._arrays[key]
        require(values.dtype.kind == "i" and values.shape == shape, key)
        require(((values >= allowed.start) & (values < allowed.stop)).all(), key)
        return np.asarray(values, dtype=np.intp)

    def text(self, key: str) -> str:
        """One string."""
        require(self._arrays[key].dtype.kind == "U" and self._arrays[key].ndim == 0, key)
        return str(self._arrays[key])

    def texts(self, key: str, distinct: bool = True) -> tuple[str, ...]:
        """A list of strings."""
        values = self._arrays[key]
        require(values.dtype.kind == "U" and values.ndim == 1, key)
        require(not distinct or len(set(values)) == len(values), key)
        return tuple(values.tolist())

    def scale(self, band: str) -> BandScale:
        """What `scale_arrays` wrote."""
        shape = self.shape(f"{band}_etas", 1)
        etas, betas = (self.numbers(f"{band}_{key}", shape, above=0) for key in ("etas", "betas"))
        require((np.diff(etas, append=1) > 0).all(), f"{band}_etas")
        require((np.diff(betas) <= 0).all(), f"{band}_betas")
        return BandScale(etas, betas)


def write_archive(path: Path, kind: tuple[str, int], arrays: Mapping[str, Any]) -> None:
    """Write a model's arrays atomically, under its kind's name and format version."""
    with atomic_write(path) as file:
        np.savez(file, format_version=kind[1], kind=kind[0], **arrays)


def scale_arrays(energy: BandScale, drift: BandScale) -> dict[str, Array]:
    """A model's calibration."""
    return {
        "energy_etas": energy.etas,
        "energy_betas": energy.betas,
        "drift_etas": drift.etas,
        "drift_betas": drift.betas,
    }


def require(condition: object, key: str) -> None:
    """Raise unless the array of this name passed a check."""
    if not condition:
        raise ValueError(f"{key!r} is not valid")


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
