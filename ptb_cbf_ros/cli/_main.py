"""Parsing `ptb-cbf`'s arguments, and turning errors into one message and an exit status."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from ptb_cbf_ros.cli import _commands, _excite
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import locate
from ptb_cbf_ros.kinematics.body import STICK_OUT
from ptb_cbf_ros.simulation import DRIVES, LOGGED_EFFORTS, SYSTEMS, Conditions

_BAD_INPUT = 2
_INTERRUPTED, _UNREAD = 130, 141  # as a shell reports SIGINT and SIGPIPE


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares it.
        super().__init__(allow_abbrev=False, **options)
        # Without this, the posture in `--reference -0.5,0.2` is taken for a flag.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise PtbCbfError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand. 0 is success, 1 a broken limit or failed check, and 2 bad input."""
    try:
        arguments = _parser().parse_args(argv)
        status = int(arguments.run(arguments))
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as behind `head`. Python would try to flush again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _UNREAD
    except PtbCbfError as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ptb-cbf", description="Learn a robot's energy, and filter its torques.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    systems = f"one of {', '.join(SYSTEMS)}"

    def command(run: Callable[[argparse.Namespace], int]) -> argparse.ArgumentParser:
        subparser = commands.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        subparser.set_defaults(run=run)
        return subparser

    learn = command(_commands.learn)
    _add_logs(learn)
    learn.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL")
    _add_robot(learn, "--urdf", "for the robot's kinematics")
    learn.add_argument(
        "--joints",
        type=names,
        default=(),
        metavar="A,B",
        help="the joints to learn; with --position, the names to give them",
    )
    learn.add_argument(
        "--reference", type=numbers, metavar="Q1,Q2", help="the posture of zero potential energy"
    )
    learn.add_argument(
        "--urdf-masses", action="store_true", help="start from the URDF's masses, as a weak prior"
    )
    efforts = _add_efforts(learn)
    efforts.add_argument(
        "--trust-effort", action="store_true", help="learn from it even if it looks like no torque"
    )
    for flag, meaning in (("--rotor-inertia", "kg m²"), ("--gear-friction", "Nm of dry friction")):
        purpose = f"with --link-side: each joint's {meaning} behind its sensor"
        efforts.add_argument(flag, type=numbers, default=(), metavar="X1,X2", help=purpose)

    command(_commands.compile)

    check = command(_commands.check)
    check.add_argument("model", metavar="MODEL")
    _add_logs(check)
    _add_efforts(check)
    check.add_argument("--out", type=Path, metavar="DIR", help="for the plots (check_output)")

    _add_excite(command(_excite.excite))

    init = command(_commands.init)
    init.add_argument("model", metavar="MODEL")
    starter = Path("safety_filter.yaml")
    init.add_argument(
        "-o", "--output", type=Path, default=starter, metavar="YAML", help=f"({starter})"
    )
    _add_robot(init, "--urdf", "for the limits on position, speed and effort")
    init.add_argument(
        "--joint-limits", type=locate, metavar="FILE", help="MoveIt's joint_limits.yaml"
    )
    init.add_argument("--body", default="", metavar="FILE", help="the file from `ptb-cbf body`")

    body = command(_commands.body)
    _add_robot(body, "robot", "with collision shapes")
    body.add_argument(
        "-o", "--output", type=Path, default=Path("body.yaml"), metavar="YAML", help="(body.yaml)"
    )
    body.add_argument(
        "--srdf", type=locate, metavar="FILE", help="MoveIt's, for the links that may touch"
    )
    body.add_argument(
        "--stick-out",
        type=float,
        default=STICK_OUT,
        metavar="M",
        help=f"the most that a sphere may stick out; less takes more spheres ({STICK_OUT})",
    )

    record = command(_commands.record)
    record.add_argument("system", metavar="SYSTEM", help=systems)
    record.add_argument("-o", "--output", type=Path, required=True, metavar="LOG")
    record.add_argument(
        "--trajectory", type=Path, metavar="YAML", help="also write the motion as a JointTrajectory"
    )
    record.add_argument("--duration", type=float, default=60.0, help="s (60.0)")
    record.add_argument(
        "--drive", choices=DRIVES, default="ideal", help="realistic has its own defaults (ideal)"
    )
    record.add_argument(
        "--logged-effort",
        choices=LOGGED_EFFORTS,
        help="the motor's torque, the command, or a link-side sensor's (applied)",
    )
    for flag, default, meaning in (
        ("--rate", Conditions.rate, "Hz"),
        ("--position-noise", Conditions.position_noise, "standard deviation, rad or m"),
        ("--velocity-noise", Conditions.velocity_noise, "standard deviation, rad/s or m/s"),
        ("--effort-noise", Conditions.effort_noise, "standard deviation, Nm or N"),
        ("--seed", Conditions.seed, "of the motion and the noise"),
    ):
        record.add_argument(flag, type=type(default), help=f"{meaning} ({default})")

    demo = command(_commands.demo)
    demo.add_argument("system", nargs="?", default="two_link", metavar="SYSTEM", help=systems)
    demo.add_argument("--model", default="", metavar="M", help="use this model; do not learn one")
    demo.add_argument(
        "--learner", default="", metavar="L", help="robot, which is the default, or ms-phs"
    )
    demo.add_argument("--params", type=Path, metavar="YAML", help="the filter's parameters")
    demo.add_argument("--drive", choices=DRIVES, default="", help="(realistic for the four arms)")
    demo.add_argument("--no-filter", action="store_true", help="send the commands as they are")
    demo.add_argument("--tracker", action="store_true", help="follow a plan by the tracker node")
    demo.add_argument(
        "--obstacles",
        action="store_true",
        help="guard the panda's whole body from a table, a post and a ball",
    )
    demo.add_argument(
        "--kill", action="store_true", help="kill the filter at speed, with the stop and without it"
    )
    demo.add_argument(
        "--pick", action="store_true", help="let the panda wipe a table and carry a box, gently"
    )
    demo.add_argument("--gui", action="store_true", help="show PyBullet's window")
    demo.add_argument(
        "--out", type=Path, default=Path("demo_output"), metavar="DIR", help="(demo_output)"
    )

    design = command(_commands.design)
    design.add_argument("params", type=Path, metavar="PARAMS", help="the filter's parameter file")
    design.add_argument("--model", default="", metavar="M", help="use this model, not the file's")

    controllers = command(_commands.controllers)
    controllers.add_argument("params", type=Path, metavar="PARAMS", help="the filter's parameters")
    controllers.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    controllers.add_argument(
        "--limiter", action="store_true", help="add ptb_cbf_limiter, which bounds every torque"
    )
    _add_effort_scale(controllers)

    explain = command(_commands.explain)
    explain.add_argument(
        "incident", type=Path, metavar="INCIDENT", help="a bag that the filter saved"
    )
    explain.add_argument("-o", "--output", type=Path, metavar="PNG", help="(the bag's name, here)")

    reproduce = command(_commands.reproduce)
    reproduce.add_argument(
        "experiment",
        nargs="?",
        metavar="EXPERIMENT",
        help="phase_portraits, monte_carlo, data_efficiency or safe_set; by default all",
    )

    bench = command(_commands.bench)
    bench.add_argument(
        "names",
        nargs="*",
        metavar="BENCHMARK",
        help="step, node, node_with_stop, learn, scale and wall, which are the default; "
        "calibration, stress, geared, ur10e, mismatch, work, arms, hostile, search, faults, kills, "
        "pauses, hand_over, alarms, body, touch, carry, impact, targets, targets_back, "
        "targets_wild, target_step, body_step, release_step, soak; or all",
    )
    bench.add_argument("--logs", type=int, metavar="N", help="at most, for a row of a table (100)")
    bench.add_argument("--episodes", type=int, metavar="N", help="of hostile (10000)")
    bench.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="which set of logs and episodes the arms get (0)",
    )
    bench.add_argument("--data", type=Path, metavar="DIR", help="the folder of ur10e's logs")
    bench.add_argument(
        "--baseline", type=Path, metavar="DIR", help="the previous release, for release_step"
    )
    bench.add_argument("--duration", type=float, metavar="S", help="of the soak, in s (3600)")
    for each, out in ((reproduce, "paper_output"), (bench, "bench_output")):
        each.add_argument("--quick", action="store_true", help="fewer trials, in a minute or two")
        each.add_argument("--out", type=Path, default=Path(out), metavar="DIR", help=f"({out})")
    return parser


def _add_logs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs", type=Path, nargs="+", metavar="LOG", help="a bag or a CSV file a run"
    )
    parser.add_argument("--topic", help="the JointState topic, if a log has several")
    group = parser.add_argument_group("for a CSV with its own column names")
    group.add_argument("--time", default="time", metavar="COL")
    for flag in ("--position", "--velocity", "--effort"):
        group.add_argument(flag, type=names, default=(), metavar="A,B")


def _add_excite(parser: argparse.ArgumentParser) -> None:
    _add_robot(parser, "robot", "for the joints and their limits")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="YAML")
    parser.add_argument(
        "--joints", type=names, default=(), metavar="A,B", help="in order (all but a gripper's)"
    )
    for flag, end in (("--min", "lower"), ("--max", "upper")):
        meaning = f"the {end} end of the range in which the arm is free to move"
        parser.add_argument(flag, type=numbers, required=True, metavar="Q1,Q2", help=meaning)
    for flag, default, meaning in (
        ("--speed", (), f"rad/s at most ({_excite.SPEED_SHARE:g} of the URDF's limits)"),
        ("--acceleration", (_excite.ACCELERATION,), f"rad/s² at most ({_excite.ACCELERATION:g})"),
    ):
        parser.add_argument(flag, type=numbers, default=default, metavar="X1,X2", help=meaning)
    parser.add_argument("--duration", type=float, default=60.0, help="s (60.0)")
    parser.add_argument("--seed", type=int, default=0, help="another gives another motion (0)")


def _add_effort_scale(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--effort-scale",
        type=numbers,
        default=(),
        metavar="K1,K2",
        help="Nm per unit of effort, such as an ampere, for all joints or each; -1 flips the sign",
    )


def _add_efforts(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("for an effort that is not the motors' whole torque")
    _add_effort_scale(group)
    group.add_argument(
        "--without-gravity", action="store_true", help="the driver adds the arm's weight to it"
    )
    group.add_argument(
        "--link-side", action="store_true", help="it is measured between the gear and the link"
    )
    return group


def _add_robot(parser: argparse.ArgumentParser, name: str, purpose: str) -> None:
    """Every command takes a robot's description in this way."""
    parser.add_argument(name, type=locate, metavar="ROBOT", help=f"a URDF or xacro file, {purpose}")
    parser.add_argument(
        "--xacro-arg",
        dest="xacro_args",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="an argument of the xacro file; give the flag once for each",
    )


def _assignment(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r"([^:=\s]+):?=(.*)", text, re.DOTALL)):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME:=VALUE")
    return match[1], match[2]


def names(text: str) -> tuple[str, ...]:
    """A comma-separated list."""
    return tuple(name.strip() for name in text.split(","))


def numbers(text: str) -> tuple[float, ...]:
    """A comma-separated list of numbers."""
    return tuple(map(float, names(text)))
