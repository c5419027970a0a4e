"""The subcommands. Each returns its exit status, and imports only what it needs."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ptb_cbf_ros._model_file import load_model
from ptb_cbf_ros.foundation import PtbCbfError, atomic_write, check_folder, check_output
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.logs import Columns, Log, Loss, read_log, write_csv
from ptb_cbf_ros.numerics import compile_stages, is_compiled
from ptb_cbf_ros.paper import save_model
from ptb_cbf_ros.posterior import RobotPosterior

if TYPE_CHECKING:
    from ptb_cbf_ros.learning import Score

_NO_CACHE = "The compiled filter could not be kept. Name a writable folder in NUMBA_CACHE_DIR."
_CHECK_OUTPUT = Path("check_output")
_INPUTS = (".csv", ".db3", ".mcap", ".bag", ".urdf", ".xacro")  # no model is written over these


def learn(arguments: Namespace) -> int:
    """Learn a model from logs, and say how good it is."""
    from ptb_cbf_ros.cli._log_preparation import in_torque, read_hints, turned_for_learning
    from ptb_cbf_ros.learning import describe_model, learn_robot

    check_output(arguments.output, [*arguments.logs, *filter(None, [arguments.urdf])])
    if arguments.output.suffix.lower() in _INPUTS:  # as in `learn -o run1.csv run2.csv`
        raise PtbCbfError(f"{arguments.output}: is named like an input. Name the model NAME.npz.")
    urdf = _read_urdf(arguments)
    logs, tree = _read_logs(arguments, arguments.joints), None
    if urdf:
        arm = urdf.arm(logs[0].joint_names, chosen=bool(arguments.joints))
        _tell(arguments.urdf, arm.notes)
        logs, tree = [log.only(arm.joint_names) for log in logs], arm.tree
    logs = _tell_changes(logs, turned_for_learning(logs, urdf))
    logs, hints = in_torque(logs, arguments), read_hints(arguments, logs[0].joint_names, urdf, tree)
    model = learn_robot(logs, arguments.reference, progress=True, tree=tree, hints=hints)
    save_model(model, arguments.output)
    print(describe_model(model))
    print(f"Wrote {arguments.output}")
    _compile_filter()  # now, so that the node need not
    return 0


def compile(arguments: Namespace) -> int:
    """Compile the filter for this machine, so that it starts at once."""
    _compile_filter()
    print("The filter is compiled." if is_compiled() else _NO_CACHE)
    return 0 if is_compiled() else 1


def check(arguments: Namespace) -> int:
    """Say whether other logs stay within a model's bands, and plot their residuals."""
    from ptb_cbf_ros.cli._log_preparation import in_torque, turned_for_checking
    from ptb_cbf_ros.learning import (
        describe_quality,
        describe_score,
        links_only,
        score,
        with_gravity,
    )

    model = load_model(arguments.model)
    if not isinstance(model, RobotPosterior):
        raise PtbCbfError(
            f"{arguments.model}: was learned by one of the paper's learners, which `check` cannot "
            "score. Give a model from `ptb-cbf learn`."
        )
    logs = _read_logs(arguments, model.joint_names)
    logs = _tell_changes(logs, [turned_for_checking(log, model) for log in logs])
    logs, sensed = in_torque(logs, arguments), links_only(model) if arguments.link_side else model
    if arguments.without_gravity:
        logs = [with_gravity(log, model) for log in logs]
    scores = [score(sensed, log) for log in logs]
    for log, result in zip(logs, scores, strict=True):
        print(describe_score(log.source, model.joint_names, result))
    print(describe_quality(model))
    try:
        _plot_scores(logs, scores, arguments.out or _CHECK_OUTPUT)
    except PtbCbfError as error:
        if arguments.out:
            raise
        print(f"warning: there are no plots, since {error}", file=sys.stderr)
    return 0 if all(result.passed for result in scores) else 1


def record(arguments: Namespace) -> int:
    """Excite a simulated system and log it."""
    from ptb_cbf_ros.simulation import Excitation, find_drive, find_system
    from ptb_cbf_ros.simulation import record as record_system

    system = find_system(arguments.system)
    check_output(arguments.output)
    if arguments.trajectory:
        check_output(arguments.trajectory)
        if arguments.trajectory.resolve() == arguments.output.resolve():
            raise PtbCbfError("the log and the trajectory are one file. Give each its own name.")
    drive = find_drive(arguments.drive)
    given = {name: x for name, x in vars(arguments).items() if name in vars(drive)}
    conditions = replace(drive, **{name: x for name, x in given.items() if x is not None})
    write_csv(record_system(system, arguments.duration, conditions), arguments.output)
    print(f"Wrote {arguments.duration:g} s of {system.name} to {arguments.output}")
    if arguments.trajectory:
        Excitation(system, arguments.seed).export(arguments.duration, arguments.trajectory)
        print(f"Wrote the motion to {arguments.trajectory}. It knows of no obstacles: check it.")
    if system.description:
        print(f"Learn from it with --urdf {shlex.quote(str(system.description))}")
    return 0


def init(arguments: Namespace) -> int:
    """Write a commented starter parameter file for a model."""
    from ptb_cbf_ros.starter import write_starter

    files = _read_urdf(arguments), arguments.joint_limits, arguments.body
    starter = write_starter(arguments.model, arguments.output, *files)
    _tell(arguments.output, starter.notes)
    first = "Set its effort_max, and check" if starter.estimated_efforts else "Check"
    print(f"Wrote {arguments.output}. {first} it with `ptb-cbf design`.")
    return 0


def body(arguments: Namespace) -> int:
    """Cover a robot's collision shapes with spheres, and draw them."""
    from ptb_cbf_ros.kinematics.body import make_body, write_body
    from ptb_cbf_ros.plots import plot_body

    if arguments.output.suffix.lower() not in (".yaml", ".yml"):
        raise PtbCbfError(f"{arguments.output}: is not named like a body file. Name it NAME.yaml.")
    picture = arguments.output.with_suffix(".png")
    for output in (arguments.output, picture):
        check_output(output, filter(None, [arguments.robot, arguments.srdf]))
    made = make_body(
        arguments.robot, arguments.srdf, dict(arguments.xacro_args), arguments.stick_out
    )
    write_body(made.description, arguments.output)
    _tell(arguments.robot, made.notes)
    print(made.report())
    with atomic_write(picture) as file:
        plot_body(arguments.robot.name, made).savefig(file, format="png")
    print(f"Wrote {arguments.output} and {picture}")
    return 0


def demo(arguments: Namespace) -> int:
    """Record, learn, and run the nodes against PyBullet."""
    from ptb_cbf_ros.bringup import plan_scenario
    from ptb_cbf_ros.demos import run_demo

    scenario = plan_scenario(
        arguments.system, arguments.model, arguments.params, arguments.learner, arguments.drive
    )
    filtered = not arguments.no_filter
    if arguments.pick:
        from ptb_cbf_ros.demos import run_pick_demo

        if arguments.kill or arguments.tracker or arguments.obstacles:
            raise PtbCbfError("--pick is a demo of its own. Leave out the flags of the others.")
        return 0 if run_pick_demo(scenario, arguments.out, filtered, arguments.gui) else 1
    if arguments.kill:
        from ptb_cbf_ros.demos import run_kill_demo

        if arguments.no_filter or arguments.tracker or arguments.obstacles:
            raise PtbCbfError("--kill is a demo of its own. Leave out the flags of the others.")
        return 0 if run_kill_demo(scenario, arguments.out, arguments.gui) else 1
    if arguments.obstacles:
        from ptb_cbf_ros.demos import run_body_demo

        return 0 if run_body_demo(scenario, arguments.out, filtered, arguments.gui) else 1
    verdict = run_demo(
        scenario, arguments.out, filtered, arguments.gui, arguments.tracker, not arguments.params
    )
    return 1 if verdict.violations else 0


def design(arguments: Namespace) -> int:
    """Say whether the torque limits can hold the other limits, and which gamma would do."""
    from ptb_cbf_ros.feasibility import report_design

    text, feasible = report_design(arguments.params, arguments.model)
    print(text)
    return 0 if feasible else 1


def controllers(arguments: Namespace) -> int:
    """Write the ros2_control file for the controller that stops the arm if the filter dies."""
    from ptb_cbf_ros.bringup import CONTROLLER, LIMITER, write_controllers
    from ptb_cbf_ros.filtering import SafetyFilter

    check_output(arguments.output, [arguments.params])
    safety, limiter = SafetyFilter.from_yaml(arguments.params), arguments.limiter
    write_controllers(
        safety, arguments.output, limiter=limiter, effort_scale=arguments.effort_scale
    )
    print(f"Wrote {arguments.output}. Launch the filter with controller:={CONTROLLER}.")
    if limiter:
        print(f"Spawn {LIMITER} too, and switch both on and off together.")
    else:
        print(
            "This controller can pass effort_max and effort_rate_max as it stops the arm. "
            "Unless the drive clips both, add --limiter."
        )
    return 0


def explain(arguments: Namespace) -> int:
    """Say in words and in one picture what happened in an incident."""
    from ptb_cbf_ros.incidents import account, read_incident
    from ptb_cbf_ros.plots import plot_incident

    path, notes = arguments.incident, list[str]()
    picture = arguments.output or Path(f"{path.resolve().name.removesuffix('.mcap')}.png")
    if picture.suffix.lower() != ".png":
        raise PtbCbfError(f"{picture}: is not named like a picture. Name it NAME.png.")
    check_output(picture, [path])
    incident = read_incident(path, notes)
    _tell(path, notes)
    print(account(incident))
    with atomic_write(picture) as file:
        plot_incident(path.resolve().name, incident).savefig(file, format="png")
    print(f"Wrote {picture}")
    return 0


def reproduce(arguments: Namespace) -> int:
    """Run the paper's experiments."""
    from ptb_cbf_ros.reproduction import EXPERIMENTS, FULL, QUICK
    from ptb_cbf_ros.trials import run_experiments

    names = list(EXPERIMENTS) if arguments.experiment is None else [arguments.experiment]
    size = QUICK if arguments.quick else FULL
    return 0 if run_experiments(EXPERIMENTS, names, size, arguments.out) else 1


def bench(arguments: Namespace) -> int:
    """Measure the filter's speed, or how true its probabilities are, against the targets."""
    from ptb_cbf_ros.bench import BENCHMARKS, DEFAULT, FULL, QUICK, WITH_JAX
    from ptb_cbf_ros.trials import run_experiments

    names = list(BENCHMARKS) if arguments.names == ["all"] else arguments.names or DEFAULT
    names = sorted(names, key=lambda name: name in WITH_JAX)
    if arguments.names == ["all"] and not arguments.data:
        names.remove("ur10e")
    if arguments.names == ["all"] and not arguments.baseline:
        names.remove("release_step")
    if arguments.seed < 0:
        raise PtbCbfError(f"--seed is {arguments.seed}. Give 0 or more.")
    size = replace(
        QUICK if arguments.quick else FULL,
        data=arguments.data,
        baseline=arguments.baseline,
        seed=arguments.seed,
    )
    if arguments.episodes is not None:
        if "hostile" not in names or arguments.episodes < 1:
            raise PtbCbfError("--episodes is the count of `bench hostile`. Give 1 or more to that.")
        size = replace(size, hostile=arguments.episodes)
    if arguments.logs is not None:
        if arguments.logs < 1:
            raise PtbCbfError(f"--logs is {arguments.logs}. Give 1 or more.")
        size = replace(size, logs=arguments.logs)
    if arguments.duration is not None:
        if "soak" not in names or not 1 <= arguments.duration < float("inf"):
            raise PtbCbfError("--duration is the length of `bench soak`. Give 1 s or more to that.")
        size = replace(size, soak=arguments.duration)
    return 0 if run_experiments(BENCHMARKS, names, size, arguments.out) else 1


def _compile_filter() -> None:
    if not is_compiled():
        print("Compiling the filter. It takes a minute or two, once.", file=sys.stderr, flush=True)
        compile_stages(progress=True)


def _plot_scores(logs: Sequence[Log], scores: Sequence["Score"], out: Path) -> None:
    from ptb_cbf_ros.plots import plot_score

    check_folder(out)
    for number, (log, score) in enumerate(zip(logs, scores, strict=True), start=1):
        path = out / f"check_{number}.png"
        with atomic_write(path) as file:
            plot_score(Path(log.source).name, log.joint_names, score).savefig(file, format="png")
        print(f"Wrote {path}")


def _read_logs(arguments: Namespace, joints: Sequence[str]) -> list[Log]:
    """The logs, with their joints in one order."""
    columns = Columns(arguments.time, arguments.position, arguments.velocity, arguments.effort)
    logs: list[Log] = []
    for path in arguments.logs:
        logs.append(read_log(path, columns, joints, arguments.topic))
        _tell(path, logs[-1].notes)
        joints = logs[0].joint_names
    return logs


def _read_urdf(arguments: Namespace) -> Urdf | None:
    if arguments.xacro_args and not arguments.urdf:
        raise PtbCbfError("--xacro-arg is for a xacro file. Name that with --urdf.")
    return Urdf(arguments.urdf, dict(arguments.xacro_args)) if arguments.urdf else None


def _tell_changes(before: Sequence[Log], after: list[Log]) -> list[Log]:
    """The changed logs, once the user has heard their new notes."""
    for old, new in zip(before, after, strict=True):
        _tell(Path(new.source), new.notes[len(old.notes) :])
    return after


def _tell(path: Path, notes: Sequence[str]) -> None:
    for note in notes:
        kind = "warning" if isinstance(note, Loss) else "note"
        print(f"{kind}: {path}: {note}", file=sys.stderr)
