"""What the later versions of URDF add, put as the first has it."""

import re
import warnings
from xml.etree import ElementTree as xml

import numpy as np
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.foundation import PtbCbfError

_QUATERNIONS, _NEWEST = (1, 1), (1, 2)  # the first version that has them, and the last one known
_VERSION = re.compile(r"\s*(\d{1,9})\.(\d{1,9})\s*")
_ORIGINS = {"joint": ["origin"], "link": ["collision/origin", "inertial/origin", "visual/origin"]}


def as_first_version(robot: xml.Element) -> None:
    """Turn each `quat_xyzw` into `rpy`, so that no reader of an `<origin>` can miss it."""
    stated = _VERSION.fullmatch(robot.get("version", ""))
    version = (int(stated[1]), int(stated[2])) if stated else (1, 0)
    if version > _NEWEST:
        raise PtbCbfError(
            f"is a URDF of version {robot.get('version')}, and the last one known is "
            f"{_NEWEST[0]}.{_NEWEST[1]}. Give it in that version."
        )
    for kind, paths in _ORIGINS.items():
        for owner in robot.findall(kind):
            for origin in (x for path in paths for x in owner.findall(f"{path}[@quat_xyzw]")):
                try:
                    origin.set("rpy", _angles(origin, version))
                except PtbCbfError as error:
                    raise PtbCbfError(f"{kind} {owner.get('name')!r} {error}") from error
                del origin.attrib["quat_xyzw"]


def _angles(origin: xml.Element, version: tuple[int, int]) -> str:
    text = origin.attrib["quat_xyzw"]
    if version < _QUATERNIONS:
        raise PtbCbfError(
            'has a quat_xyzw, which ROS ignores unless <robot> has version="1.1". '
            "Add that, or give rpy in its place."
        )
    if "rpy" in origin.attrib:
        raise PtbCbfError("has an <origin> with both rpy and quat_xyzw. Give one of them.")
    try:
        quaternion = np.array(text.split(), float)
    except ValueError:
        quaternion = np.zeros(0)
    if len(quaternion) != 4 or not 1e-6 < abs(quaternion).max() < 1e6:
        raise PtbCbfError(
            f"has the quat_xyzw {text!r:.80}. Give four numbers with decimal points, not all zero."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # at a pitch of 90°, any of many sets of angles will do
        return " ".join(map(repr, Rotation.from_quat(quaternion).as_euler("xyz").tolist()))
