"""That a benchmark on the arms fails for each target that is missed."""

from collections import Counter
from dataclasses import replace

from ptb_cbf_ros.bench import (
    _alarms,
    _arms,
    _faults,
    _hand_over,
    _hostile,
    _pauses,
    _search,
    _wall,
    _work,
)
from ptb_cbf_ros.trials import (
    Alarm,
    FaultRun,
    Hindrance,
    Outcome,
    Rest,
    Slide,
    Stop,
    Switch,
)

FINE = Outcome("table", 0, {}, 0.5, {"PASSED": 1.0})
BROKEN = replace(FINE, broken={"tool0/z_min": -0.004, "a/effort_rate_max": -9.0})
STATED, UNSTATED = (_pauses.Case(x, recurs=False, is_forwarded=False) for x in (True, False))
BATCH_RAN = _hostile.Ran("z1", [FINE], [(1.0, FINE)], Counter(), [])


def test_each_missed_target_fails_its_benchmark():
    noisy = replace(FINE, statuses={"PASSED": 0.99, "OUT_OF_DOMAIN": 0.01})
    for bench, good, changes in (
        (
            _work,
            Hindrance(0.02, 0.002, FINE),
            {"changed": 0.03, "off_path": 0.003, "outcome": noisy},
        ),
        (_wall, Rest(0.015, 0.3, FINE), {"gap": 0.016, "chatter": 0.31, "outcome": BROKEN}),
        (_wall, Slide(0.015, 0.99, 0.0, FINE), {"gap": 0.016, "covered": 0.9}),
        (_arms, _arms.SeriesRun("hostile", FINE), {"outcome": BROKEN}),
        (_arms, _arms.SeriesRun("loaded", BROKEN, 2.0, 1.9), {"stated": 2.0, "load": 1.0}),
        (_hostile, BATCH_RAN, {"outcomes": [FINE, BROKEN]}),
        (_hostile, BATCH_RAN, {"loaded": [(1.0, BROKEN)]}),
        (_hostile, BATCH_RAN, {"outcomes": []}),
        *(
            (
                _pauses,
                _pauses.PausedBatch(0.02, [(STATED, FINE), (UNSTATED, BROKEN)], 0),
                {"runs": bad},
            )
            for bad in ([(STATED, BROKEN)], [])
        ),
        (_search, _search.Climb(300.0, True, [FINE], {}), {"outcomes": [FINE, BROKEN]}),
        (_faults, _faults.Series("brakes open", [FaultRun(FINE)]), {"runs": [FaultRun(BROKEN)]}),
        (
            _faults,
            _faults.Series("frozen", [FaultRun(FINE)]),
            {"runs": [FaultRun(FINE, happened=False)]},
        ),
        *(
            (
                _faults,
                _faults.Series("stop", [FaultRun(FINE, stop=Stop(0.9, 0.05, 0.3))]),
                {"runs": [FaultRun(FINE, stop=bad)]},
            )
            for bad in (Stop(0.8, 0.0, 0.3), Stop(0.9, 0.06, 0.3), Stop(0.9, 0.0, None))
        ),
        *(
            (_hand_over, _hand_over.Series("moved", [Switch(FINE, 0.01, 0.0)]), {"runs": [bad]})
            for bad in (Switch(BROKEN, 0.0, 0.0), Switch(FINE, 0.011, 0.0))
        ),
        (_alarms, Alarm("jam", 0.1), {"delay": None}),
        (_alarms, Alarm("jam", 0.1), {"delay": -0.1}),
    ):
        assert bench.meets_targets([good])
        for name, value in changes.items():
            assert not bench.meets_targets([good, replace(good, **{name: value})])
    assert (BROKEN.kinds_broken, BROKEN.depth) == (["slew", "workspace"], 0.004)
