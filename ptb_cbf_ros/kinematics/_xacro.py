"""Expanding a xacro file, whose `$(find package)` must work without a sourced ROS."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from xml.parsers.expat import ExpatError

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics._packages import PACKAGE_SCHEME, locate


class _Arguments(dict[str, str]):
    """Remembers which names xacro asks for. It would pass over a misspelt one in silence."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.asked: set[object] = set()

    def __contains__(self, name: object) -> bool:
        self.asked.add(name)
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)


def expand_xacro(text: str, path: Path, arguments: Mapping[str, str]) -> str:
    """The URDF that the text of the file at `path` stands for."""
    try:
        import xacro
    except ImportError as error:
        raise PtbCbfError("is a xacro file, which needs xacro. Run `pip install xacro`.") from error

    values, missing = _Arguments(arguments), dict[str, PtbCbfError]()
    xacro.init_stacks(str(path.absolute()))
    try:
        with _finding_packages_near(path, missing):
            document = xacro.parse(text)
            xacro.process_doc(document, mappings=values)
    except Exception as error:  # a macro may hold any Python expression
        inner = xacro.filestack[-1] if len(xacro.filestack) > 1 else None
        where = f" in {inner}" if inner else ""
        causes = (fault for address, fault in missing.items() if f"{address}/" in str(error))
        raise PtbCbfError(f"xacro stopped{where}: {next(causes, _explain(error))}") from error
    if unknown := sorted(set(arguments) - values.asked):
        known = ", ".join(sorted(map(str, values.asked))) or "none"
        raise PtbCbfError(f"has no argument {unknown[0]!r}. Leave it out. It takes: {known}.")
    return str(document.toxml())


@contextmanager
def _finding_packages_near(path: Path, missing: dict[str, PtbCbfError]) -> Iterator[None]:
    """Xacro knows only the ament index, and has no hook for another way to look.

    A package that is `missing` stays an address, and is an error only once a file in it is read.
    Descriptions name packages of meshes, drivers and simulators that a user may not have.
    """
    from xacro import substitution_args as substitutions

    def find(package: str) -> str:
        address = PACKAGE_SCHEME + package
        try:
            return str(locate(address, path.parent))
        except PtbCbfError as error:
            missing[address] = error
            return address

    original = substitutions._eval_find
    substitutions._eval_find = substitutions._eval_dict["find"] = find
    try:
        yield
    finally:
        substitutions._eval_find = substitutions._eval_dict["find"] = original


def _explain(error: Exception) -> str:
    """The cause and the remedy. Xacro wraps the cause in one exception for each step."""
    from xacro.substitution_args import ArgException

    cause = error
    while isinstance(inner := getattr(cause, "exc", None), Exception):
        cause = inner
    if isinstance(cause, ArgException):
        return f"its argument {str(cause)!r} has no value. Add --xacro-arg {cause}:=VALUE."
    if isinstance(cause, ExpatError):
        return f"it is not valid XML ({cause}). Correct it, and check that it has xmlns:xacro."
    message = " ".join(str(error).split()).rstrip(".")
    return f"{message:.400}. Check the file, and give its arguments as --xacro-arg NAME:=VALUE."
