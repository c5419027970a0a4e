"""Where a robot's joints and links are, as plain arrays that a model file can carry."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, Mask, PtbCbfError

BASE = -1  # in place of a joint's index


def import_pinocchio() -> Any:
    """The module. It is large, and only models with a URDF need it."""
    try:
        import pinocchio
    except ImportError as error:
        raise PtbCbfError(
            f"a URDF needs Pinocchio, which cannot be imported ({error}). With ROS from apt, "
            "install ros-$ROS_DISTRO-pinocchio. Otherwise run `pip install pin`."
        ) from error
    return pinocchio


@dataclass(frozen=True, eq=False)
class KinematicTree:
    """n joints in any order. Places are in m, in the root link's frame, whose z points up."""

    parents: Indices  # (n,): the joint that carries each, or BASE
    rotations: Array  # (n, 3, 3): each joint's frame at q = 0, in its parent's
    translations: Array  # (n, 3)
    axes: Array  # (n, 3), of unit length
    sliding: Mask  # (n,)
    link_names: tuple[str, ...]  # the root link first
    link_joints: Indices  # (links,): the joint that carries each, or BASE
    link_places: Array  # (links, 3): its origin in that joint's frame
    link_rotations: Array | None = None  # (links, 3, 3), likewise; older model files have none

    @cached_property
    def order(self) -> Indices:
        """The joints depth first, as Pinocchio takes them. Any that hang in a loop are left out."""

        def below(joint: int) -> list[int]:
            children = np.flatnonzero(self.parents == joint).tolist()
            return [each for child in children for each in (child, *below(child))]

        return np.array(below(BASE), np.intp)

    @cached_property
    def ranks(self) -> Indices:
        """Each joint's place in `order`."""
        return np.argsort(self.order)

    @cached_property
    def root_frames(self) -> list[str]:
        """The root link, and any link that is fixed exactly on it."""
        if self.link_rotations is None:
            return [self.link_names[0]]
        offsets = abs(self.link_places).max(axis=1)
        offsets += abs(self.link_rotations - np.eye(3)).max(axis=(1, 2))
        on_root = (self.link_joints == BASE) & (offsets < 1e-6)
        return [self.link_names[x] for x in np.flatnonzero(on_root)]

    @cached_property
    def farthest_link(self) -> str:
        """The one behind the most joints, and of those the farthest from the last: the tool."""

        def reach(link: int) -> tuple[int, float]:
            joint, depth = self.link_joints[link], 0
            while joint != BASE:
                joint, depth = self.parents[joint], depth + 1
            return depth, float(np.linalg.norm(self.link_places[link]))

        return self.link_names[max(range(len(self.link_names)), key=reach)]

    def pinocchio_model(self) -> Any:
        """A new one with no masses. Its coordinates are q[order], and its frames the links."""
        pin = import_pinocchio()
        model, ids = pin.Model(), {BASE: 0}
        for joint in self.order:
            turning, sliding = pin.JointModelRevoluteUnaligned, pin.JointModelPrismaticUnaligned
            kind = (sliding if self.sliding[joint] else turning)(*self.axes[joint].tolist())
            placement = pin.SE3(self.rotations[joint].copy(), self.translations[joint].copy())
            ids[joint] = model.addJoint(ids[self.parents[joint]], kind, placement, f"joint{joint}")
        for link, (joint, place) in enumerate(zip(self.link_joints, self.link_places, strict=True)):
            placement = pin.SE3(np.eye(3), place.copy())
            model.addFrame(pin.Frame(f"link{link}", ids[joint], 0, placement, pin.OP_FRAME))
        return model
