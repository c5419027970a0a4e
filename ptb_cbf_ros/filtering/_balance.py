"""One tick's entries in the balances of momentum and energy, with what may be wrong in them.

Each doubt is the filter's own band, plus what sensor noise leaves after averaging.
"""

import numpy as np

from ptb_cbf_ros.filtering._estimator import Memory, State
from ptb_cbf_ros.filtering._watch import EXPECTED_ENERGY, NOISE_LEFT, NOISE_PEAK, Watch
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Dynamics, Posterior


def balances(
    model: Posterior,
    parameters: Parameters,
    watch: Watch,
    memory: Memory,
    state: State,
    dynamics: Dynamics,
    effort: Array,
    acceleration: Array,
) -> Array:
    """(n + 1, 5), as `look` takes them. The watch is told what energy to expect next."""
    noise, period, v = parameters.velocity_noise, watch.period, state.velocity
    left = NOISE_LEFT * np.sqrt(period) * noise
    noises = np.array([left / 2, NOISE_PEAK * noise])  # in a velocity, averaged and not
    energy_beta = model.energy_scale.beta(parameters.eta_ptb)
    drift_beta = model.drift_scale.beta(parameters.eta_dr)
    kinetic, mass = model.kinetic_energy(state.position, v), dynamics.mass
    change = effort - memory.effort

    # M v̇ = u − c − ∇V − f. If T is within a share ε, then (Ma)ⱼ is within ε √(Mⱼⱼ aᵀMa).
    # In c, the doubt in M is taken to change by its own size in a radian.
    brisk = np.sqrt(abs(acceleration @ mass @ acceleration)) + np.sqrt(abs(v @ mass @ v) * (v @ v))
    torque_doubt = energy_beta * watch.inertia_doubt * np.sqrt(np.abs(mass.diagonal())) * brisk
    torque_doubt += drift_beta * dynamics.drift_std(np.eye(len(v)), np.eye(len(v)))
    momentum_doubts = np.outer(np.linalg.norm(mass, axis=1), noises)
    torque = mass @ (v - memory.expected) / period
    joints = np.column_stack([torque, change, torque_doubt, momentum_doubts])

    # Ṫ = vᵀ(u − ∇V − f)
    net = effort - dynamics.gravity - dynamics.friction
    midway = state.after(period / 2, acceleration).velocity
    kinetic_doubts = energy_beta * kinetic.std + noises * np.linalg.norm(mass @ v)
    kinetic_doubts += noise**2 * mass.trace()
    power_doubt = drift_beta * dynamics.drift_std(midway, midway) + left * np.abs(net).sum()
    # Near rest, friction may have the other sign than it seems, or change it within the tick.
    power_doubt += np.abs(dynamics.friction) @ (noise + period * np.abs(acceleration))
    power = (kinetic.mean - watch.notes[EXPECTED_ENERGY]) / period
    watch.notes[EXPECTED_ENERGY] = kinetic.mean + period * midway @ net
    return np.vstack([joints, [power, midway @ change, power_doubt, *kinetic_doubts]])
