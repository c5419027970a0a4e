"""Learning a simulated system from a fresh, noisy recording of it."""

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.learning import learn_robot
from ptb_cbf_ros.paper import Trajectory, as_robot, learn_ms_phs
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import CanonicalPlant, CanonicalRun, Conditions, System, record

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
