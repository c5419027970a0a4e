"""What `learn` and `check` tell the user, in plain words."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros._text import table
from ptb_cbf_ros.learning._scoring import Score
from ptb_cbf_ros.posterior._mechanical import MechanicalPosterior
from ptb_cbf_ros.posterior._posterior import Posterior
from ptb_cbf_ros.posterior._robot import RobotPosterior

_ETA = 0.05
_STATES = 2048
# By the typical half-width of the kinetic energy's band.
_VERDICTS = (
    (0.03, "good: the filter will give up very little of the safe set"),
    (0.15, "fair: the filter will keep a visible distance from the limits"),
    (np.inf, "poor: record longer, with every joint moving briskly and independently"),
)


def describe_model(model: Posterior) -> str:
    """How good the model is, and over which range."""
    domain = model.domain
    q, v = domain.sample(_STATES)
    kinetic, potential = model.kinetic_energy(q, v), model.potential_energy(q)
    beta = model.energy_scale.beta(_ETA)
    shares, joules = beta * kinetic.std / np.abs(kinetic.mean), beta * potential.std
    verdict = next(words for bound, words in _VERDICTS if np.median(shares) < bound)
    ranges = zip(domain.position_min, domain.position_max, strict=True)
    columns = [
        ("joint", *model.joint_names),
        ("positions", *(f"{low:.3g} to {high:.3g}" for low, high in ranges)),
        ("top speed", *(f"{speed:.3g}" for speed in domain.speed_max)),
    ]
    learned = "Learned"
    if isinstance(model, RobotPosterior):
        learned += f" from {sum(source.duration for source in model.sources):.1f} s of motion"
        columns.append(("held-out torque error", *(f"{x:.2g}" for x in model.held_out_error)))
    elif isinstance(model, MechanicalPosterior):
        inner = model.hamiltonian
        learned += f" by {inner.learner.upper()} from {len(inner.process.centres)} states"
    zero = model.reference.round(3).tolist()
    return "\n".join(
        [
            f"{learned}. The model holds over this range (SI units):",
            table(list(zip(*columns, strict=True))),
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
            table([("joint", "RMS torque", "RMS error", "allowed"), *rows]),
        ]
    )
