"""Some seconds of a filter's inputs and answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, Status
from ptb_cbf_ros.incidents._keeper import Entry

# Those that save an incident. A planner may be idle, and an arm may leave its logs, with no harm.
GRAVE = frozenset(Status) - {
    Status.PASSED,
    Status.FILTERED,
    Status.STALE_COMMAND,
    Status.OUT_OF_DOMAIN,
}
LONGEST_WORDS = 1000  # characters
FINE = Status.PASSED.name, Status.FILTERED.name


class Words(NamedTuple):
    """What a tick's result said."""

    findings: tuple[str, ...]  # the statuses' names, the gravest first
    limit: str
    detail: str


@dataclass(frozen=True, eq=False)
class Incident:
    """Arrays have a row for each tick, which is NaN where that tick had no such input."""

    reason: str  # why it was saved
    joints: tuple[str, ...]
    barrier_names: tuple[str, ...]
    parameters: Sequence[tuple[float, Mapping[str, Any]]]  # each from that time on
    time: Array  # s since 1970, or of a simulation
    position: Array
    velocity: Array
    nominal: Array
    effort: Array
    load: Array
    force: Array
    barriers: Array
    words: Sequence[Words]


def packed_words(findings: Sequence[Status], limit: str, detail: str) -> bytes:
    """As they end a tick's entry."""
    texts = ",".join(each.name for each in findings), limit, detail
    return "\0".join(texts)[:LONGEST_WORDS].encode(errors="replace")


def unpacked_ticks(ticks: Sequence[Entry], n: int, barriers: int) -> list[Any]:
    """The fields of an `Incident` from its time on. An entry's kind is the size of its inputs."""
    ends = np.cumsum([n, n, n, n, n, 3, barriers])
    numbers, words = np.full((len(ticks), ends[-1]), np.nan), []
    answers = 8 * int(ends[-1] - 3 * n)
    for row, (_, given, content) in zip(numbers, ticks, strict=True):
        row[: given // 8] = np.frombuffer(content[:given])
        row[3 * n :] = np.frombuffer(content[given : given + answers])
        texts = content[given + answers :].decode(errors="replace")
        findings, limit, detail, *_ = f"{texts}\0\0".split("\0")
        words.append(Words(tuple(findings.split(",")), limit, detail))
    return [np.array([entry[0] for entry in ticks]), *np.split(numbers, ends[:-1], axis=1), words]
