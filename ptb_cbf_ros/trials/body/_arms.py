"""Makers' arms with their true meshes, each with a learned model and a body file."""

import importlib.metadata
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ptb_cbf_ros.bringup import by_robot_learner
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, FilterResult
from ptb_cbf_ros.kinematics.body import MadeBody, make_body, write_body
from ptb_cbf_ros.limits.body import Obstacle
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import REALISTIC, SYSTEMS, MeshScene, System, arm_from_urdf
from ptb_cbf_ros.trials import Guard, guard

_RENEWAL = 10  # ticks between two updates of the obstacles, as from a camera at 100 Hz


@dataclass(frozen=True, eq=False)
class MeshedArm:
    """The link whose origin is its elbow, and the postures that its maker names."""

    system: System
    elbow: str
    postures: Mapping[str, tuple[float, ...]]


def arms() -> dict[str, MeshedArm]:
    """PyBullet brings two. The UR5 is there if the package `example-robot-data` is installed."""
    ready = (0.0, -0.785, 0.0, -2.356, 0.0, 1.571, 0.785)
    extended = (0.0, 0.0, 0.0, -0.1, 0.0, 1.571, 0.785)
    found = {
        "panda": MeshedArm(SYSTEMS["panda"], "panda_link4", {"ready": ready, "extended": extended}),
        "iiwa": MeshedArm(SYSTEMS["iiwa"], "lbr_iiwa_link_4", {"home": (0.0,) * 7}),
    }
    try:
        files = importlib.metadata.files("example-robot-data") or []
    except importlib.metadata.PackageNotFoundError:
        return found
    ours = SYSTEMS["ur5"]  # whose friction and rotors serve here too
    ur5 = arm_from_urdf(
        Path(str(next(file for file in files if file.name == "ur5_robot.urdf").locate())),
        "tool0",
        tuple(ours.home),
        rotors=tuple(row[joint] for joint, row in enumerate(ours.body.rotors or ())),
        viscous=ours.body.viscous,
        coulomb=ours.body.coulomb,
        name="ur5",
    )
    postures = {"home": (0.0,) * 6, "up": (0.0, -1.571, 0.0, -1.571, 0.0, 0.0)}
    return found | {
        "ur5": MeshedArm(replace(ur5, bandwidth=ours.bandwidth), "forearm_link", postures)
    }


@dataclass(frozen=True, eq=False)
class Cell:
    """An arm that is ready to be guarded, and the judge of its true shapes."""

    arm: MeshedArm
    model: Posterior
    body_file: Path
    scene: MeshScene

    def filter(self, limits: Mapping[str, Any]) -> SafetyFilter:
        """What `init` writes, with the body, self-collision and these limits."""
        values = {**limits, "limits.self_collision": True}
        return guard(self.model, body=str(self.body_file))(values)

    def guard(self, obstacles: Mapping[str, Obstacle], fixed: Mapping[str, Any]) -> Guard:
        """Filters that are kept told of the obstacles, and have these `limits.*` besides."""
        return lambda limits: _Informed(self.filter({**limits, **fixed}), obstacles)


@contextmanager
def equipped(
    arm: MeshedArm, model: Posterior | None = None
) -> Iterator[tuple[Cell, MadeBody, float]]:
    """Cover it, and learn it if there is no model. Also gives the s that covering took."""
    assert arm.system.description is not None
    start, made = time.perf_counter(), make_body(arm.system.description)
    seconds = time.perf_counter() - start
    model = model or by_robot_learner(arm.system, REALISTIC)
    with tempfile.TemporaryDirectory() as folder, closing(MeshScene(arm.system)) as scene:
        write_body(made.description, Path(folder, "body.yaml"))
        yield Cell(arm, model, Path(folder, "body.yaml"), scene), made, seconds


class _Informed:
    """A filter that hears where the obstacles have got to."""

    def __init__(self, safety: SafetyFilter, obstacles: Mapping[str, Obstacle]) -> None:
        self._safety, self._obstacles, self._ticks = safety, obstacles, 0

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        if self._ticks % _RENEWAL == 0:
            now = self._ticks / REALISTIC.rate
            self._safety.set_obstacles({name: x.after(now) for name, x in self._obstacles.items()})
        self._ticks += 1
        return self._safety.step(q, v, nominal)
