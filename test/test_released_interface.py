"""What has been released keeps working. Each file was written by its release, and stays so."""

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


@pytest.fixture(params=["released_interface.json", "released_interface_391db9c.json"])
def release(request):
    return json.loads((ROOT / "test" / "data" / request.param).read_text())


def described(parameter):
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    usual = parameter.kind == parameter.POSITIONAL_OR_KEYWORD
    return parameter.name + default + ("" if usual else f" {parameter.kind.name.lower()}")


def test_every_function_takes_what_it_took_and_anything_new_is_optional(release):
    for name, released in release["python"].items():
        thing = pkgutil.resolve_name(name)
        if released is not None:
            now = list(map(described, inspect.signature(thing).parameters.values()))
            assert now[: len(released)] == released, name
            assert all("=" in added for added in now[len(released) :]), name


def test_every_status_keeps_its_value(release):
    assert release["statuses"].items() <= {each.name: each.value for each in Status}.items()


def test_every_flag_keeps_its_default(release):
    (commands,) = (x for x in _parser()._actions if isinstance(x, argparse._SubParsersAction))
    for command, flags in release["flags"].items():
        actions = commands.choices[command]._actions
        now = {" ".join(x.option_strings) or x.dest: str(x.default) for x in actions}
        assert as_meant(command, flags).items() <= as_meant(command, now).items(), command


def as_meant(command, flags):
    """`record` leaves some to `--drive`, whose default has them."""
    unset = {f"--{name.replace('_', '-')}": str(x) for name, x in vars(Conditions()).items()}
    return flags | {x: unset[x] for x in unset if command == "record" and flags.get(x) == "None"}


def test_every_parameter_keeps_its_default_and_takes_what_it_took(release):
    for name, (kind, default, low, high, live, choices) in release["parameters"].items():
        spec = SPECS[name]
        assert (spec.kind, str(spec.default), spec.live) == (kind, default, live), name
        assert spec.low <= float(low) <= float(high) <= spec.high, name
        assert set(choices) <= set(spec.choices), name
