"""What has been released keeps working. The file was written by the release, and only grows."""

import argparse
import inspect
import json
import pkgutil

import pytest

from ptb_cbf_ros import Status
from ptb_cbf_ros.cli._main import _parser
from ptb_cbf_ros.parameters import SPECS
from ptb_cbf_ros.simulation import Conditions

from support import ROOT

RELEASED = json.loads((ROOT / "test" / "data" / "released_interface.json").read_text())


def described(parameter):
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    usual = parameter.kind == parameter.POSITIONAL_OR_KEYWORD
    return parameter.name + default + ("" if usual else f" {parameter.kind.name.lower()}")


def test_every_function_takes_what_it_took_and_anything_new_is_optional():
    for name, released in RELEASED["python"].items():
        thing = pkgutil.resolve_name(name)
        if released is not None:
            now = list(map(described, inspect.signature(thing).parameters.values()))
            assert now[: len(released)] == released, name
            assert all("=" in added for added in now[len(released) :]), name


def test_every_status_keeps_its_value():
    assert RELEASED["statuses"].items() <= {each.name: each.value for each in Status}.items()


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_flag_keeps_its_default(command):
    (commands,) = (x for x in _parser()._actions if isinstance(x, argparse._SubParsersAction))
    actions = commands.choices[command]._actions
    now = {
        " ".join(action.option_strings) or action.dest: str(action.default) for action in actions
    }
    if command == "record":  # these are left to `--drive`, whose default has them
        unset = {f"--{name.replace('_', '-')}": str(x) for name, x in vars(Conditions()).items()}
        now |= {flag: unset[flag] for flag in unset if now.get(flag) == "None"}
    assert RELEASED["flags"][command].items() <= now.items()


def test_every_parameter_keeps_its_default_and_takes_what_it_took():
    for name, (kind, default, low, high, live, choices) in RELEASED["parameters"].items():
        spec = SPECS[name]
        assert (spec.kind, str(spec.default), spec.live) == (kind, default, live), name
        assert spec.low <= float(low) <= float(high) <= spec.high, name
        assert set(choices) <= set(spec.choices), name
