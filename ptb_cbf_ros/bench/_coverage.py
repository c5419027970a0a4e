"""How often the bands hold the truth all over the domain, over many fresh logs."""

import tempfile
from dataclasses import dataclass
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import binomtest

from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.foundation import Array, PtbCbfError, rms, table
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.learning import ETA, learn_robot
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import SYSTEMS, Conditions, System, random_arm, random_sensors, record
from ptb_cbf_ros.trials import JobPlan, Report

_ARMS, _DURATIONS = ("two_link", "random"), (5.0, 20.0, 60.0)
_WITH_URDF = ("iiwa", "panda")
_ENOUGH, _LEAST_KEPT = 20.0, 0.95  # from this many s on, none is refused and this much is kept
_STATES, _DRIFT_STATES = 20_000, 500
_SEED = 4


@dataclass(frozen=True)
class Coverage:
    """Whether each band held at every state, and the share of the true safe set that is kept."""

    kinetic: bool
    potential: bool
    drift: bool
    kept: float
    error: float  # the RMS error in T, as a share of its RMS
    held: float  # the share of states at which T's band holds


def calibration(size: Size) -> JobPlan:
    """Fresh logs of each length, of the two-link arm and of random arms with random sensors.

    The seven-joint arms get a few logs of the longest.
    """
    counts = dict.fromkeys(product(_ARMS, _DURATIONS), size.logs)
    counts |= {(arm, _DURATIONS[-1]): min(size.repeats, size.logs) for arm in _WITH_URDF}

    def report(answers: list[Coverage | None]) -> Report:
        trials = iter(answers)
        rows = [_summarise(*case, list(islice(trials, count))) for case, count in counts.items()]
        cells = [[f"{x:.3g}" if isinstance(x, float) else str(x) for x in r.values()] for r in rows]
        lines = table([list(rows[0]), *cells]).splitlines()
        return Report({"calibration": rows}, {}, lines, all(row["met"] for row in rows))

    jobs = [partial(_trial, *case, k) for case, count in counts.items() for k in range(count)]
    return JobPlan(jobs, report)


def judge_bands(model: Posterior, system: System) -> Coverage:
    """Compare with the truth, at other states than those that the bands were calibrated on."""
    domain, truth = model.domain, system.truth
    n = len(domain.speed_max)
    box = np.random.default_rng(_SEED).uniform(-1.1, 1.1, (2, _STATES, n)).clip(-1, 1)
    q = domain.position_min + (box[0] + 1) / 2 * (domain.position_max - domain.position_min)
    v = box[1] * domain.speed_max
    kinetic, band = truth.kinetic_energy(q, v), model.kinetic_energy_band(q, v, ETA)
    potential = truth.potential_energy(q) - truth.potential_energy(model.reference)

    def holds(values: Array, low: Array, high: Array) -> bool:
        return bool(((low <= values) & (values <= high)).all())

    drifts = truth.gravity(q) + system.body.friction(v)
    beta, drift_holds = model.drift_scale.beta(ETA), True
    for posture, velocity, drift in zip(q[:_DRIFT_STATES], v, drifts, strict=False):
        dynamics = model.dynamics(posture, velocity)
        error = velocity @ (drift - dynamics.gravity - dynamics.friction)
        drift_holds &= bool(abs(error) <= beta * dynamics.drift_std(velocity, velocity))
    # A cap that most speeds in the domain exceed, so that the safe set lies well inside it.
    cap = np.quantile(kinetic, 0.25)
    return Coverage(
        kinetic=holds(kinetic, *band),
        potential=holds(potential, *model.potential_energy_band(q, ETA)),
        drift=drift_holds,
        kept=float(np.mean(band[1][kinetic <= cap] <= cap)),
        error=float(rms(model.kinetic_energy(q, v).mean - kinetic) / rms(kinetic)),
        held=float(np.mean((band[0] <= kinetic) & (kinetic <= band[1]))),
    )


def _trial(arm: str, duration: float, index: int) -> Coverage | None:
    random = np.random.default_rng([_SEED, (_ARMS + _WITH_URDF).index(arm), round(duration), index])
    with tempfile.TemporaryDirectory() as folder:
        if arm == "random":
            system = random_arm(random, 2, Path(folder))
            conditions = random_sensors(random, system)
        else:
            system, conditions = SYSTEMS[arm], Conditions(seed=int(random.integers(2**31)))
        log = record(system, duration, conditions)
    tree = Urdf(system.description).arm(log.joint_names).tree if system.description else None
    try:
        return judge_bands(learn_robot([log], tree=tree), system)
    except PtbCbfError:
        return None


def _summarise(arm: str, duration: float, trials: list[Coverage | None]) -> dict[str, Any]:
    accepted = [trial for trial in trials if trial is not None]
    held = {
        key: sum(getattr(t, key) for t in accepted) for key in ("kinetic", "potential", "drift")
    }
    kept = [trial.kept for trial in accepted] or [0.0]
    met = not accepted or all(
        binomtest(count, len(accepted)).proportion_ci().high >= 1 - ETA for count in held.values()
    )
    if duration >= _ENOUGH:
        met = met and len(accepted) == len(trials) and float(np.mean(kept)) >= _LEAST_KEPT
    return {
        "arm": arm,
        "seconds": duration,
        "logs": len(trials),
        "accepted": len(accepted),
        **{f"{key}_held": count for key, count in held.items()},
        "kept": float(np.mean(kept)),
        "least_kept": min(kept),
        "met": bool(met),
    }
