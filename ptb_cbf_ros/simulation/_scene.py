"""An arm's true shapes among obstacles: how near they come in a run, and what it looks like."""

import tempfile
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits.body import Box, Capsule, Cylinder, Obstacle
from ptb_cbf_ros.simulation._plant import Bullet
from ptb_cbf_ros.simulation._plant_urdf import HELD, Held, shapes_urdf
from ptb_cbf_ros.simulation._system import System

SIGHT = 0.25  # m, beyond which a distance is not worked out
_CLOSE = 0.008  # m, within which hulls are too rough, and the triangles themselves are asked
_TOUCHING = 0.002  # m. Links that are this near at home are made so, and are not judged.
_LEAST_STRIDE = 0.001  # m that the shapes may move between two looks, once they nearly touch
_Watched = str | tuple[int, int]  # an obstacle's name, or two links


class Meshes:
    """An arm in a world with no forces. Fingers are wide open, and links go by PyBullet's numbers.

    PyBullet is fast for hulls, and cannot measure between two meshes that are both concave. So
    the arm is there twice. Each distance that has a hull on one side is a lower bound.
    """

    def __init__(self, bullet: Bullet, system: System, seen: bool, held: Held | None) -> None:
        assert system.description is not None
        self._bullet = bullet
        self._hulls = self._load(shapes_urdf(system.description, seen, held))
        self._triangles = self._load(shapes_urdf(system.description, False, held, concave=True))
        infos = [
            bullet.getJointInfo(self._hulls, x) for x in range(bullet.getNumJoints(self._hulls))
        ]
        indices = {info[1].decode(): info[0] for info in infos}
        self._joints = [indices[name] for name in system.body.joint_names]
        self.names = {-1: bullet.getBodyInfo(self._hulls)[0].decode()}
        self.carriers = {-1: np.zeros(len(self._joints), bool)}  # the joints that move each link
        for index, _, kind, *_, upper, _, _, link, _, _, _, parent in infos:
            self.names[index] = link.decode()
            self.carriers[index] = self.carriers[parent] | np.equal(self._joints, index)
            if index not in self._joints and kind == bullet.module.JOINT_PRISMATIC:
                for arm in (self._hulls, self._triangles):
                    bullet.resetJointState(arm, index, upper)
        self._links = [x for x in self.names if bullet.getCollisionShapeData(self._hulls, x)]
        for link in self._links if seen else ():
            bullet.changeVisualShape(self._triangles, link, rgbaColor=(0, 0, 0, 0))
        self.pose(system.home)
        self.levers = self._find_levers()
        self.pairs = [
            (a, b)
            for a, b in combinations(self._links, 2)
            if (self.carriers[a] ^ self.carriers[b]).sum() > 1 and self.between(a, b) > _TOUCHING
        ]

    def pose(self, q: Array) -> None:
        """Put the arm in a posture."""
        for arm in (self._hulls, self._triangles):
            self._bullet.resetJointStatesMultiDof(arm, self._joints, q[:, None].tolist())

    def between(self, a: int, b: int) -> float:
        """The distance of two links."""
        hulls, triangles = self._hulls, self._triangles
        distance = self._least(SIGHT, hulls, hulls, a, b)
        for pair in ((triangles, hulls), (hulls, triangles)):
            if distance < _CLOSE:
                distance = max(distance, self._least(_CLOSE, *pair, a, b))
        return distance

    def from_body(self, body: int, but: str = "") -> tuple[float, int]:
        """The distance of a convex body from the nearest link that can move, and that link."""
        found = {}
        for point in self._bullet.getClosestPoints(self._hulls, body, SIGHT):
            link, distance = point[3], point[8]
            if self.carriers[link].any() and self.names[link] != but:
                if distance < _CLOSE:
                    distance = max(distance, self._least(_CLOSE, self._triangles, body, link, -1))
                found[distance] = link
        return min(found.items(), default=(SIGHT, -1))

    def _load(self, urdf: str) -> int:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "arm.urdf").write_text(urdf)
            return int(self._bullet.loadURDF(f"{folder}/arm.urdf", useFixedBase=True))

    def _least(self, most: float, body: int, other: int, link: int, other_link: int) -> float:
        points = self._bullet.getClosestPoints(body, other, most, link, other_link)
        return float(min((point[8] for point in points), default=most))

    def _find_levers(self) -> Array:
        """At most how far a radian of each joint moves any point: the chain's length from it."""
        origins = np.array([x[4] for x in self._bullet.getLinkStates(self._hulls, self._joints)])
        along = np.append(0.0, np.linalg.norm(np.diff(origins, axis=0), axis=1).cumsum())
        levers = np.zeros(len(origins))
        for link in self._links:
            if len(carriers := np.flatnonzero(self.carriers[link])):
                box, last = np.array(self._bullet.getAABB(self._hulls, link)), carriers[-1]
                beyond = np.linalg.norm(abs(box - origins[last]).max(axis=0))
                levers[carriers] = np.maximum(levers, along[last] - along + beyond)[carriers]
        return levers


class Approach(NamedTuple):
    """The nearest that two true shapes came."""

    distance: float  # m, negative if they overlapped
    time: float  # s
    what: str


class MeshScene:
    """It knows nothing of the body's spheres. Its looks are loaded only if it is to be `seen`."""

    def __init__(self, system: System, seen: bool = False, held: Held | None = None) -> None:
        self._bullet = Bullet()
        self._arm = Meshes(self._bullet, system, seen, held)
        self.held_may_touch = ""  # the name of an obstacle whose distance from it is not judged
        self._obstacles: dict[str, tuple[int, Obstacle]] = {}

    def close(self) -> None:
        """Free the physics server."""
        self._bullet.disconnect()

    def furnish(
        self, obstacles: Mapping[str, Obstacle], colours: Mapping[str, Sequence[float]] = {}
    ) -> None:
        """Replace the obstacles. Each is where it is at time zero, and moves at its velocity."""
        for body, _ in self._obstacles.values():
            self._bullet.removeBody(body)
        self._obstacles = {
            name: (self._add(x, colours.get(name)), x) for name, x in obstacles.items()
        }

    def nearest(
        self, times: Array, postures: Array, itself: bool = False, fineness: float = 0.5
    ) -> Approach:
        """Over a run: to an obstacle, or else between the arm's own links.

        A pair is looked at again once it may have closed the share `fineness` of its distance.
        So no contact is missed, while most steps need no look.
        """
        travels = np.cumsum(abs(np.diff(postures, axis=0, prepend=postures[:1])), axis=0)
        watched: list[_Watched] = [*(self._arm.pairs if itself else self._obstacles)]
        moved = [self._moved(each, times, travels) for each in watched]
        due, least = np.zeros(len(watched), int), Approach(SIGHT, 0.0, "")
        while (step := due.min(initial=len(times))) < len(times):
            self._pose(postures[step], times[step])
            for index in np.flatnonzero(due == step):
                distance, what = self._look(watched[index])
                least = min(least, Approach(distance, float(times[step]), what))
                limit = moved[index][step] + max(fineness * abs(distance), _LEAST_STRIDE)
                beyond = moved[index].searchsorted(limit)
                due[index] = beyond if beyond == len(times) else max(beyond - 1, step + 1)
        return least

    def clearance(self, q: Array, itself: bool = False, time: float = 0.0) -> float:
        """The least distance at one posture."""
        return self.nearest(np.array([time]), q[None], itself).distance

    def photograph(
        self, q: Array, time: float, eye: Sequence[float], aim: Sequence[float], size: Sequence[int]
    ) -> Array:
        """RGB from 0 to 1, (height, width, 3)."""
        self._pose(q, time)
        view = self._bullet.computeViewMatrix(eye, aim, [0, 0, 1])
        lens = self._bullet.computeProjectionMatrixFOV(26, size[0] / size[1], 0.5, 10)
        image = self._bullet.getCameraImage(*size, view, lens, lightDirection=[2, -3, 4])
        return np.reshape(image[2], (size[1], size[0], 4))[..., :3] / 255

    def _pose(self, q: Array, time: float) -> None:
        self._arm.pose(q)
        for body, obstacle in self._obstacles.values():
            if obstacle.moves:
                turn = self._bullet.getBasePositionAndOrientation(body)[1]
                self._bullet.resetBasePositionAndOrientation(body, obstacle.place_at(time), turn)

    def _moved(self, watched: _Watched, times: Array, travels: Array) -> Array:
        """At most how far the two can have moved against each other, by each step."""
        if isinstance(watched, str):
            obstacle = self._obstacles[watched][1]
            speed = np.linalg.norm(obstacle.place_at(1.0) - obstacle.place_at(0.0))
            return np.asarray(travels @ self._arm.levers + speed * times)
        one, other = (self._arm.carriers[link] for link in watched)
        return np.asarray(travels @ (self._arm.levers * (one ^ other)))

    def _look(self, watched: _Watched) -> tuple[float, str]:
        names = self._arm.names
        if isinstance(watched, str):
            excused = HELD if watched == self.held_may_touch else ""
            distance, link = self._arm.from_body(self._obstacles[watched][0], excused)
            return distance, f"{names[link]} and {watched}"
        return self._arm.between(*watched), " and ".join(names[link] for link in watched)

    def _add(self, obstacle: Obstacle, colour: Sequence[float] | None) -> int:
        bullet, kinds = self._bullet, self._bullet.module
        kind, length = kinds.GEOM_SPHERE, 1.0
        sizes: dict[str, Any] = {"radius": obstacle.padding}
        if isinstance(obstacle, Capsule):
            kind = kinds.GEOM_CAPSULE
            length = float(np.linalg.norm(np.asarray(obstacle.end) - np.asarray(obstacle.start)))
        elif isinstance(obstacle, Box):
            kind = kinds.GEOM_CYLINDER if isinstance(obstacle, Cylinder) else kinds.GEOM_BOX
            half = np.asarray(obstacle.size) / 2
            sizes, length = {"halfExtents": half, "radius": half[0]}, 2 * half[2]
        shape, look = bullet.createCollisionShape(kind, height=length, **sizes), -1
        if colour:
            look = bullet.createVisualShape(kind, length=length, rgbaColor=colour, **sizes)
        turn = Rotation.from_matrix(obstacle.rotation).as_quat()
        return int(bullet.createMultiBody(0, shape, look, obstacle.place_at(0.0), turn))
