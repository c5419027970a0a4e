"""The masses that a URDF states, gathered onto the joints that carry them."""

from xml.etree import ElementTree as xml

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics._tree import BASE, KinematicTree, import_pinocchio

_TENSOR = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")
_LARGEST = 1e6  # kg, m or kg m²: beyond any robot


def read_masses(description: xml.Element, tree: KinematicTree) -> Array:
    """(n, 10): each joint's mass, first moment and inertia tensor, in Pinocchio's order."""
    pin, inertials = import_pinocchio(), _inertials(description)
    assert tree.link_rotations is not None
    masses = np.zeros((len(tree.parents), 10))
    links = zip(
        tree.link_names, tree.link_joints, tree.link_rotations, tree.link_places, strict=True
    )
    for name, joint, rotation, place in links:
        if joint == BASE or (inertial := inertials.get(name)) is None:
            continue
        (mass,) = _numbers(name, inertial, "mass", "value")
        centre, angles = (_numbers(name, inertial, "origin", key, 3) for key in ("xyz", "rpy"))
        tensor = np.reshape([_numbers(name, inertial, "inertia", key) for key in _TENSOR], (3, 3))
        if mass < 0:
            raise PtbCbfError(f"link {name!r} has a negative mass. Correct it.")
        axes = rotation @ pin.rpy.rpyToMatrix(angles)
        body = pin.Inertia(
            float(mass), place + rotation @ centre, _symmetric(axes @ tensor @ axes.T)
        )
        masses[joint] += body.toDynamicParameters()
    if not masses[:, 0].any():
        raise PtbCbfError("gives no moving link a mass. Add each link's <inertial>.")
    return masses


def _inertials(description: xml.Element) -> dict[str, xml.Element | None]:
    return {link.get("name", ""): link.find("inertial") for link in description.findall("link")}


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def _numbers(link: str, inertial: xml.Element, tag: str, key: str, count: int = 1) -> Array:
    """An attribute's numbers, which are zero if it is left out."""
    element = inertial.find(tag)
    if element is None or (text := element.get(key)) is None:
        return np.zeros(count)
    try:
        numbers = np.array([float(word) for word in text.split()])
    except ValueError:
        numbers = np.empty(0)
    if len(numbers) != count or not (np.abs(numbers) < _LARGEST).all():
        wanted = "a number" if count == 1 else "three numbers"
        raise PtbCbfError(
            f"link {link!r} has the {tag} {key} {text!r:.80}. Give {wanted}, with a decimal point."
        )
    return numbers
