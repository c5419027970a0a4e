"""Every benchmark by its name."""

from ptb_cbf_ros.bench._alarms import alarms
from ptb_cbf_ros.bench._arms import arms
from ptb_cbf_ros.bench._body import body
from ptb_cbf_ros.bench._body_time import body_step
from ptb_cbf_ros.bench._coverage import calibration
from ptb_cbf_ros.bench._faults import faults
from ptb_cbf_ros.bench._geared import geared
from ptb_cbf_ros.bench._hand_over import hand_over
from ptb_cbf_ros.bench._hostile import hostile
from ptb_cbf_ros.bench._kills import kills
from ptb_cbf_ros.bench._learn_time import learn
from ptb_cbf_ros.bench._mismatch import mismatch
from ptb_cbf_ros.bench._node_time import node, node_with_stop
from ptb_cbf_ros.bench._pauses import pauses
from ptb_cbf_ros.bench._release_time import release_step
from ptb_cbf_ros.bench._scale import scale
from ptb_cbf_ros.bench._search import search
from ptb_cbf_ros.bench._soak import soak
from ptb_cbf_ros.bench._step_time import step
from ptb_cbf_ros.bench._stress import stress
from ptb_cbf_ros.bench._target_time import target_step
from ptb_cbf_ros.bench._targets import targets, targets_back, targets_wild
from ptb_cbf_ros.bench._touch import carry, impact, touch
from ptb_cbf_ros.bench._ur10e import ur10e
from ptb_cbf_ros.bench._wall import wall
from ptb_cbf_ros.bench._work import work

_TIMED = (step, node, node_with_stop, learn, scale)  # these need a quiet machine, and take minutes
_AT_WORK = (touch, carry, impact, targets, targets_back, targets_wild)
_ON_ARMS = (work, arms, hostile, search, faults, kills, pauses, hand_over, alarms, body, *_AT_WORK)
_STEPS = (target_step, body_step, release_step)
_OTHERS = (calibration, geared, ur10e, stress, mismatch, *_ON_ARMS, *_STEPS, soak)
# Once the threads of JAX run, forking a node is not safe.
WITH_JAX = (step.__name__, scale.__name__)
BENCHMARKS = {plan.__name__: plan for plan in (*_TIMED, wall, *_OTHERS)}
DEFAULT = [plan.__name__ for plan in (*_TIMED, wall)]
