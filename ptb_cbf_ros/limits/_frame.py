"""The point that `limits.frame` names: the origin of one link."""

from typing import NamedTuple

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import BASE
from ptb_cbf_ros.limits._limit import LimitContext


class LinkOrigin(NamedTuple):
    """The joint that carries it, and its place in that joint's frame."""

    joint: int
    local: tuple[float, float, float]


def tool_link(context: LimitContext) -> str:
    """`limits.frame`, or else the farthest link. Empty if the model does not know its links."""
    tree, frame = context.model.kinematics, context.parameters.limits.frame
    return frame if tree is None or frame else tree.farthest_link


def limited_origin(context: LimitContext) -> LinkOrigin:
    """That of the `tool_link`."""
    tree, name = context.model.kinematics, tool_link(context)
    if tree is None:
        raise PtbCbfError(
            "limits.frame needs a model that knows where its links are. Learn it with --urdf FILE."
        )
    moving = [x for x, on in zip(tree.link_names, tree.link_joints, strict=True) if on != BASE]
    if name not in moving:
        raise PtbCbfError(
            f"limits.frame is {name!r}, which is no link that the joints move. "
            f"Choose one of {', '.join(moving)}."
        )
    link = tree.link_names.index(name)
    x, y, z = tree.link_places[link].tolist()
    return LinkOrigin(int(tree.link_joints[link]), (x, y, z))
