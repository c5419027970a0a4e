"""An arm's true shapes among obstacles, in a PyBullet world with no forces."""

import tempfile
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits.body import Box, Capsule, Cylinder, Obstacle, Sphere
from ptb_cbf_ros.simulation._plant import import_quietly
from ptb_cbf_ros.simulation._plant_urdf import shapes_urdf
from ptb_cbf_ros.simulation._system import System

SIGHT = 0.25  # m, beyond which a distance is not worked out
_TOUCHING = 0.002  # m. Links that are this near at home are made so, and are not judged.
_LEAST_STRIDE = 0.001  # m that the shapes may move between two looks, once they nearly touch


class Approach(NamedTuple):
    """The nearest that two true shapes came."""

    distance: float  # m, negative if they overlapped
    time: float  # s
    what: str


class Scene:
    """Fingers are wide open. PyBullet takes the convex hull of each part of a mesh."""

    def __init__(self, system: System, seen: bool = False) -> None:
        assert system.description is not None
        self._bullet = bullet = import_quietly("pybullet")
        self._client = client = {"physicsClientId": bullet.connect(bullet.DIRECT)}
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "arm.urdf").write_text(shapes_urdf(system.description, seen))
            self._arm = bullet.loadURDF(f"{folder}/arm.urdf", useFixedBase=True, **client)
        joints = range(bullet.getNumJoints(self._arm, **client))
        infos = [bullet.getJointInfo(self._arm, joint, **client) for joint in joints]
        indices = {info[1].decode(): info[0] for info in infos}
        self._joints = [indices[name] for name in system.body.joint_names]
        self._names = {-1: bullet.getBodyInfo(self._arm, **client)[0].decode()}
        self._carriers = {-1: np.zeros(len(self._joints), bool)}  # the joints that move each link
        for index, *_, upper, _, _, link, _, _, _, parent in infos:
            self._names[index] = link.decode()
            self._carriers[index] = self._carriers[parent] | np.equal(self._joints, index)
            if index not in self._joints and infos[index][2] == bullet.JOINT_PRISMATIC:
                bullet.resetJointState(self._arm, index, upper, **client)
        self._links = [
            x for x in self._names if bullet.getCollisionShapeData(self._arm, x, **client)
        ]
        self._obstacles: dict[str, tuple[int, Obstacle]] = {}
        self._pose(system.home)
        self._levers = self._find_levers()
        self._pairs = [
            (a, b)
            for a, b in combinations(self._links, 2)
            if (self._carriers[a] ^ self._carriers[b]).sum() > 1 and self._between(a, b) > _TOUCHING
        ]

    def close(self) -> None:
        """Free the physics server."""
        self._bullet.disconnect(**self._client)

    def furnish(
        self, obstacles: Mapping[str, Obstacle], colours: Mapping[str, Sequence[float]] = {}
    ) -> None:
        """Replace the obstacles. Each is where it is at time zero, and moves at its velocity."""
        for body, _ in self._obstacles.values():
            self._bullet.removeBody(body, **self._client)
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
        watched: list[Any] = list(self._pairs if itself else self._obstacles)
        moved = [self._moved(each, times, travels) for each in watched]
        due, least = np.zeros(len(watched), int), Approach(SIGHT, 0.0, "")
        while (step := due.min(initial=len(times))) < len(times):
            self._pose(postures[step], times[step])
            for index in np.flatnonzero(due == step):
                distance, what = self._look(watched[index])
                least = min(least, Approach(distance, float(times[step]), what))
                limit = moved[index][step] + max(fineness * abs(distance), _LEAST_STRIDE)
                due[index] = max(moved[index].searchsorted(limit) - 1, step + 1)
                due[index] = len(times) if limit > moved[index][-1] else due[index]
        return least

    def clearance(self, q: Array, itself: bool = False, time: float = 0.0) -> float:
        """The least distance at one posture."""
        return self.nearest(np.array([time]), q[None], itself).distance

    def photograph(
        self,
        q: Array,
        time: float,
        eye: Sequence[float],
        aim: Sequence[float],
        size: tuple[int, int],
    ) -> Array:
        """RGB from 0 to 1, (height, width, 3)."""
        self._pose(q, time)
        view = self._bullet.computeViewMatrix(eye, aim, [0, 0, 1])
        lens = self._bullet.computeProjectionMatrixFOV(26, size[0] / size[1], 0.5, 10)
        image = self._bullet.getCameraImage(
            *size, view, lens, lightDirection=[2, -3, 4], **self._client
        )
        return np.reshape(image[2], (size[1], size[0], 4))[..., :3] / 255

    def _pose(self, q: Array, time: float = 0.0) -> None:
        self._bullet.resetJointStatesMultiDof(
            self._arm, self._joints, q[:, None].tolist(), **self._client
        )
        for body, obstacle in self._obstacles.values():
            if obstacle.moves:
                place, turn = (
                    obstacle.place_at(time),
                    Rotation.from_matrix(obstacle.rotation).as_quat(),
                )
                self._bullet.resetBasePositionAndOrientation(body, place, turn, **self._client)

    def _moved(self, watched: str | tuple[int, int], times: Array, travels: Array) -> Array:
        """At most how far the two can have moved against each other, by each step."""
        if isinstance(watched, str):
            speed = np.linalg.norm(
                self._obstacles[watched][1].place_at(1.0)
                - self._obstacles[watched][1].place_at(0.0)
            )
            return np.asarray(travels @ self._levers + speed * times)
        return travels @ (self._levers * (self._carriers[watched[0]] ^ self._carriers[watched[1]]))

    def _look(self, watched: str | tuple[int, int]) -> tuple[float, str]:
        if not isinstance(watched, str):
            return self._between(*watched), " and ".join(self._names[link] for link in watched)
        points = self._bullet.getClosestPoints(
            self._arm, self._obstacles[watched][0], SIGHT, **self._client
        )
        found = [
            (x[8], f"{self._names[x[3]]} and {watched}")
            for x in points
            if self._carriers[x[3]].any()
        ]
        return min(found, default=(SIGHT, ""))

    def _between(self, a: int, b: int) -> float:
        points = self._bullet.getClosestPoints(self._arm, self._arm, SIGHT, a, b, **self._client)
        return float(min((point[8] for point in points), default=SIGHT))

    def _find_levers(self) -> Array:
        """At most how far a radian of each joint moves any point: the chain's length from it."""
        states = self._bullet.getLinkStates(self._arm, self._joints, **self._client)
        origins, levers = np.array([state[4] for state in states]), np.zeros(len(states))
        along = np.append(0.0, np.linalg.norm(np.diff(origins, axis=0), axis=1).cumsum())
        for link in self._links:
            if len(carriers := np.flatnonzero(self._carriers[link])):
                box = np.array(self._bullet.getAABB(self._arm, link, **self._client))
                beyond = np.linalg.norm(abs(box - origins[carriers[-1]]).max(axis=0))
                levers[carriers] = np.maximum(levers, along[carriers[-1]] - along + beyond)[
                    carriers
                ]
        return levers

    def _add(self, obstacle: Obstacle, colour: Sequence[float] | None) -> int:
        bullet, client = self._bullet, self._client
        sizes: dict[str, Any]
        if isinstance(obstacle, Sphere):
            kind, sizes, length = bullet.GEOM_SPHERE, {"radius": obstacle.radius}, 1.0
        elif isinstance(obstacle, Capsule):
            kind, sizes = bullet.GEOM_CAPSULE, {"radius": obstacle.radius}
            length = float(np.linalg.norm(np.subtract(obstacle.end, obstacle.start)))
        else:
            assert isinstance(obstacle, Box)
            half = np.divide(obstacle.size, 2)
            kind = bullet.GEOM_CYLINDER if isinstance(obstacle, Cylinder) else bullet.GEOM_BOX
            sizes, length = {"halfExtents": half, "radius": half[0]}, 2 * half[2]
        shape = bullet.createCollisionShape(kind, height=length, **sizes, **client)
        look = (
            bullet.createVisualShape(kind, length=length, rgbaColor=colour, **sizes, **client)
            if colour
            else -1
        )
        turn = Rotation.from_matrix(obstacle.rotation).as_quat()
        return int(bullet.createMultiBody(0, shape, look, obstacle.place_at(0.0), turn, **client))
