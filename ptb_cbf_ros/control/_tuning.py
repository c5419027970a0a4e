"""From the parameters to the numbers that a tick reads. The two budgets become two β here."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._gains import dependable_slew, directional_gains
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import LimitContext, LimitSet
from ptb_cbf_ros.numerics import Matrix, Record, Vector, floats, jit
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Posterior, safe_inverse, weight_slopes

_WITHIN_SLEW = 1 - 1e-9  # so that rounding never takes a step past the limit
NOISE_PEAK = 4.0  # deviations that one measurement may be off by
DELAY_ERROR = 0.3  # share by which the delay may be longer than it is given
CREEP = 0.01  # of the logged top speed: below it, how friction sets in was never seen
_GENTLE_BLOW = 65.0  # N, with no cap: the least that ISO/TS 15066 allows on any part of a person
FORCE_AIM, LARGEST_OVERSHOOT = 0.95, 1.3  # times the cap: a steady press, and the peak of a landing
LANDING = LARGEST_OVERSHOOT - FORCE_AIM  # of the blow speed, since a blow adds to the steady press
RETURN_SPEED = 0.2  # of the logged top speed: the most that a posture is brought back with
# An error in M changes the acceleration that a row asks for, and so feeds on itself. The rows allow
# for no more than this share, since one of 1 or more would run away.
LARGEST_INERTIA_ERROR = 0.5
_STATES = 256  # over which the least known inertia is sought
_POSTURES = 48  # the same, for each entry of it
_ROUNDING = 1e-12  # a variance that stands for none


def relative_inertia_std(model: Posterior, each_joint_alone: bool) -> float:
    """The most that T's standard deviation is of T, over the logged range."""
    q, v = model.domain.sample(_STATES)
    # Each joint gets a like share of the energy, so that a light one's error shows too.
    root = np.sqrt(np.abs(model.mass_matrix(model.reference).diagonal())) * model.domain.speed_max
    v = v * root.min() / root
    if each_joint_alone:
        alone = np.diag(model.domain.speed_max)[np.arange(_STATES) % len(root)]
        q, v = np.vstack([q, q]), np.vstack([v, alone])
    kinetic = model.kinetic_energy(q, v)
    moving = kinetic.mean > 0
    return float(np.max(kinetic.std[moving] / kinetic.mean[moving], initial=0.0))


def acceleration_error_variance(model: Posterior) -> Array:
    """(n, n): an S such that entry j of M⁻¹ΔM a has a variance of at most Σₖ Sⱼₖ aₖ².

    That is how wrong one joint's acceleration can be, when the joints accelerate at a. S is first
    each entry's largest variance over the logged range. Errors may go together, so each row is then
    raised until it holds for accelerations that mix all of its entries alike.
    """
    q = model.domain.sample(_POSTURES)[0]
    count, n = q.shape
    rows = np.array([safe_inverse(mass) for mass in model.mass_matrix(q)]).reshape(-1, n)

    def largest_variance(accelerations: Array) -> Array:
        """Over the postures, for n accelerations at each posture and joint."""
        every = np.broadcast_to(accelerations, (count, n, n, n)).reshape(-1, n)
        stds = model.inertia_std(q.repeat(n * n, axis=0), rows.repeat(n, axis=0), every)
        return np.asarray(np.square(stds).reshape(count, n, n).max(axis=0))

    alone = largest_variance(np.eye(n)) + _ROUNDING
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, n, n, n))
    mixed = largest_variance(signs / np.sqrt(n * alone)[:, None])
    return np.asarray(alone * mixed.max(axis=1, keepdims=True, initial=1.0))


class Tuning(Record):
    """Changed in place, between two ticks."""

    energy_beta: float  # β(η_ptB): the half-width of the bands of T and V, in deviations
    drift_beta: float  # β(η_dr): the same for gravity and friction
    inertia_error: float  # ε: the share of the inertia by which that band lets it be wrong
    braking_error: float  # the same, up to the most that braking allows for
    alpha: float  # 1/s, of the energy barriers
    look_ahead: float  # s
    approach: float  # k, α and ω of the directional barrier, in 1/s
    decay: float
    observer_bandwidth: float
    delay: float  # s: these three are as in `BarrierGains`
    load_response: float
    observer_lag: float
    actuation_delay: float  # s, as it is given or was measured
    period: float  # s
    pause: float  # s for which the torque may stand still before its stop begins
    velocity_noise: float
    has_directional_rows: bool  # they bring the load observer with them
    driver_adds_gravity: bool
    force_max: float  # N
    blow_speed: float  # m/s at which a kilogram strikes the stiffest thing with that force
    landing_speed: float  # the same for a gentle landing, whose blow adds to the steady press
    expects_touch: bool  # there is a cap, or a pair that may touch


class Drive(NamedTuple):
    """What each joint's motor can do, and has been seen to."""

    effort_max: Vector
    largest_step: Vector  # of its torque in one tick, or infinite
    dependable_slew: Vector  # Nm/s that the directional barrier counts on
    logged_speed: Vector
    creep_speed: Vector  # below which a joint may be at rest
    viscous: Vector  # Nm s/rad: the typical slope of its friction
    offset_std: Vector  # of the friction at rest, which is the only part of it that can push
    acceleration_error_variance: Matrix  # for each joint, from a unit acceleration of each
    weight_slopes: Matrix  # Nm/rad: the largest |∂gⱼ/∂qₖ| of the weight that the driver adds
    controller_stiffness: Vector  # Nm/rad of one that would play the stop, or zero for none


def drive_of(limits: LimitSet) -> Drive:
    """In the model's order."""
    context, parameters = limits.context, limits.context.parameters
    slew = context.in_model_order(parameters.limits.effort_rate_max)
    unit, model = np.eye(len(slew)), context.model
    speeds = floats(model.domain.speed_max)
    resting, moving = (model.dynamics(model.reference, v) for v in (0 * speeds, speeds))
    return Drive(
        effort_max=context.in_model_order(parameters.limits.effort_max),
        largest_step=_WITHIN_SLEW * slew / parameters.rate,
        dependable_slew=dependable_slew(context),
        logged_speed=speeds,
        creep_speed=CREEP * speeds + NOISE_PEAK * parameters.velocity_noise,
        viscous=np.maximum(moving.friction - moving.dry_friction - resting.friction, 0) / speeds,
        offset_std=resting.drift_std(0 * unit, unit),
        acceleration_error_variance=floats(acceleration_error_variance(model)),
        weight_slopes=floats(_slopes_of_added_weight(context)),
        controller_stiffness=np.zeros(len(slew)),
    )


def _slopes_of_added_weight(context: LimitContext) -> Array:
    """Within the limits on position. With none, half a turn beyond the logs is every angle."""
    domain, limits, n = context.model.domain, context.parameters.limits, len(context.joints)
    if not context.parameters.driver_compensates_gravity:
        return np.zeros((n, n))
    low, high = domain.position_min - math.pi, domain.position_max + math.pi
    for joint, place in enumerate(context.places):
        lowest, highest = limits.position_range(joint)
        low[place] = lowest if math.isfinite(lowest) else min(low[place], highest)
        high[place] = highest if math.isfinite(highest) else max(high[place], lowest)
    return np.asarray(weight_slopes(context.model, low, high).max(axis=0))


@jit
def first_effort_lasts(tuning: Tuning) -> float:
    """The s for which a stop holds it: its tick, and as long as the delay may be wrong."""
    return tuning.period + DELAY_ERROR * tuning.delay


@jit
def limit_step(torque: Array, last: Array, largest_step: Array) -> None:
    """Move a torque to the nearest that the slew can reach from the last."""
    for j in range(len(torque)):
        torque[j] = min(max(torque[j], last[j] - largest_step[j]), last[j] + largest_step[j])


class Tuner:
    """Keeps a `Tuning` in step with the parameters."""

    def __init__(self, limits: LimitSet, drive: Drive) -> None:
        self._limits, self._model = limits, limits.context.model
        parameters = limits.context.parameters
        self.tuning = Tuning(
            look_ahead=parameters.look_ahead,
            period=1 / parameters.rate,
            pause=parameters.longest_pause,
            velocity_noise=parameters.velocity_noise,
            has_directional_rows=limits.has_directional_rows,
            driver_adds_gravity=parameters.driver_compensates_gravity,
        )
        self._inertia_std = relative_inertia_std(
            self._model, bool(self.tuning.has_directional_rows)
        )
        # An energy barrier takes a torque back at the rate α, and the slew must keep up.
        self._fastest = float(np.min(drive.largest_step / drive.effort_max, initial=math.inf))
        self._pause = 0.0
        self.tune(parameters)

    def tune(self, parameters: Parameters) -> None:
        """Take the values of the live parameters, and of the delay."""
        tuning, self._parameters = self.tuning, parameters
        self._set_gains()
        tuning.actuation_delay = parameters.actuation_delay
        tuning.energy_beta = self._model.energy_scale.beta(parameters.eta_ptb)
        tuning.drift_beta = self._model.drift_scale.beta(parameters.eta_dr)
        tuning.inertia_error = tuning.energy_beta * self._inertia_std
        tuning.braking_error = min(tuning.inertia_error, LARGEST_INERTIA_ERROR)
        tuning.alpha = min(parameters.alpha, self._fastest * parameters.rate)
        self._limits.table.gain[:] = self._limits.gains(parameters.gamma)
        self._limits.inertia_error[0] = tuning.inertia_error
        self.tune_contact(parameters)

    def tune_contact(self, parameters: Parameters) -> None:
        """Take the cap on force, and whether any pair may touch."""
        tuning, cap = self.tuning, parameters.limits.force_max
        blow = cap if cap < math.inf else _GENTLE_BLOW
        heaviest = parameters.contact_stiffness * (1 + tuning.inertia_error)
        tuning.force_max, tuning.blow_speed = cap, blow / math.sqrt(heaviest)
        tuning.landing_speed = LANDING * tuning.blow_speed
        tuning.expects_touch = cap < math.inf or any(parameters.limits.may_touch)

    def expect_pause(self, seconds: float) -> None:
        """Check each torque for a pause so long, if `longest_pause` is shorter."""
        self.tuning.pause = max(self._parameters.longest_pause, seconds)

    def soften_for_pauses(self, seconds: float) -> None:
        """Use the gains for a torque that keeps standing so long. The usual ones would ring."""
        if seconds != self._pause:
            self._pause = seconds
            self._set_gains()

    def _set_gains(self) -> None:
        tuning, gains = self.tuning, directional_gains(self._parameters, self._pause)
        tuning.approach, tuning.decay, tuning.delay = gains.approach, gains.decay, gains.delay
        tuning.observer_bandwidth = gains.observer
        tuning.load_response, tuning.observer_lag = gains.load_response, gains.observer_lag
