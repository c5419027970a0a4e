"""A simulated system, with the limits to hold on it and the model to hold them by."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros._model_file import load_robot
from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics import Urdf, locate
from ptb_cbf_ros.learning import learn_robot
from ptb_cbf_ros.paper import Trajectory, as_robot, learn_ms_phs
from ptb_cbf_ros.parameters import (
    PER_JOINT,
    Parameters,
    check_joints,
    fours,
    parse_parameters,
    read_parameter_file,
)
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import (
    REALISTIC,
    CanonicalPlant,
    CanonicalRun,
    Conditions,
    System,
    find_drive,
    find_system,
    record,
)

_SAMPLES = 150  # that MS-PHS is given
_NOISE = 0.01  # on each of them, on top of the sensors' own


def by_robot_learner(system: System, conditions: Conditions) -> Posterior:
    """From the whole log, and the vendor's URDF if there is one."""
    urdf, joints = system.description, system.body.joint_names
    tree = Urdf(urdf).arm(joints).tree if urdf else None
    return learn_robot([record(system, system.recording, conditions)], tree=tree)


def by_ms_phs(system: System, conditions: Conditions) -> Posterior:
    """From a few irregular samples of position and momentum, which the paper takes as measured."""
    log = record(system, system.recording, conditions)
    momenta = np.einsum("sij,sj->si", system.truth.mass_matrix(log.position), log.velocity)

    def effort(time: float) -> Array:
        return np.asarray(log.effort[np.searchsorted(log.time, time, side="right") - 1])

    run = CanonicalRun(log.time, np.hstack([log.position, momenta]), effort)
    times, states = run.observe(_SAMPLES, _NOISE, np.random.default_rng(conditions.seed))
    structure = CanonicalPlant(system, np.abs(states).max(axis=0)).structure
    model = learn_ms_phs(structure, Trajectory(times, states, effort), kernel="additive")
    return as_robot(model, log.joint_names)


LEARNERS = {"robot": by_robot_learner, "ms-phs": by_ms_phs}


@dataclass(frozen=True)
class Scenario:
    """The filter's `values` have their joints and limits in the plant's order."""

    system: System
    values: Mapping[str, Any]
    model: Posterior | None  # the user's, if they gave one
    learner: str
    drive: str = "ideal"

    @property
    def parameters(self) -> Parameters:
        """The values, checked and with their defaults."""
        return parse_parameters(self.values)

    @property
    def conditions(self) -> Conditions:
        """The realistic drive, or an ideal one with the timing that the filter is told of."""
        if self.drive == "realistic":
            return REALISTIC
        parameters = self.parameters
        return Conditions(
            parameters.rate, parameters.actuation_delay, velocity_noise=parameters.velocity_noise
        )

    def learn(self) -> Posterior:
        """A model from a fresh, noisy log of the system."""
        return LEARNERS[self.learner](self.system, self.conditions)


def plan_scenario(
    system_name: str,
    model: str = "",
    params: Path | None = None,
    learner: str = "",
    drive: str = "",
) -> Scenario:
    """The system's own scenario, overridden by a parameter file and then by a model.

    By default an arm has the realistic drive, but not with a file that names no `barrier`: such
    a file sets the timing of an ideal one.
    """
    system = find_system(system_name)
    given = read_parameter_file(params) if params else {}
    if not drive:
        drive = "realistic" if system.ratings and (not params or "barrier" in given) else "ideal"
    values = dict(system.parameters)
    if not params:  # the node warns of a barrier that nobody chose
        values["barrier"] = "energy"
    if find_drive(drive) is REALISTIC:
        values |= _realistic_values(system)
    if any(name.startswith("limits.") for name in given):  # the user's limits, not a mixture
        values = {k: x for k, x in values.items() if "limits." not in k or "effort_max" in k}
    values.update(given)
    if model:
        values["model"] = str(locate(model))
    parameters = parse_parameters(values)
    system = system.driven(parameters.driver_compensates_gravity)
    if parameters.limits.frame:
        system.truth.link_origin(parameters.limits.frame, system.home)  # or it cannot be judged
    _check_learner(learner, system, parameters.model)

    loaded = load_robot(parameters.model) if parameters.model else None
    known = loaded.joint_names if loaded else system.body.joint_names
    listed = parameters.joints or known
    if len(known) != len(system.body.joint_names):
        raise PtbCbfError(
            f"{parameters.model}: has the joints {list(known)}, but {system.name} has "
            f"{list(system.body.joint_names)}. Give a model of that system."
        )
    check_joints(listed, known, parameters)
    # A model with names of its own, as from a hardware log, is matched by position.
    joints = system.body.joint_names if set(known) == set(system.body.joint_names) else known
    for name in PER_JOINT:
        if given.get(name):
            values[name] = tuple(given[name][listed.index(joint)] for joint in joints)
    if envelopes := fours(parameters.limits.speed_envelope):
        values["limits.speed_envelope"] = sum((envelopes[listed.index(x)] for x in joints), ())
    return Scenario(system, {**values, "joints": joints}, loaded, learner or "robot", drive)


def _realistic_values(system: System) -> dict[str, Any]:
    """What the filter is told of the realistic drive, and of an arm's top speeds."""
    return {
        "barrier": "directional",
        "rate": REALISTIC.rate,
        "actuation_delay": REALISTIC.whole_lag,
        "velocity_noise": REALISTIC.velocity_noise,
        "limits.effort_rate_max": [REALISTIC.slew_clip] * len(system.home),
        "limits.velocity_max": list(system.ratings.velocity_max) if system.ratings else [],
    }


def _check_learner(learner: str, system: System, model: str) -> None:
    if learner and learner not in LEARNERS:
        raise PtbCbfError(f"there is no learner {learner!r}. Choose one of {', '.join(LEARNERS)}.")
    if learner and model:
        raise PtbCbfError(f"{model} is given, so nothing is learned. Leave out it or the learner.")
    if learner == "ms-phs" and len(system.body.joint_names) > 1:
        raise PtbCbfError(
            f"ms-phs is set up for one joint only, and {system.name} has more. "
            "Use it with mass_spring, or leave out the learner."
        )
