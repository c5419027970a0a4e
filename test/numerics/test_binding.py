import os
import subprocess
import sys

import numpy as np
import pytest

from ptb_cbf_ros.control.barriers import _energy as _energy_barrier
from ptb_cbf_ros.control.barriers._control_law import decide
from ptb_cbf_ros.limits._position import _measure_positions
from ptb_cbf_ros.numerics import bind
from ptb_cbf_ros.numerics._fingerprint import fingerprint

from support import ROOT

STEP = """
import sys; from ptb_cbf_ros import SafetyFilter; from ptb_cbf_ros.parameters import *
values = read_parameter_file(__import__("pathlib").Path(sys.argv[1])) | {"model": sys.argv[2]}
print(*SafetyFilter(parse_parameters(values)).step([0.95, 0], [0.2, 0], [60, 30]).effort)
print("numba" in sys.modules)
"""
ONE_STAGE = """
import numpy as np; from ptb_cbf_ros.numerics import bind, is_compiled, _marks
from ptb_cbf_ros.limits import _limit, _position; from ptb_cbf_ros.posterior import empty_state
_marks.STAGES[:] = [stage := _position._measure_positions]
print(is_compiled())
out = _limit.empty_clearances(1, 1); out.gradient[:] = 1.0
bind(stage, np.zeros(1, np.intp), np.array([-2.0]), empty_state(1), out)()
print(is_compiled(), *out.distance)
"""


def run(code, *arguments, **environment):
    clean = {name: x for name, x in os.environ.items() if not name.startswith("NUMBA")}
    command, variables = [sys.executable, "-c", code, *arguments], {**clean, **environment}
    return subprocess.run(command, env=variables, capture_output=True, text=True, check=True)


def test_a_changed_constant_deep_in_the_law_gets_new_machine_code(monkeypatch):
    before = fingerprint(decide, ""), fingerprint(_measure_positions, "")
    monkeypatch.setattr(_energy_barrier, "_NOISE_STDS", 3.0)
    assert fingerprint(decide, "") != before[0]
    assert fingerprint(_measure_positions, "") == before[1]


def test_arguments_of_the_wrong_type_never_reach_machine_code():
    with pytest.raises(TypeError, match="_measure_positions takes"):
        bind(_measure_positions, np.zeros(1), np.zeros(1))


def test_with_the_compiler_off_the_same_law_runs_as_plain_python(capsys, monkeypatch):
    files = [str(ROOT / x) for x in ("config/two_link.yaml", "test/data/two_link_format_1.npz")]
    *plain, loads_numba = run(STEP, *files, NUMBA_DISABLE_JIT="1").stdout.split()
    monkeypatch.setattr(sys, "argv", ["", *files])
    exec(STEP, {})
    compiled = capsys.readouterr().out.split()[:2]
    np.testing.assert_allclose(np.array(plain, float), np.array(compiled, float), atol=1e-9)
    assert loads_numba == "False"


def test_a_cold_cache_is_announced_and_filled_and_a_damaged_one_is_mended(tmp_path):
    first = run(ONE_STAGE, NUMBA_CACHE_DIR=str(tmp_path))
    assert first.stdout.split() == ["False", "True", "2.0"]
    assert "ptb-cbf compile" in first.stderr
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(b"damaged")
    second = run(ONE_STAGE, NUMBA_CACHE_DIR=str(tmp_path))
    assert (second.stdout.split(), second.stderr) == (["True", "True", "2.0"], "")
