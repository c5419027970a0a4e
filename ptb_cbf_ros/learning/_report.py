"""What `learn` and `check` tell the user, in plain words."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import rms, table
from ptb_cbf_ros.learning._advice import ETA, advise, band_width, inertia_widths
from ptb_cbf_ros.learning._cautions import cautions
from ptb_cbf_ros.learning._misfit import describe_misfit
from ptb_cbf_ros.learning._scoring import MOST_USED, Score
from ptb_cbf_ros.posterior import Posterior, RobotPosterior

_STATES = 2048
# By the typical half-width of the kinetic energy's band.
_VERDICTS = (
    (0.03, "good: the filter will give up very little of the safe set"),
    (0.15, "fair: the filter will keep a visible distance from the limits"),
    (np.inf, "poor: the filter will give up much of the safe set"),
)
_DOUBTFUL = (
    "The model is in doubt: its efforts hold up far more or less than the URDF's weight, or are "
    "not all on one scale. If they are motor currents, give each joint's Nm per ampere with "
    "--effort-scale. If gravity is taken out of them, give --without-gravity. If they are right, "
    "give --trust-effort."
)
_WORTH_ADVICE = 0.15  # the half-width at its worst
_MOSTLY = 0.85  # of a log within the learned range; a fresh run of the same motion strays a little


def describe_model(model: Posterior) -> str:
    """How good the model is, and over which range."""
    domain = model.domain
    joules = model.energy_scale.beta(ETA) * model.potential_energy(domain.sample(_STATES)[0]).std
    width = band_width(model)
    ranges = zip(domain.position_min, domain.position_max, strict=True)
    columns = [
        ("joint", *model.joint_names),
        ("positions", *(f"{low:.3g} to {high:.3g}" for low, high in ranges)),
        ("top speed", *(f"{speed:.3g}" for speed in domain.speed_max)),
        ("own inertia", *(f"±{share:.1%}" for share in inertia_widths(model))),
    ]
    if isinstance(model, RobotPosterior):
        columns.append(("held-out torque error", *(f"{x:.2g}" for x in model.held_out_error)))
    zero = model.reference.round(3).tolist()
    return "\n".join(
        [
            f"Learned {model.provenance}. The model holds over this range (SI units):",
            table(list(zip(*columns, strict=True))),
            f"With {1 - ETA:.0%} credibility, everywhere in that range at once:",
            f"  kinetic energy is known to ±{width.typical:.1%} typically, "
            f"and ±{width.worst:.1%} at worst;",
            f"  potential energy is known to ±{np.median(joules):.2g} J typically, and "
            f"±{joules.max():.2g} J at worst, counted from q = {zero}.",
            describe_quality(model),
            *cautions(model),
        ]
    )


def describe_quality(model: Posterior) -> str:
    """A verdict on the width of the band, and what would narrow it."""
    misfit = describe_misfit(model)
    if model.signals and model.signals.doubtful_units:
        return "\n".join(filter(None, [_DOUBTFUL, misfit]))
    width = band_width(model)
    verdict = next(words for bound, words in _VERDICTS if width.typical < bound)
    advice = f"\n{advise(model)}" if misfit or width.worst > _WORTH_ADVICE else ""
    return f"The model is {verdict}.{advice}"


def describe_score(source: str, joints: Sequence[str], score: Score) -> str:
    """One log's score."""
    judged = score.judged
    columns = [
        ("", *(f"torque of {joint}" for joint in joints), "energy balance, W"),
        ("RMS", *(f"{x:.3g}" for x in rms(score.measured[judged]))),
        ("RMS residual", *(f"{x:.2g}" for x in rms(score.residual[judged]))),
        ("typical band", *(f"±{x:.2g}" for x in np.median(score.band[judged], axis=0))),
        ("within it", *(f"{x:.1%}" for x in score.within)),
        ("RMS share of it", *(f"{x:.0%}" for x in score.used)),
    ]
    verdict = "passes" if score.passed else "FAILS"
    lines = [
        f"{source}: {verdict}. {score.covered:.0%} of it lies within the learned range.",
        table(list(zip(*columns, strict=True))),
    ]
    if score.rests:
        lines.append(
            "  The robot rests throughout. That tests its weight, to within its dry friction, and "
            "nothing else.\n  If its brakes hold it, the efforts say nothing at all."
        )
    elif not judged.all():
        lines.append(f"  The robot rests for {1 - judged.mean():.0%} of it, which is not judged.")
    if score.passed and score.covered < _MOSTLY:
        lines.append(
            "  Beyond that range the bands widen, so a pass says little there. To use the robot "
            "there,\n  learn again with this log included."
        )
    if not score.passed:
        lines.append(
            f"  Each residual must be {1 - ETA:.0%} within its band, and take at most "
            f"{MOST_USED:.0%} of it.\n  If the robot or its load has changed, learn from new logs. "
            "If not, learn again with this one included."
        )
    return "\n".join(lines)
