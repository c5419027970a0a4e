"""Telling from their stamps which joint states are too old to act on."""

from collections.abc import Hashable

from ptb_cbf_ros.foundation import OTHER_EPOCH
from ptb_cbf_ros.nodes._scheduling import remedy_for_starving

_CLOCKS = "If only the clocks differ, synchronise them or set ignore_stamps"
_HELD_UP = (
    "Earlier ones were on time, so this node or the driver is probably starved of processor time."
)


class StampCheck:
    """Each source's stamps must not run backwards. A stamp of zero says nothing."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self._now = timeout, 0.0
        self._newest: dict[Hashable, float] = {}
        self._restart: dict[Hashable, float] = {}  # the least of a run of stamps that went back

    def objection(self, source: Hashable, stamp: float, now: float) -> str:
        """What is wrong with this stamp, if anything. Times are in s."""
        if now < self._now:  # our own clock was set back, so the stamps may follow it at once
            self._newest.clear()
        self._now = now
        if stamp == 0:
            return ""
        if self._timeout < now - stamp < OTHER_EPOCH:
            remedy = _CLOCKS
            if source in self._newest:
                remedy = f"{_HELD_UP} {remedy_for_starving().removesuffix('.')}"
            return f"joint_states arrive {now - stamp:.3g} s late. {remedy}"
        if stamp < self._newest.get(source, stamp):
            restart = self._restart[source] = min(self._restart.get(source, stamp), stamp)
            # Stamps that go on from there for a whole timeout are those of a clock that was reset.
            if stamp - restart < self._timeout:
                return "joint_states arrive out of order"
        self._newest[source] = stamp
        self._restart.pop(source, None)
        return ""
