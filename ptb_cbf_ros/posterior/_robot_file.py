"""The robot learner's model as arrays.

`docs/learning.md` lists the main ones. The others are named after the fields that they hold:

- `slip_speed` and `held_out_error`, and in `source_*` the logs that the model came from.
- Those of `Signals`. `without_gravity` is written only if it is set, and older files have no
  `slow_joints` or `misfit_joints`.
- For the kind `robot`, those of `HarmonicBasis`. For `rigid`, those of `KinematicTree`.

Formats 1 and 3 are those two kinds with the simpler friction, and with no `Signals` or
`link_rotations`. `_basis.py` gives the order of the weights.
"""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices
from ptb_cbf_ros.kinematics import BASE, KinematicTree
from ptb_cbf_ros.posterior._archive import Archive, require, scale_arrays, write_archive
from ptb_cbf_ros.posterior._basis import Basis
from ptb_cbf_ros.posterior._harmonic import FACTOR_COUNT, HarmonicBasis, HarmonicPosterior
from ptb_cbf_ros.posterior._posterior import Domain, Signals
from ptb_cbf_ros.posterior._rigid import RigidBasis, RigidPosterior
from ptb_cbf_ros.posterior._robot import RobotPosterior, Source

ROBOT, RIGID = ("robot", 1), ("rigid", 3)  # each kind, and the format version that brought it
GEARED = 4  # the format version that brought both kinds a geared joint's friction, and `Signals`
_JOINT_LISTS = ("continuous_joints", "slow_joints", "misfit_joints")  # of `Signals`


def save_robot(model: RobotPosterior, path: Path) -> None:
    """Write the model, atomically."""
    kind, arrays = RIGID if model.kinematics else ROBOT, _robot_arrays(model)
    if model.signals:
        kind, arrays = (kind[0], GEARED), arrays | vars(model.signals)
        arrays |= {key: np.array(arrays[key], str) for key in _JOINT_LISTS}
        arrays["doubtful_units"] = int(model.signals.doubtful_units)
        if arrays.pop("without_gravity"):
            arrays["without_gravity"] = 1
    write_archive(path, kind, arrays)


def _robot_arrays(model: RobotPosterior) -> dict[str, Any]:
    return {
        "joint_names": model.joint_names,
        "reference": model.reference,
        "position_min": model.domain.position_min,
        "position_max": model.domain.position_max,
        "speed_max": model.domain.speed_max,
        **scale_arrays(model.energy_scale, model.drift_scale),
        **_basis_arrays(model.basis),
        "mean": model.mean,
        "covariance": model.covariance,
        "held_out_error": model.held_out_error,
        "source_names": [source.name for source in model.sources],
        "source_samples": [source.samples for source in model.sources],
        "source_durations": [source.duration for source in model.sources],
    }


def read_robot(archive: Archive, rigid: bool, geared: bool) -> RobotPosterior:
    """The model that the arrays hold."""
    each = archive.shape("joint_names", 1)
    slip_speed = archive.numbers("slip_speed", each, above=0)
    basis = (_rigid_basis if rigid else _harmonic_basis)(archive, each[0], slip_speed)
    if geared:
        mean = archive.numbers("mean", archive.shape("mean", 1))
        basis = replace(basis, load_weights=mean[basis.potential])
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
    model = (RigidPosterior if rigid else HarmonicPosterior)(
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
        signals=_signals(archive, each) if geared else None,
    )
    middle = (domain.position_min + domain.position_max) / 2
    require(np.linalg.eigvalsh(model.mass_matrix(middle))[0] > 0, "mean")
    return model


def _signals(archive: Archive, each: tuple[int, ...]) -> Signals:
    judged = "slow_joints" in archive or "misfit_joints" in archive  # older files have neither
    signals = Signals(
        sample_rate=float(archive.numbers("sample_rate", (), above=0)),
        velocity_noise=archive.numbers("velocity_noise", each),
        continuous_joints=archive.texts("continuous_joints"),
        behind_sensors=archive.numbers("behind_sensors", (2, *each)),
        doubtful_units=bool(archive.integers("doubtful_units", (), range(2))),
        slow_joints=archive.texts("slow_joints") if judged else (),
        misfit_joints=archive.texts("misfit_joints") if judged else (),
        without_gravity="without_gravity" in archive
        and bool(archive.integers("without_gravity", (), range(2))),
    )
    require((signals.velocity_noise >= 0).all(), "velocity_noise")
    require((signals.behind_sensors >= 0).all(), "behind_sensors")
    for key in _JOINT_LISTS:
        require({*getattr(signals, key)} <= {*archive.texts("joint_names")}, key)
    return signals


def _basis_arrays(basis: Basis) -> dict[str, Any]:
    if isinstance(basis, RigidBasis):
        tree = {field.name: getattr(basis.tree, field.name) for field in fields(basis.tree)}
        tree = {name: value for name, value in tree.items() if value is not None}
        return tree | {"sliding": basis.tree.sliding.astype(int), "slip_speed": basis.slip_speed}
    assert isinstance(basis, HarmonicBasis)
    names = (field.name for field in fields(basis) if field.name != "load_weights")
    return {name: getattr(basis, name) for name in names}


def _harmonic_basis(archive: Archive, n: int, slip_speed: Array) -> HarmonicBasis:
    def terms(key: str) -> Indices:
        return archive.integers(key, (archive.shape(key, 2)[0], n), range(FACTOR_COUNT))

    return HarmonicBasis(
        terms("inertia_terms"),
        terms("potential_terms"),
        archive.numbers("centre", (n,)),
        archive.numbers("half_range", (n,), above=0),
        slip_speed=slip_speed,
    )


def _rigid_basis(archive: Archive, n: int, slip_speed: Array) -> RigidBasis:
    (links,) = archive.shape("link_names", 1)
    tree = KinematicTree(
        parents=archive.integers("parents", (n,), range(BASE, n)),
        rotations=archive.numbers("rotations", (n, 3, 3)),
        translations=archive.numbers("translations", (n, 3)),
        axes=archive.numbers("axes", (n, 3)),
        sliding=archive.integers("sliding", (n,), range(2)) == 1,
        link_names=archive.texts("link_names"),
        link_joints=archive.integers("link_joints", (links,), range(BASE, n)),
        link_places=archive.numbers("link_places", (links, 3)),
        link_rotations=(
            archive.numbers("link_rotations", (links, 3, 3))
            if "link_rotations" in archive
            else None
        ),
    )
    require(len(tree.order) == n, "parents")
    turns = np.concatenate([x for x in (tree.rotations, tree.link_rotations) if x is not None])
    proper = np.allclose(turns @ turns.swapaxes(1, 2), np.eye(3)) and np.linalg.det(turns).min() > 0
    require(proper, "rotations")
    require(np.allclose(np.linalg.norm(tree.axes, axis=1), 1.0), "axes")
    return RigidBasis(tree, slip_speed=slip_speed)


def _is_covariance(matrix: Array, rounding: float = 1e-6) -> bool:
    variances = np.diag(matrix)
    if (variances <= 0).any():
        return False
    correlation = matrix / np.sqrt(np.outer(variances, variances))
    symmetric = np.abs(correlation - correlation.T).max() < rounding
    return bool(symmetric and np.linalg.eigvalsh(correlation)[0] > -rounding)
