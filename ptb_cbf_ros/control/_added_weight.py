"""The bounds on a command u to which the driver adds the weight g: |u| and |u + g| ≤ effort_max.

The model gives g at one posture. The driver takes it wherever the arm is when the command reaches
it, and anew for as long as the command is held. Nobody knows how much of the delay comes before
that, so it may be any posture from the measured one on. By the mean value theorem, the true g is
then within

    errorⱼ = βσⱼ + Σₖ Lⱼₖ·travelₖ

of the model's. βσ is the drift's band on g, L is the largest |∂gⱼ/∂qₖ| within the limits, and
`travel` is how far each joint can be from where the model was asked.
"""

from ptb_cbf_ros.control._gains import LEAST_SPARE
from ptb_cbf_ros.control._memory import InFlight
from ptb_cbf_ros.control._tuning import Drive, Tuning, first_effort_lasts
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import dot, jit, std
from ptb_cbf_ros.posterior import Dynamics


@jit
def added_by_driver(dynamics: Dynamics, tuning: Tuning, joint: int) -> float:
    """The torque that the driver adds to a command. It knows of no held object."""
    own: float = dynamics.gravity[joint] - dynamics.held_weight[joint]
    return own if tuning.driver_adds_gravity else 0.0


@jit
def fill_travel(
    v: Array, acceleration: Array, in_flight: InFlight, tuning: Tuning, travel: Array
) -> None:
    """From midway through the tick, back along the prediction or on while the command is held."""
    held = first_effort_lasts(tuning) + tuning.pause
    for j in range(len(v)):
        speed, back = v[j], tuning.period / 2 * abs(v[j])
        for age in range(len(in_flight.durations) - 1, in_flight.oldest[0] - 1, -1):
            gain = in_flight.durations[age] * in_flight.accelerations[age, j]
            back, speed = back + in_flight.durations[age] * abs(speed - gain / 2), speed - gain
        travel[j] = max(back, held * (abs(v[j]) + held / 2 * abs(acceleration[j])))


@jit
def travel_in_a_stop(offset: float, v: float, acceleration: float, tuning: Tuning) -> float:
    """The same for one joint at a later sample, `offset` from where the model was asked."""
    delay, held = tuning.actuation_delay, first_effort_lasts(tuning) + tuning.pause
    bend = max(delay, held) ** 2 / 2 * abs(acceleration)
    return max(abs(offset - delay * v), abs(offset + held * v)) + bend


@jit
def fill_command_bounds(
    dynamics: Dynamics,
    drift_covariance: Array,
    travel: Array,
    drive: Drive,
    tuning: Tuning,
    lower: Array,
    upper: Array,
) -> None:
    """They always allow a command of zero, so that the filter never pulls against the driver.

    An error as large as the motor's whole torque says nothing, and would leave no other command.
    So the least spare torque, which every stop counts on, is not given up for it.
    """
    for j in range(len(travel)):
        most, added, error = drive.effort_max[j], added_by_driver(dynamics, tuning, j), 0.0
        if tuning.driver_adds_gravity:
            error = tuning.drift_beta * std(drift_covariance[j, j])
            error += dot(drive.weight_slopes[j], travel)
            error = min(error, (1 - LEAST_SPARE) * most)
        lower[j] = min(max(error - added, 0.0), most) - most
        upper[j] = most - min(max(error + added, 0.0), most)
