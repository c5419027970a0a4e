"""The check: a torque is sent only if the stop that could follow it keeps every limit.

If not, the stop begins now. That is the stop which was checked a tick ago, so by induction the arm
always has one that holds. `docs/filter.md` gives the argument.

If the torque may stand still in a pause, the stop must also hold when it begins that much later. A
torque that fails only this second check is no alarm: the arm brakes until it can afford a pause.

Under the energy barrier only the limits on speed are measured, whose rows cannot see that the
motion is about to need more torque than a joint has. The other rows then filter the stop.
"""

from collections.abc import Callable
from typing import NamedTuple

from ptb_cbf_ros.control._request import request_stop
from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.control.check._rollout import (
    AT_REST,
    GOES_ON,
    UNENDING,
    StopPath,
    begin_stop,
    empty_path,
    empty_rollout,
    extend_stop,
)
from ptb_cbf_ros.control.check._shortfall import (
    NO_BARRIER,
    Segment,
    empty_shortfall,
    measure_segment,
)
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import ENERGY_CAP, SPEED, LimitSet
from ptb_cbf_ros.numerics import bind, field
from ptb_cbf_ros.posterior import Energies, bind_model

ENDLESS = -2  # in place of a barrier: the motors cannot bring the arm to rest


class Ruling(NamedTuple):
    """Each is the index of a barrier, `ENDLESS` or `NO_BARRIER`."""

    refused_by: int  # what the rows' effort fell short of, if it was replaced
    at_risk: int  # what the stop after the effort that is sent may not keep


_ACCEPTED = Ruling(NO_BARRIER, NO_BARRIER)


class _Trial(NamedTuple):
    """What became of the stop after one effort."""

    effort: Array
    bounded: Array  # see `Shortfall`
    mean: Array
    at_risk: int
    stranded: bool  # no stop would do better, since it starts short of a margin or at rest
    fails: bool  # see `Verdict`


class StopCheck:
    """It reads the tick's arrays, and has its own for the states along a stop."""

    def __init__(
        self, limits: LimitSet, tick: TickInputs, barriers: Array, effort: Array, held: Array | None
    ) -> None:
        n, gauge = len(effort), limits.gauge_ahead()
        self._effort, self.last_path, rollout = effort, empty_path(n), empty_rollout(n)
        self.measures_all = limits.context.parameters.barrier == "directional"
        is_measured = self.measures_all | (limits.table.kind == SPEED)
        self._tick, self._shortfall = tick, empty_shortfall(barriers, is_measured, n)
        dynamics, energies = gauge.dynamics, Energies()
        has_caps = bool((limits.table.kind == ENERGY_CAP).any())
        model = limits.context.model
        self._evaluate_model = bind_model(model, gauge.state, dynamics, energies, has_caps, held)
        self._measure_limits = gauge.stages
        self._begin, self._begin_after_pause = (
            bind(begin_stop, tick, effort, rollout, self.last_path, paused)
            for paused in (False, True)
        )
        # The first segment starts at the tick's own state, where all has been evaluated.
        self._extend_first, self._extend, self._draw_first, self._draw = (
            bind(extend_stop, tick, each, rollout, self.last_path, gauge.state, in_full)
            for in_full in (False, True)
            for each in (tick.dynamics, dynamics)
        )
        here = Segment(tick.dynamics, tick.energies, tick.clearances, self.last_path)
        self._measure_first, self._measure = (
            bind(measure_segment, tick, each, self._shortfall)
            for each in (here, Segment(dynamics, energies, gauge.clearances, self.last_path))
        )
        asking = tick.state, tick.dynamics, tick.memory, tick.drive, tick.tuning, tick.request
        self.brake: Callable[[], None] = bind(request_stop, *asking, effort, False)
        self._brake_by_friction = bind(request_stop, *asking, effort, True)

    @property
    def lands_too_hard(self) -> bool:
        """Whether that is what the last stop fell shortest by."""
        return bool(field(self._shortfall.verdict, "lands"))

    def enforce(self, apply_rows: Callable[[], object]) -> Ruling:
        """Leave the effort if it passes, and else replace it.

        `apply_rows` filters whatever is then requested, and leaves the result as the effort.
        """
        if (refused_by := self._refusal(self._begin)) == NO_BARRIER:
            pauses = field(self._tick.tuning, "pause")
            return self._enforce_pause(apply_rows) if pauses else _ACCEPTED
        candidate = self._effort.copy()
        self._brake_within(apply_rows)
        best = self._try()
        if best.at_risk == NO_BARRIER and not best.stranded:
            return Ruling(refused_by, NO_BARRIER)
        if self._slides_in_a_press():
            self._brake_by_friction()
            return Ruling(refused_by, self._try().at_risk)

        # Braking is not enough, as after a start outside the limits or under a sudden load.
        self._effort[:] = candidate
        if ((trial := self._try()).bounded <= best.bounded).all():
            return Ruling(NO_BARRIER, trial.at_risk)
        # The rows may still lead the arm back, if no planner pulls at it meanwhile.
        apply_rows()
        trial = self._try()
        if self._is_better(trial, best):
            best = trial
        self._effort[:] = best.effort
        return Ruling(refused_by, best.at_risk)

    def path(self) -> StopPath:
        """The stop that follows the effort. It is valid until the next call of any method."""
        self._begin()
        ending = self._draw_first()
        while ending == GOES_ON:
            self._evaluate_model()
            ending = self._draw()
        return self.last_path

    def _enforce_pause(self, apply_rows: Callable[[], object]) -> Ruling:
        """The effort's own stop holds. It gives way only to braking that holds, and does better."""
        if (refused_by := self._refusal(self._begin_after_pause)) == NO_BARRIER:
            return _ACCEPTED
        candidate = self._try(paused=True)
        self._brake_within(apply_rows)
        helps = (self._try(paused=True).bounded < candidate.bounded).any()
        if helps and self._refusal(self._begin) == NO_BARRIER:
            return Ruling(refused_by, NO_BARRIER)
        self._effort[:] = candidate.effort
        return _ACCEPTED

    def _brake_within(self, apply_rows: Callable[[], object]) -> None:
        self.brake()
        if not self.measures_all:
            apply_rows()

    def _slides_in_a_press(self) -> bool:
        """Then only braking can be trusted. Another effort may look better by easing the press.

        A joint that was stuck has hidden up to its dry friction of the press from the observer. To
        make up for that friction as it breaks away would leave it to the load that was hidden.
        """
        tick = self._tick
        presses = field(tick.contact.state, "is_press") and tick.contact.sway.any()
        return bool(presses and (abs(tick.state.velocity) > tick.drive.creep_speed).any())

    def _is_better(self, rows: _Trial, stop: _Trial) -> bool:
        """Whether the rows' answer to the stop does better than the stop itself."""
        if not stop.fails:
            return rows.mean.sum() <= stop.mean.sum() and not rows.mean[stop.mean == 0].any()
        if stop.at_risk != NO_BARRIER:  # it is as slow as its weakest joint, and the rows are not
            return True
        # Only what is broken already fails, and the way back from that must cost no other limit.
        return not (rows.mean > stop.mean)[:-1][self._shortfall.barriers >= 0].any()

    def _refusal(self, begin: Callable[[], None]) -> int:
        """What the stop after the effort falls short of, as in a `Ruling`."""
        ending, falls_short = self._roll_out(begin, to_the_end=False)
        if falls_short:
            return int(field(self._shortfall.verdict, "worst"))
        return ENDLESS if ending == UNENDING else NO_BARRIER

    def _roll_out(self, begin: Callable[[], None], to_the_end: bool) -> tuple[int, bool]:
        """How the stop after the effort ends, and whether it falls short."""
        begin()
        ending, falls_short = self._extend_first(), self._measure_first()
        while ending == GOES_ON and (to_the_end or not falls_short):
            self._evaluate_model()
            for measure in self._measure_limits:
                measure()
            ending, falls_short = self._extend(), self._measure()
        return ending, falls_short

    def _try(self, paused: bool = False) -> _Trial:
        begin = self._begin_after_pause if paused else self._begin
        ending, _ = self._roll_out(begin, to_the_end=True)
        bounded, mean, verdict, *_ = self._shortfall
        bounded[-1] = mean[-1] = ending == UNENDING
        at_rest = ending == AT_REST and field(self.last_path.progress, "segments") == 1
        return _Trial(
            self._effort.copy(),
            bounded.copy(),
            mean.copy(),
            at_risk=ENDLESS if ending == UNENDING else int(field(verdict, "broken")),
            stranded=at_rest or field(verdict, "short_at_start"),
            fails=field(verdict, "fails"),
        )
