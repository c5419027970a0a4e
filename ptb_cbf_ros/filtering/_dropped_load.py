"""What would happen if the observed load vanished: a payload is dropped, or a brake lets go.

The torque that carried it then throws the arm, until the observer has seen that and the slew has
taken the torque back. The rows and the check both keep that much speed in hand.
"""

from ptb_cbf_ros.filtering._tuning import Drive, Tuning
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import jit, multiply, scratch
from ptb_cbf_ros.posterior import Dynamics

FRICTION_DRIFT = 0.25  # of dry friction, by which it changes as the gears warm up
TORQUE_ACCURACY = 0.01  # of effort_max


@jit
def fill_drop_velocity(
    dynamics: Dynamics, load: Array, drive: Drive, tuning: Tuning, velocity: Array
) -> float:
    """Δv = −M⁻¹ load · (load_response + t/2). Returns t, the s that the slew needs for the load.

    What any drive leaves unexplained does not vanish, and is left out.
    """
    impulse, unwinding = scratch(len(load)), 0.0
    for j in range(len(load)):
        ordinary = FRICTION_DRIFT * dynamics.dry_limit[j] + TORQUE_ACCURACY * drive.effort_max[j]
        impulse[j] = min(max(load[j], -ordinary), ordinary) - load[j]
        unwinding = max(unwinding, abs(impulse[j]) / drive.dependable_slew[j])
    for j in range(len(load)):
        impulse[j] *= tuning.load_response + unwinding / 2
    multiply(dynamics.inverse_mass, impulse, velocity)
    return unwinding
