"""Opening a model file: an `.npz` of plain arrays, with no pickles."""

import os
from typing import Any

from ptb_cbf_ros.foundation import PtbCbfError, check_input
from ptb_cbf_ros.kinematics import locate
from ptb_cbf_ros.paper import PortHamiltonianSystem
from ptb_cbf_ros.paper.internal import HAMILTONIAN, LearnedHamiltonian, read_hamiltonian
from ptb_cbf_ros.posterior import (
    GEARED,
    MOST_BYTES,
    RIGID,
    ROBOT,
    Archive,
    Posterior,
    read_arrays,
    read_robot,
    require,
)

FORMAT_VERSION = GEARED  # the newest. A model is written in the oldest format that can hold it.
_MOST_JOINTS = 64  # a robot's basis takes memory as the fourth power of their number


def load_model(
    path: str | os.PathLike[str], system: PortHamiltonianSystem | None = None
) -> Posterior | Any:
    """Open a model by its path or a `package://` address. It comes back as it was saved.

    `system` is needed only for a port-Hamiltonian model whose J, R or G is a function.
    """
    file = locate(os.fspath(path))
    if os.path.exists(file):
        check_input(file, MOST_BYTES)
    try:
        stream = file.open("rb")
    except (OSError, ValueError) as error:  # the latter for a path with a zero byte
        raise PtbCbfError(
            f"{file}: the model cannot be read ({getattr(error, 'strerror', error)}). "
            "Check the path, or make a model with `ptb-cbf learn`."
        ) from error
    remedy = "Restore it from a copy, or make it again with `ptb-cbf learn`."
    try:
        with stream:
            arrays = read_arrays(stream)
    except PtbCbfError as error:
        raise PtbCbfError(f"{file}: {error} {remedy}") from error
    except Exception as error:  # zipfile, zlib and numpy each raise their own kinds
        raise PtbCbfError(f"{file}: is damaged, or is not a model file. {remedy}") from error
    try:
        return _read(Archive(arrays), system)
    except PtbCbfError as error:
        raise PtbCbfError(f"{file}: {error}") from error
    except KeyError as error:
        raise PtbCbfError(f"{file}: the model is damaged (it lacks {error}). {remedy}") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise PtbCbfError(f"{file}: the model is damaged ({error}). {remedy}") from error


def load_robot(path: str) -> Posterior:
    """Open a model that has joints."""
    if not path:
        raise PtbCbfError("model is not set. Give the file that `ptb-cbf learn` wrote.")
    model = load_model(path)
    if not isinstance(model, Posterior):
        raise PtbCbfError(
            f"{path}: is a model of a general system, with no joints. Make a robot's with "
            "`ptb-cbf learn`, or pass this one through ptb_cbf_ros.paper.as_robot and save it."
        )
    return model


def _read(archive: Archive, system: PortHamiltonianSystem | None) -> Posterior | LearnedHamiltonian:
    version = int(archive.numbers("format_version", ()))
    if version > FORMAT_VERSION:
        raise PtbCbfError(
            f"has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade ptb_cbf_ros."
        )
    kind = archive.text("kind"), version
    require(kind in (ROBOT, HAMILTONIAN, RIGID, (ROBOT[0], GEARED), (RIGID[0], GEARED)), "kind")
    require(len(archive.texts("joint_names")) <= _MOST_JOINTS, "joint_names")
    if kind == HAMILTONIAN:
        return read_hamiltonian(archive, system)
    if system is not None:
        raise PtbCbfError("is the robot learner's model, which takes no system. Leave it out.")
    return read_robot(archive, rigid=kind[0] == RIGID[0], geared=version == GEARED)
