"""An incident in words: what went wrong first, and which limit acted, when, and by how much."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timezone
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask, Status, table
from ptb_cbf_ros.incidents._incident import FINE, Incident

_LATE = 5  # times the usual interval, after which a tick counts as a pause
_SIMULATED = 1e9  # s before which a time is no date


class _Fault(NamedTuple):
    start: float  # s into the record
    name: str
    lasted: float  # s in all
    words: str


def account(incident: Incident) -> str:
    """Times are in s from the record's start."""
    time, faults = incident.time - incident.time[0], sorted(_faults(incident))
    lines = [
        f"{len(time):,} ticks in {time[-1]:.2f} s, from {_date(incident.time[0])}.",
        f"It was saved because {incident.reason}.",
        "",
        _first(faults),
    ]
    if len(faults) > 1:
        rows = [(x.name, f"{x.start:.3f}", f"{x.lasted:.3f}", x.words) for x in faults]
        lines += ["", "All that went wrong:", *_table(("", "at s", "for s", "words"), rows)]
    if limits := list(_limit_rows(incident)):
        head = "", "from s", "to s", "for s", "changed the torque by up to", "least clearance"
        lines += ["", "The limits that acted:", *_table(head, limits)]
    else:
        lines += ["", "No limit acted."]
    return "\n".join(map(_printable, [*lines, *_remarks(incident)]))


def interventions(incident: Incident) -> dict[str, Mask]:
    """The ticks at which each limit acted, in the order in which they began to."""
    limits = np.array([words.limit for words in incident.words])
    return {name: limits == name for name in dict.fromkeys(limits.tolist()) if name}


def _faults(incident: Incident) -> Iterator[_Fault]:
    time, lengths = incident.time - incident.time[0], _lengths(incident)
    findings = [words.findings for words in incident.words]
    commanded = np.maximum.accumulate(np.isfinite(incident.nominal).all(axis=1))
    for name in {name for each in findings for name in each}.difference(FINE):
        applies = np.array([name in each for each in findings])
        if name == Status.STALE_COMMAND.name:  # to wait for the first command is no fault
            applies &= commanded
        if applies.any():  # the words are those of a tick's gravest finding
            own = (
                x.detail for x in incident.words[int(applies.argmax()) :] if x.findings[0] == name
            )
            yield _Fault(time[applies][0], name, lengths[applies].sum(), next(own, ""))
    if (late := lengths > _LATE * np.median(lengths)).any():
        words = f"no tick for up to {1e3 * lengths.max():.0f} ms: the driver or the filter stalled"
        yield _Fault(time[late][0], "a pause", lengths[late].sum(), words)


def _first(faults: list[_Fault]) -> str:
    if not faults:
        return "Nothing went wrong."
    start, name, lasted, words = faults[0]
    when = f"at {start:.3f} s" if start else "by the time that the record begins"
    return f"What went wrong first, {when}, was {name}, for {lasted:.3f} s in all: {words}"


def _limit_rows(incident: Incident) -> Iterator[tuple[str, ...]]:
    time, lengths = incident.time - incident.time[0], _lengths(incident)
    changes = np.nan_to_num(np.abs(incident.effort - incident.nominal), nan=-1.0)
    clearances = dict(zip(incident.barrier_names, incident.barriers.T, strict=True))
    for name, acts in interventions(incident).items():
        most = changes[acts].max(axis=0)
        change = f"{most.max():.3g} at {incident.joints[most.argmax()]}"
        least = f"{np.fmin.reduce(clearances[name]):.3g}" if name in clearances else ""
        times = (f"{x:.3f}" for x in (time[acts][0], time[acts][-1], lengths[acts].sum()))
        yield name, *times, change if most.max() >= 0 else "(there was no command)", least


def _remarks(incident: Incident) -> Iterator[str]:
    time, force = incident.time - incident.time[0], np.linalg.norm(incident.force, axis=1)
    outside = np.array([Status.OUTSIDE.name in words.findings for words in incident.words])
    for name, values in zip(incident.barrier_names, incident.barriers.T, strict=True):
        if (values[outside] < 0).any():
            worst = int(np.nanargmin(values))
            yield f"The clearance of {name} fell to {values[worst]:.3g}, at {time[worst]:.3f} s."
    if (force > 0).any():
        peak = int(np.nanargmax(force))
        yield f"The force on the tool peaked at {force[peak]:.3g} N, at {time[peak]:.3f} s."
    for (_, before), (then, after) in pairwise(incident.parameters):
        for name in (x for x in after if after[x] != before.get(x)):
            yield f"At {then - incident.time[0]:.3f} s, {name} was set to {after[name]}."


def _lengths(incident: Incident) -> Array:
    """The s for which each tick's answer stood."""
    return np.diff(incident.time, append=incident.time[-1])


def _date(time: float) -> str:
    if time < _SIMULATED:
        return f"{time:.2f} s of simulated time"
    return f"{datetime.fromtimestamp(time, timezone.utc):%Y-%m-%d %H:%M:%S} UTC"


def _table(head: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> list[str]:
    return table([head, *([_printable(cell) for cell in row] for row in rows)]).splitlines()


def _printable(text: str) -> str:
    """A name or a reason in a bag must not steer the terminal."""
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)
