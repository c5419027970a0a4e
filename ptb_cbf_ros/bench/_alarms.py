"""Whether a wrong model and a jammed joint are reported on the arms, and how soon."""

from collections.abc import Iterator, Sequence
from functools import partial

from ptb_cbf_ros.bench._contenders import Contender, comparison, contenders
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.trials import Alarm, JobPlan, jammed_joint, wrong_model
from ptb_cbf_ros.trials.touch import FORCE_MAX

_FACTORS = (0.7, 1.3)  # by which the model is wrong
_JAMS = ((1, 1.5), (-1, 0.0))  # the shoulder at speed and the wrist at rest: a joint, and s


def alarms(size: Size) -> JobPlan:
    """`work` counts the alarms that have no cause."""
    entrants = [each for each in contenders(size) if each.has_targets]
    head = "fault", "s until it is reported"
    return comparison(
        "alarms",
        entrants,
        [partial(_measure, size.seeds(1)[0])],
        head,
        _rows,
        meets_targets,
        rivals=False,
    )


def meets_targets(found: Sequence[Alarm]) -> bool:
    """Each fault is reported, and not before it happens."""
    return all(alarm.delay is not None and alarm.delay >= 0 for alarm in found)


def _measure(seed: int, contender: Contender) -> list[Alarm]:
    system, model = contender.system, contender.model
    assert model is not None
    found = []
    for note, changes in (("", {}), (", with force_max", {"limits.force_max": FORCE_MAX})):
        alarms = [wrong_model(system, model, factor, seed, **changes) for factor in _FACTORS]
        alarms += [jammed_joint(system, model, j, at, seed, **changes) for j, at in _JAMS]
        found += [Alarm(alarm.name + note, alarm.delay) for alarm in alarms]
    return found


def _rows(found: Sequence[Alarm]) -> Iterator[Sequence[str]]:
    for alarm in found:
        yield alarm.name, "never" if alarm.delay is None else f"{alarm.delay:.2f}"
