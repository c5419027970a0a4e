"""One tick's entries in the balances of momentum and energy."""

import math

import numpy as np

from ptb_cbf_ros.compiled._algebra import dot, mix, quadratic
from ptb_cbf_ros.compiled._control_law import Law
from ptb_cbf_ros.compiled._dynamics import Dynamics, drift_std, std
from ptb_cbf_ros.compiled._jit import jit
from ptb_cbf_ros.filtering._estimator import Memory
from ptb_cbf_ros.filtering._watch import (
    EXPECTED_ENERGY,
    FLOW_DOUBT,
    NOISE_LEFT,
    NOISE_PEAK,
    RAW_DOUBT,
    STORE_DOUBT,
    SURPLUS,
    TIMING,
    Watch,
)
from ptb_cbf_ros.foundation._arrays import Array


@jit
def balances(
    law: Law,
    watch: Watch,
    memory: Memory,
    v: Array,
    dynamics: Dynamics,
    energy: tuple[float, ...],
    effort: Array,
    acceleration: Array,
) -> Array:
    """As `filtering.balances`."""
    n, noise, period, kinetic = len(v), law.velocity_noise, law.period, energy[0]
    left, share = NOISE_LEFT * math.sqrt(period) * noise, law.energy_beta * watch.inertia_doubt
    mass, covariance = dynamics.mass, dynamics.drift_covariance
    midway, rows = mix(1.0, v, period / 2, acceleration), np.zeros((n + 1, RAW_DOUBT + 1))
    brisk = math.sqrt(abs(quadratic(mass, acceleration)))
    brisk += math.sqrt(abs(quadratic(mass, v)) * dot(v, v))
    power, squared_momentum, kinetic_doubt = 0.0, 0.0, law.energy_beta * energy[1]
    for j in range(n):
        momentum, row_norm = dot(mass[j], v), math.sqrt(dot(mass[j], mass[j]))
        for k in range(n):
            rows[j, SURPLUS] += mass[j, k] * (v[k] - memory.expected[k]) / period
        net = effort[j] - dynamics.gravity[j] - dynamics.friction[j]
        variance = covariance[j, j] + 2 * covariance[j, n + j] + covariance[n + j, n + j]
        rows[j, TIMING] = effort[j] - memory.effort[j]
        rows[j, FLOW_DOUBT] = law.drift_beta * std(variance)
        rows[j, FLOW_DOUBT] += share * math.sqrt(abs(mass[j, j])) * brisk
        rows[j, STORE_DOUBT] = left * row_norm / 2
        rows[j, RAW_DOUBT] = NOISE_PEAK * noise * row_norm

        power, squared_momentum = power + midway[j] * net, squared_momentum + momentum**2
        reversal = abs(dynamics.friction[j]) * (noise + period * abs(acceleration[j]))
        rows[n, TIMING] += midway[j] * rows[j, TIMING]
        rows[n, FLOW_DOUBT] += left * abs(net) + reversal
        kinetic_doubt += noise**2 * mass[j, j]
    rows[n, SURPLUS] = (kinetic - watch.notes[EXPECTED_ENERGY]) / period
    rows[n, FLOW_DOUBT] += law.drift_beta * drift_std(dynamics, 1.0, 1.0, midway)
    rows[n, STORE_DOUBT] = kinetic_doubt + left * math.sqrt(squared_momentum) / 2
    rows[n, RAW_DOUBT] = kinetic_doubt + NOISE_PEAK * noise * math.sqrt(squared_momentum)
    watch.notes[EXPECTED_ENERGY] = kinetic + period * power
    return rows
