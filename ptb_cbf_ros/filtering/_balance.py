"""One tick's entry in the power balance Ṫ = vᵀ(u − ∇V − f), with what may be wrong in it."""

import numpy as np

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros.filtering._estimator import State
from ptb_cbf_ros.filtering._parameters import Parameters
from ptb_cbf_ros.filtering._watch import NOISE_LEFT, Balance
from ptb_cbf_ros.posterior._posterior import Dynamics, Posterior


def energy_balance(
    model: Posterior,
    parameters: Parameters,
    state: State,
    dynamics: Dynamics,
    effort: Array,
    last_effort: Array,
) -> Balance:
    """T and its doubt; the power into T, its doubt, and its change if the effort is a tick late.

    Each doubt is the filter's own band, plus what sensor noise leaves after averaging.
    """
    noise, period = parameters.velocity_noise, 1 / parameters.rate
    left = NOISE_LEFT * np.sqrt(period) * noise
    kinetic = model.kinetic_energy(state.position, state.velocity)
    kinetic_doubt = model.energy_scale.beta(parameters.eta_ptb) * kinetic.std
    kinetic_doubt += left * np.linalg.norm(dynamics.mass @ state.velocity) / 2
    kinetic_doubt += noise**2 * dynamics.mass.trace()

    acceleration = dynamics.acceleration(effort)
    midway = state.after(period / 2, acceleration).velocity
    net = effort - dynamics.gravity - dynamics.friction
    power_doubt = model.drift_scale.beta(parameters.eta_dr) * dynamics.drift_std(midway, midway)
    power_doubt += left * np.abs(net).sum()
    # Near rest, friction may have the other sign than it seems, or change it within the tick.
    power_doubt += np.abs(dynamics.friction) @ (noise + period * np.abs(acceleration))
    timing = float(midway @ (effort - last_effort))
    power = float(midway @ net)
    return float(kinetic.mean), float(kinetic_doubt), power, float(power_doubt), timing
