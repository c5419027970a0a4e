"""The model file: an `.npz` of plain arrays, with no pickles. `docs/learning.md` lists them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros._arrays import Array, Indices
from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros._files import atomic_write
from ptb_cbf_ros.posterior._bands import BandScale
from ptb_cbf_ros.posterior._basis import FACTOR_COUNT, Basis
from ptb_cbf_ros.posterior._posterior import Domain
from ptb_cbf_ros.posterior._robot import RobotPosterior, Source

FORMAT_VERSION = 1
_KIND = "robot"
_PACKAGE_SCHEME = "package://"


def save_model(model: RobotPosterior, path: Path) -> None:
    """Write a model, atomically."""
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "kind": _KIND,
        "joint_names": model.joint_names,
        "reference": model.reference,
        "position_min": model.domain.position_min,
        "position_max": model.domain.position_max,
        "speed_max": model.domain.speed_max,
        "energy_etas": model.energy_scale.etas,
        "energy_betas": model.energy_scale.betas,
        "drift_etas": model.drift_scale.etas,
        "drift_betas": model.drift_scale.betas,
        "inertia_terms": model.basis.inertia_terms,
        "potential_terms": model.basis.potential_terms,
        "centre": model.basis.centre,
        "half_range": model.basis.half_range,
        "slip_speed": model.basis.slip_speed,
        "mean": model.mean,
        "covariance": model.covariance,
        "held_out_error": model.held_out_error,
        "source_names": [source.name for source in model.sources],
        "source_samples": [source.samples for source in model.sources],
        "source_durations": [source.duration for source in model.sources],
    }
    with atomic_write(path) as file:
        np.savez(file, **arrays)


def load_model(path: str | os.PathLike[str]) -> RobotPosterior:
    """Open a model that `ptb-cbf learn` wrote, by its path or a `package://` address."""
    file = locate_model(os.fspath(path))
    try:
        stream = file.open("rb")
    except OSError as error:
        raise PtbCbfError(
            f"{file}: the model cannot be read ({error.strerror}). "
            "Check the path, or make a model with `ptb-cbf learn`."
        ) from error
    remedy = "Restore it from a copy, or make it again with `ptb-cbf learn`."
    try:
        with stream, np.load(stream, allow_pickle=False) as archive:
            arrays = {name: np.asarray(archive[name]) for name in archive.files}
    except Exception as error:  # zipfile, zlib and numpy each raise their own kinds
        raise PtbCbfError(f"{file}: is damaged, or is not a model file. {remedy}") from error
    try:
        version = int(arrays["format_version"].item())
        if version > FORMAT_VERSION:
            raise PtbCbfError(
                f"{file}: has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade ptb_cbf_ros."
            )
        _require(version == FORMAT_VERSION and str(arrays["kind"]) == _KIND, "format_version")
        return _from_arrays(arrays)
    except KeyError as error:
        raise PtbCbfError(f"{file}: the model is damaged (it lacks {error}). {remedy}") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise PtbCbfError(f"{file}: the model is damaged ({error}). {remedy}") from error


def locate_model(address: str, folder: Path = Path()) -> Path:
    """The absolute path for an address. A relative one starts from `folder`."""
    if not address.startswith(_PACKAGE_SCHEME):
        return (folder / os.path.expanduser(address)).absolute()
    package, _, inside = address.removeprefix(_PACKAGE_SCHEME).partition("/")
    try:
        from ament_index_python import get_package_share_directory

        return Path(get_package_share_directory(package)) / inside
    except (ImportError, KeyError, OSError, ValueError) as error:
        raise PtbCbfError(
            f"{address}: the ROS package {package!r} was not found. "
            "Source the workspace that holds it, or give a plain path."
        ) from error


def _from_arrays(arrays: Mapping[str, Any]) -> RobotPosterior:
    names = arrays["joint_names"]
    _require(names.dtype.kind == "U" and names.ndim == 1, "joint_names")
    _require(0 < len(set(names)) == len(names), "joint_names")
    n = len(names)

    def numbers(key: str, shape: tuple[int, ...] = (n,), above: float = -np.inf) -> Array:
        values = arrays[key]
        _require(values.dtype.kind in "fi" and values.shape == shape, key)
        _require(np.isfinite(values).all() and (values > above).all(), key)
        return np.asarray(values, dtype=float)

    def terms(key: str) -> Indices:
        values = arrays[key]
        _require(values.dtype.kind == "i" and values.shape[1:] == (n,) and values.size, key)
        _require(((values >= 0) & (values < FACTOR_COUNT)).all(), key)
        return np.asarray(values, dtype=np.intp)

    def scale(band: str) -> BandScale:
        shape = (arrays[f"{band}_etas"].size,)
        etas, betas = (numbers(f"{band}_{key}", shape, above=0) for key in ("etas", "betas"))
        _require(etas.size and (np.diff(etas, append=1) > 0).all(), f"{band}_etas")
        _require((np.diff(betas) <= 0).all(), f"{band}_betas")
        return BandScale(etas, betas)

    basis = Basis(
        terms("inertia_terms"),
        terms("potential_terms"),
        numbers("centre"),
        numbers("half_range", above=0),
        numbers("slip_speed", above=0),
    )
    domain = Domain(numbers("position_min"), numbers("position_max"), numbers("speed_max", above=0))
    _require((domain.position_min < domain.position_max).all(), "position_min")
    covariance = numbers("covariance", (basis.size, basis.size))
    _require(_is_covariance(covariance), "covariance")
    logs = arrays["source_names"]
    _require(logs.dtype.kind == "U" and logs.ndim == 1, "source_names")
    sizes = (numbers(f"source_{key}", logs.shape, above=0) for key in ("samples", "durations"))
    sources = zip(logs, *sizes, strict=True)
    model = RobotPosterior(
        joint_names=tuple(names.tolist()),
        reference=numbers("reference"),
        domain=domain,
        energy_scale=scale("energy"),
        drift_scale=scale("drift"),
        basis=basis,
        mean=numbers("mean", (basis.size,)),
        covariance=covariance,
        held_out_error=numbers("held_out_error", above=0),
        sources=tuple(Source(str(name), int(count), float(span)) for name, count, span in sources),
    )
    _require(np.linalg.eigvalsh(model.mass_matrix(basis.centre))[0] > 0, "mean")
    return model


def _is_covariance(matrix: Array, rounding: float = 1e-6) -> bool:
    variances = np.diag(matrix)
    if (variances <= 0).any():
        return False
    correlation = matrix / np.sqrt(np.outer(variances, variances))
    symmetric = np.abs(correlation - correlation.T).max() < rounding
    return bool(symmetric and np.linalg.eigvalsh(correlation)[0] > -rounding)


def _require(condition: object, key: str) -> None:
    if not condition:
        raise ValueError(f"{key!r} is not valid")
