"""What `learn` and `check` tell the user in plain words, with any signs of the wrong logs."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import rms, table
from ptb_cbf_ros.learning._advice import (
    ETA,
    WIDEST,
    advise,
    band_width,
    describe_misfit,
    inertia_widths,
)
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

_SLOWEST_RATE = 80.0  # Hz. A driver that is set to 100 Hz may fall a little short of it.
_WIDE = 0.25  # of a joint's own inertia: a wider band on it is worth a new recording
_SURVEYED_STATES = 64
_LITTLE_FRICTION = 0.05  # of the gravity torque; a geared arm's friction is 10% to 50% of it
_GEARED = 0.05  # of a joint's own inertia: a rotor that is surely more than this has been seen
_SURE_STDS = 3.0
_LEAST_GEARED_JOINTS = 5  # smaller robots often have direct drives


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
            *_cautions(model),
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


def _cautions(model: Posterior) -> list[str]:
    """A paragraph for each."""
    found = [_too_little_motion(model)]
    if isinstance(model, RobotPosterior) and model.signals:
        found += [_slow_states(model.signals.sample_rate), _link_side(model), _no_weight(model)]
    return [text for text in found if text]


def _too_little_motion(model: Posterior) -> str:
    widths = dict(zip(model.joint_names, inertia_widths(model), strict=True))
    signals = model.signals
    slow, misfit = (signals.slow_joints, signals.misfit_joints) if signals else ((), ())
    wide = ", ".join(name for name in widths if widths[name] > _WIDE and name not in misfit)
    unknown = ", ".join(name for name in slow if widths[name] > WIDEST)
    text = f"These joints need more motion, and brisker: {wide}." if wide else ""
    if wide and model.kinematics:
        text += " `ptb-cbf excite` writes such a motion."
    if unknown:
        text += (
            f"\nThe logs cannot tell the inertia of {unknown}: the motion is too slow there for "
            "that to show in the torque, beside weight and friction. A small torque error says "
            "nothing of it. The filter allows for the doubt."
        )
    return text


def _slow_states(rate: float) -> str:
    if rate >= _SLOWEST_RATE:
        return ""
    return (
        f"The states come at only {rate:.3g} Hz, which is too slow to show inertia well, and far "
        "too slow to run the filter on. Record the driver's own topic, at 100 Hz or more. On a "
        "Franka that is franka/joint_states, of which /joint_states is a 30 Hz copy."
    )


def _link_side(model: RobotPosterior) -> str:
    assert model.signals
    rotors, friction = model.signals.behind_sensors
    if rotors.any() or friction.any():
        added = "rotor inertia and gear friction" if friction.any() else "rotor inertia"
        lacks = "" if friction.any() else " It lacks the gears' friction: give --gear-friction."
        return f"The model holds the {added} that you gave, which the logs cannot confirm.{lacks}"
    if len(model.joint_names) < _LEAST_GEARED_JOINTS or _shows_gears(model):
        return ""
    return (
        "The logs show little friction and no rotor inertia. If they come from torque sensors on "
        "the links' side of the gears, as a Franka's or a KUKA's measured effort does, the model "
        "lacks what the commands must also overcome. Then record the commanded torque, or give "
        "--link-side with --rotor-inertia."
    )


def _shows_gears(model: RobotPosterior) -> bool:
    (q, v), places = model.domain.sample(_SURVEYED_STATES), model.basis.rotors
    own = model.mass_matrix(q).diagonal(axis1=1, axis2=2).mean(axis=0)
    surely = model.mean[places] - _SURE_STDS * np.sqrt(model.covariance[places, places])
    friction = np.array([model.dynamics(*state).friction for state in zip(q, v, strict=True)])
    rubs = rms(friction).max() > _LITTLE_FRICTION * rms(model.gravity(q)).max()
    return bool(rubs or (surely > _GEARED * own).any())


def _no_weight(model: RobotPosterior) -> str:
    """With no URDF, joints that move in a level plane look just like ones whose weight is held."""
    gravity = rms(model.gravity(model.domain.sample(_SURVEYED_STATES)[0]))
    if model.kinematics or (gravity > _SURE_STDS * model.held_out_error).any():
        return ""
    return (
        "No weight shows in the efforts, which is right if the robot moves in a level plane. If "
        "instead its driver takes gravity out, the model has no potential energy: learn again with "
        "--urdf and --without-gravity."
    )
