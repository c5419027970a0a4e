"""Which turn of each joint `learn` and `check` put their logs on."""

from collections.abc import Sequence
from contextlib import suppress

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.logs import Log, folded_into_ranges, into_ranges, onto_one_turn
from ptb_cbf_ros.posterior import Posterior


def for_learning(logs: Sequence[Log], urdf: Urdf | None) -> list[Log]:
    """All on one turn, which lies within the URDF's limits where it has any."""
    limits = {}
    with suppress(PtbCbfError):  # a misspelt limit stops `init`, but need not stop learning
        limits = urdf.limits(logs[0].joint_names) if urdf else {}
    ranges = {name: (x.lower, x.upper) for name, x in limits.items() if not x.sliding}
    logs = onto_one_turn(logs, [name for name, x in limits.items() if x.continuous])
    return [into_ranges(log, ranges) for log in logs]


def for_checking(log: Log, model: Posterior) -> Log:
    """On the turn where the model was learned."""
    tree, domain = model.kinematics, model.domain
    ranges = {
        joint: (float(domain.position_min[index]), float(domain.position_max[index]))
        for index, joint in enumerate(model.joint_names)
        if tree is None or not tree.sliding[index]
    }
    (log,) = onto_one_turn([log], model.continuous_joints)
    log = into_ranges(log, ranges)
    return folded_into_ranges(log, {x: ranges[x] for x in log.continuous_joints if x in ranges})
