"""One tick's entries in the balances of momentum and energy, with what may be wrong in them.

Each error is the filter's own band, plus what sensor noise leaves after averaging.
"""

import math
from collections.abc import Sequence

from ptb_cbf_ros.filtering._tick_inputs import TickInputs
from ptb_cbf_ros.filtering._tuning import NOISE_PEAK
from ptb_cbf_ros.filtering._uncertainty import inertial_activity, torque_error
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import Record, jit, scratch
from ptb_cbf_ros.posterior import power_std

_NOISE_LEFT = 10.0  # 1/√s: times √tick, about eight deviations of white noise after averaging


class Balance(Record):
    """Of a store: one joint's momentum, or the kinetic energy. A torque or a power flows in."""

    surplus: float  # how much faster the store grew than the model expected
    timing: float  # how that changes if the effort is a tick late
    inflow_error: float
    store_error: float  # with the noise that averaging leaves
    raw_store_error: float  # with all the noise of one measurement


@jit
def fill_balances(
    tick: TickInputs,
    effort: Array,
    acceleration: Array,
    expected_energy: float,
    balances: Sequence[Balance],
) -> float:
    """Fill each joint's and then the energy's. Returns the kinetic energy to expect next."""
    dynamics, energies, memory = tick.dynamics, tick.energies, tick.memory
    v, tuning, mass = tick.state.velocity, tick.tuning, dynamics.mass
    n, noise, period = len(v), tuning.velocity_noise, tuning.period
    noise_left, covariance = _NOISE_LEFT * math.sqrt(period) * noise, dynamics.drift_covariance
    midway = scratch(n)
    for j in range(n):
        midway[j] = v[j] + period / 2 * acceleration[j]
    inertial_error = tuning.inertia_error * inertial_activity(mass, v, acceleration)

    energy, power, squared_momentum = balances[n], 0.0, 0.0
    energy.timing, kinetic_error = 0.0, tuning.energy_beta * energies.kinetic_std
    energy.inflow_error = tuning.drift_beta * power_std(covariance, 1.0, 1.0, midway)
    for j in range(n):
        # M v̇ = u − c − ∇V − f. The velocity that was expected has the observer's load in it.
        joint, momentum, squared_row = balances[j], 0.0, 0.0
        joint.surplus = memory.load[j]
        for k in range(n):
            unexpected = (v[k] - memory.velocity[k]) / period - memory.acceleration[k]
            joint.surplus += mass[j, k] * unexpected
            momentum, squared_row = momentum + mass[j, k] * v[k], squared_row + mass[j, k] ** 2
        joint.timing = effort[j] - memory.effort[j]
        joint.inflow_error = torque_error(mass, covariance, j, tuning.drift_beta, inertial_error)
        joint.store_error = noise_left * math.sqrt(squared_row) / 2
        joint.raw_store_error = NOISE_PEAK * noise * math.sqrt(squared_row)

        # Ṫ = vᵀ(u − ∇V − f). Near rest, friction may have the other sign than it seems.
        net = effort[j] - dynamics.gravity[j] - dynamics.friction[j]
        power, squared_momentum = power + midway[j] * net, squared_momentum + momentum**2
        reversal = abs(dynamics.friction[j]) * (noise + period * abs(acceleration[j]))
        energy.timing += midway[j] * joint.timing
        energy.inflow_error += noise_left * abs(net) + reversal
        kinetic_error += noise**2 * mass[j, j]
    energy.surplus = (energies.kinetic - expected_energy) / period
    energy.store_error = kinetic_error + noise_left * math.sqrt(squared_momentum) / 2
    energy.raw_store_error = kinetic_error + NOISE_PEAK * noise * math.sqrt(squared_momentum)
    return energies.kinetic + period * power
