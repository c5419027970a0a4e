"""The arrays of a model file, each checked as it is read. A fault raises ValueError or KeyError."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, atomic_write
from ptb_cbf_ros.posterior._bands import BandScale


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
