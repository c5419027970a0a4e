"""How wide and how true the band is for arms whose friction sticks, behind a realistic drive."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._coverage import judge_bands
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.foundation import table
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.learning import Hints, band_width, learn_robot
from ptb_cbf_ros.simulation import REALISTIC, SYSTEMS, record
from ptb_cbf_ros.trials import JobPlan, Report

_ARMS = ("panda", "ur5", "z1")
_DURATION = 40.0  # s
_PACES = {"brisk": 1.0, "slow": 0.1}  # of the arm's own. Only a slow log leaves much to a prior.
_FACTORS = (None, 0.5, 2.0)  # on the URDF's masses, if they are the prior
_WIDEST, _LEAST_HELD = 0.1, 0.99  # the first from a brisk log only


def geared(size: Size) -> JobPlan:
    """Fresh logs of each arm's commands, learned with no prior, and with wrong masses as one."""
    cases = product(_ARMS, _PACES, size.seeds(min(size.repeats, size.logs)))
    return JobPlan([partial(_trial, *case) for case in cases], _report)


def _trial(name: str, pace: str, seed: int) -> list[dict[str, Any]]:
    system = replace(SYSTEMS[name], pace=_PACES[pace] * SYSTEMS[name].pace)
    assert system.description
    log, urdf = record(system, _DURATION, replace(REALISTIC, seed=seed)), Urdf(system.description)
    tree, rows = urdf.arm(log.joint_names).tree, []
    for factor in _FACTORS:
        hints = Hints(factor * urdf.masses(tree), masses_as_prior=True) if factor else None
        model = learn_robot([log], tree=tree, hints=hints)
        found = judge_bands(model, system)
        figures = {"band": band_width(model).typical, "held": found.held, "error": found.error}
        rows.append({"arm": name, "pace": pace, "seed": seed, "masses": factor, **figures})
    return rows


def _report(trials: list[list[dict[str, Any]]]) -> Report:
    rows, cells, passed = [row for trial in trials for row in trial], [], True
    for arm, pace, factor in product(_ARMS, _PACES, _FACTORS):
        alike = [x for x in rows if (x["arm"], x["pace"], x["masses"]) == (arm, pace, factor)]
        band, held, error = (np.array([x[key] for x in alike]) for key in ("band", "held", "error"))
        case = arm, pace, f"{factor:g} times the URDF's" if factor else "none"
        cells.append((*case, f"±{band.max():.1%}", f"{held.min():.2%}", f"{error.max():.2%}"))
        passed &= bool(held.min() >= _LEAST_HELD and (pace == "slow" or band.max() <= _WIDEST))
    head = "arm", "log", "prior masses", "widest band", "fewest states held", "largest error in T"
    return Report({"geared": rows}, {}, table([head, *cells]).splitlines(), passed)
