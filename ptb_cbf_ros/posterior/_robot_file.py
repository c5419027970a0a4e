"""The robot learner's model as arrays."""

from typing import Any

import numpy as np

from ptb_cbf_ros._arrays import Array, Indices
from ptb_cbf_ros.posterior._archive import Archive, require, scale_arrays
from ptb_cbf_ros.posterior._basis import FACTOR_COUNT, Basis
from ptb_cbf_ros.posterior._posterior import Domain
from ptb_cbf_ros.posterior._robot import RobotPosterior, Source

ROBOT = ("robot", 1)  # the kind, and the format version that brought it


def robot_arrays(model: RobotPosterior) -> dict[str, Any]:
    """What to write."""
    return {
        "joint_names": model.joint_names,
        "reference": model.reference,
        "position_min": model.domain.position_min,
        "position_max": model.domain.position_max,
        "speed_max": model.domain.speed_max,
        **scale_arrays(model.energy_scale, model.drift_scale),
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


def read_robot(archive: Archive) -> RobotPosterior:
    """The model that the arrays hold."""
    each = archive.shape("joint_names", 1)

    def terms(key: str) -> Indices:
        return archive.integers(key, (archive.shape(key, 2)[0], *each), range(FACTOR_COUNT))

    basis = Basis(
        terms("inertia_terms"),
        terms("potential_terms"),
        archive.numbers("centre", each),
        archive.numbers("half_range", each, above=0),
        archive.numbers("slip_speed", each, above=0),
    )
    domain = Domain(
        archive.numbers("position_min", each),
        archive.numbers("position_max", each),
        archive.numbers("speed_max", each, above=0),
    )
    require((domain.position_min < domain.position_max).all(), "position_min")
    covariance = archive.numbers("covariance", (basis.size, basis.size))
    require(_is_covariance(covariance), "covariance")
    logs = archive.texts("source_names", distinct=False)
    sizes = (archive.numbers(f"source_{key}", (len(logs),), 0) for key in ("samples", "durations"))
    sources = zip(logs, *sizes, strict=True)
    model = RobotPosterior(
        joint_names=archive.texts("joint_names"),
        reference=archive.numbers("reference", each),
        domain=domain,
        energy_scale=archive.scale("energy"),
        drift_scale=archive.scale("drift"),
        basis=basis,
        mean=archive.numbers("mean", (basis.size,)),
        covariance=covariance,
        held_out_error=archive.numbers("held_out_error", each, above=0),
        sources=tuple(Source(name, int(count), float(span)) for name, count, span in sources),
    )
    require(np.linalg.eigvalsh(model.mass_matrix(basis.centre))[0] > 0, "mean")
    return model


def _is_covariance(matrix: Array, rounding: float = 1e-6) -> bool:
    variances = np.diag(matrix)
    if (variances <= 0).any():
        return False
    correlation = matrix / np.sqrt(np.outer(variances, variances))
    symmetric = np.abs(correlation - correlation.T).max() < rounding
    return bool(symmetric and np.linalg.eigvalsh(correlation)[0] > -rounding)
