"""What a model's bands cannot say: signs that its logs were not the right ones."""

import numpy as np

from ptb_cbf_ros.foundation import rms
from ptb_cbf_ros.learning._advice import WIDEST, inertia_widths
from ptb_cbf_ros.posterior import Posterior, RobotPosterior

_SLOWEST_RATE = 80.0  # Hz. A driver that is set to 100 Hz may fall a little short of it.
_WIDE = 0.25  # of a joint's own inertia: a wider band on it is worth a new recording
_STATES = 64
_LITTLE_FRICTION = 0.05  # of the gravity torque; a geared arm's friction is 10% to 50% of it
_GEARED = 0.05  # of a joint's own inertia: a rotor that is surely more than this has been seen
_SURE_STDS = 3.0
_LEAST_GEARED_JOINTS = 5  # smaller robots often have direct drives


def cautions(model: Posterior) -> list[str]:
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
    (q, v), places = model.domain.sample(_STATES), model.basis.rotors
    own = model.mass_matrix(q).diagonal(axis1=1, axis2=2).mean(axis=0)
    surely = model.mean[places] - _SURE_STDS * np.sqrt(model.covariance[places, places])
    friction = np.array([model.dynamics(*state).friction for state in zip(q, v, strict=True)])
    rubs = rms(friction).max() > _LITTLE_FRICTION * rms(model.gravity(q)).max()
    return bool(rubs or (surely > _GEARED * own).any())


def _no_weight(model: RobotPosterior) -> str:
    """With no URDF, joints that move in a level plane look just like ones whose weight is held."""
    gravity = rms(model.gravity(model.domain.sample(_STATES)[0]))
    if model.kinematics or (gravity > _SURE_STDS * model.held_out_error).any():
        return ""
    return (
        "No weight shows in the efforts, which is right if the robot moves in a level plane. If "
        "instead its driver takes gravity out, the model has no potential energy: learn again with "
        "--urdf and --without-gravity."
    )
