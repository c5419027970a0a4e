"""What `learn` and `check` tell the user, in plain words."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.learning._scoring import Score
from ptb_cbf_ros.posterior._robot import RobotPosterior

_ETA = 0.05
_STATES = 2048
# By the typical half-width of the kinetic energy's band.
_VERDICTS = (
    (0.03, "good: the filter will give up very little of the safe set"),
    (0.15, "fair: the filter will keep a visible distance from the limits"),
    (np.inf, "poor: record longer, with every joint moving briskly and independently"),
)


def describe_model(model: RobotPosterior) -> str:
    """How good the model is, and over which range."""
    domain = model.domain
    q, v = domain.sample(_STATES)
    kinetic, potential = model.kinetic_energy(q, v), model.potential_energy(q)
    beta = model.energy_scale.beta(_ETA)
    shares, joules = beta * kinetic.std / np.abs(kinetic.mean), beta * potential.std
    verdict = next(words for bound, words in _VERDICTS if np.median(shares) < bound)
    rows = [
        (name, f"{low:.3g} to {high:.3g}", f"{speed:.3g}", f"{error:.2g}")
        for name, low, high, speed, error in zip(
            model.joint_names,
            domain.position_min,
            domain.position_max,
            domain.speed_max,
            model.held_out_error,
            strict=True,
        )
    ]
    zero = model.reference.round(3).tolist()
    seconds = sum(source.duration for source in model.sources)
    return "\n".join(
        [
            f"Learned from {seconds:.1f} s of motion. The model holds over this range (SI units):",
            _table([("joint", "positions", "top speed", "held-out torque error"), *rows]),
            f"With {1 - _ETA:.0%} credibility, everywhere in that range at once:",
            f"  kinetic energy is known to ±{np.median(shares):.1%} typically, "
            f"and ±{shares.max():.1%} at worst;",
            f"  potential energy is known to ±{np.median(joules):.2g} J typically, and "
            f"±{joules.max():.2g} J at worst, counted from q = {zero}.",
            f"The model is {verdict}.",
        ]
    )


def describe_score(source: str, joints: Sequence[str], score: Score) -> str:
    """One log's score."""
    rows = [
        (name, f"{effort:.3g}", f"{error:.2g}", f"{allowed:.2g}")
        for name, effort, error, allowed in zip(
            joints, score.effort, score.error, score.allowed, strict=True
        )
    ]
    verdict = "passes" if score.passed else "FAILS: learn again with this log included"
    return "\n".join(
        [
            f"{source}: {verdict}. {score.covered:.0%} of it lies within the learned range.",
            _table([("joint", "RMS torque", "RMS error", "allowed"), *rows]),
        ]
    )


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
