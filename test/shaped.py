"""The odd robot with collision shapes, and PyBullet as a judge of where its links are."""

import re
from contextlib import contextmanager

import numpy as np
import pybullet
from scipy.spatial.transform import Rotation

import odd

TRAVEL = 0.06
SHAPES = {
    "base": ('<cylinder radius="0.05" length="0.1"/>', "0 0 0", "0 0 0"),
    "a": ('<cylinder radius="0.03" length="0.2"/>', "0 0 0.15", "0 0 0"),
    "b": ('<box size="0.16 0.03 0.03"/>', "0.1 0 0", "0.3 0 0"),
    "bracket": ('<sphere radius="0.03"/>', "0 0.04 0.02", "0 0 0"),
    "c": ('<cylinder radius="0.02" length="0.12"/>', "0.07 0 0", "0 1.4 0"),
    "pad": ('<box size="0.05 0.01 0.02"/>', "0.02 0 0", "0 0 0"),
    "d": ('<box size="0.03 0.03 0.2"/>', "0 0 0.1", "0 0 0"),
}


def collision(shape, xyz="0 0 0", rpy="0 0 0"):
    return f'<collision><origin xyz="{xyz}" rpy="{rpy}"/><geometry>{shape}</geometry></collision>'


def urdf():
    text = odd.URDF
    for link, shape in SHAPES.items():
        text = text.replace(f'<link name="{link}">', f'<link name="{link}">{collision(*shape)}')
    for joint, low, high in (("finger", 0, TRAVEL), ("slide", -0.2, 0.2), ("lift", -2.6, 2.6)):
        limits = rf'\1lower="{low}" upper="{high}"'
        text = re.sub(rf'(?s)(name="{joint}".*?)lower="-2" upper="2"', limits, text, count=1)
    return text


@contextmanager
def link_frames(path):
    """A function from joints' positions, by name, to each moving link's rotation and origin."""
    client = {"physicsClientId": pybullet.connect(pybullet.DIRECT)}
    robot = pybullet.loadURDF(str(path), useFixedBase=True, **client)
    joints = range(pybullet.getNumJoints(robot, **client))
    infos = [pybullet.getJointInfo(robot, joint, **client) for joint in joints]

    def frames(positions):
        for info in infos:
            pybullet.resetJointState(robot, info[0], positions.get(info[1].decode(), 0), **client)
        states = pybullet.getLinkStates(robot, joints, computeForwardKinematics=True, **client)
        return {
            info[12].decode(): (Rotation.from_quat(state[5]).as_matrix(), np.array(state[4]))
            for info, state in zip(infos, states, strict=True)
        }

    try:
        yield frames
    finally:
        pybullet.disconnect(**client)
