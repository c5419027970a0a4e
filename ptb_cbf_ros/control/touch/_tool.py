"""A tick's stages for the tool: what it holds, and what it feels. Both need a model with a URDF."""

from collections.abc import Callable, Mapping

import numpy as np

from ptb_cbf_ros.control._request import Hold
from ptb_cbf_ros.control._tick_inputs import TickInputs, ToolModel
from ptb_cbf_ros.control.touch._feeling import feel
from ptb_cbf_ros.control.touch._payload import Payload
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import empty_frames, joints_of
from ptb_cbf_ros.limits import HeldObject, LimitSet, limited_origin
from ptb_cbf_ros.limits.body import HELD_SPHERES, MOST_HELD, BodyLimits, Obstacle, held_object
from ptb_cbf_ros.numerics import bind, integers
from ptb_cbf_ros.posterior import RigidPosterior

NEEDS_BODY = "held objects need a body. Set `body` to a file from `ptb-cbf body`."
_LEAST_REACH = 0.05  # m: half of a small gripper, for a tool whose shape is not known


class Tool:
    """`feel[commanded]` is the stage that fills the tick's contact."""

    def __init__(self, limits: LimitSet, tick: TickInputs, hold: Hold) -> None:
        model = limits.context.model
        assert isinstance(model, RigidPosterior)
        self._limits, self._contact = limits, tick.contact.state
        self._origin = limited_origin(limits.context)
        self.payload = Payload(model, tick)
        self._held: Mapping[str, HeldObject] = {}
        guard, self._own_spheres = limits.find(BodyLimits), np.zeros((0, 4))
        self._body = body = guard.body if guard and limits.context.parameters.body else None
        if body is not None:
            on_tool = body.link_joints.repeat(np.diff(body.link_starts)) == self._origin.joint
            self._own_spheres = np.column_stack([body.centers, body.radii])[on_tool]
        room = len(self._own_spheres) + MOST_HELD * HELD_SPHERES
        self.frames = empty_frames(len(model.joint_names))  # for `bind_model`
        robot = joints_of(model.kinematics), self.frames
        self._model = ToolModel(*robot, self._origin, np.zeros((room, 4)), integers([0]))
        self._take_shape()
        self.feel: list[Callable[[], None]] = [
            bind(feel, tick, self._model, hold, commanded) for commanded in (False, True)
        ]

    @property
    def masses(self) -> dict[str, float]:
        """The kg of each held object, as it was given or has been weighed so far."""
        return {name: self.payload.mass_of(held) for name, held in self._held.items()}

    def attach(self, name: str, link: str, shape: Obstacle, mass: float | None) -> None:
        """See `SafetyFilter.attach`. On an error nothing changes."""
        if self._body is None:
            raise PtbCbfError(NEEDS_BODY)
        if not isinstance(name, str) or not name or name in self._body.frames:
            raise PtbCbfError(f"the name is {name!r:.80}. Give some text that is no link's name.")
        if name not in self._held and len(self._held) == MOST_HELD:
            raise PtbCbfError(
                f"the robot holds {', '.join(self._held)}, and the most is {MOST_HELD}. "
                "Detach one, or give one shape around several."
            )
        if mass is None and self._limits.context.parameters.barrier != "directional":
            raise PtbCbfError(
                f"{name!r} can be weighed only under barrier: directional. Give its mass."
            )
        self._hold({**self._held, name: held_object(self._body, link, shape, mass)})

    def detach(self, name: str) -> None:
        """See `SafetyFilter.detach`."""
        if not isinstance(name, str) or name not in self._held:
            remedy = f"Choose one of {', '.join(self._held)}." if self._held else "Attach it first."
            raise PtbCbfError(f"the robot holds no {name!r:.80}. {remedy}")
        self._hold({each: held for each, held in self._held.items() if each != name})

    def _hold(self, objects: Mapping[str, HeldObject]) -> None:
        self._held = objects
        self._limits.hold(objects)
        self.payload.hold(objects)
        self._take_shape()

    def _take_shape(self) -> None:
        held = (x for x in self._held.values() if x.joint == self._origin.joint)
        of_held = (np.insert(x.centers, 3, x.radius, axis=1) for x in held)
        spheres = np.vstack([self._own_spheres, *of_held]) - (*self._origin.local, 0.0)
        self._model.spheres[: len(spheres)], self._model.sphere_count[0] = spheres, len(spheres)
        reaches = np.linalg.norm(spheres[:, :3], axis=1) + spheres[:, 3]
        self._contact.reach = reaches.max(initial=_LEAST_REACH)
