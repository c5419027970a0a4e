"""Expanding a xacro file, whose `$(find package)` must work without a sourced ROS."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

from ptb_cbf_ros.foundation import MIB, PtbCbfError
from ptb_cbf_ros.kinematics._packages import PACKAGE_SCHEME, locate

# A few macros that each call the next one twice can stand for billions of links.
_MOST_ELEMENTS = 50_000
_MOST_CHARACTERS = 64 * MIB


class XacroArguments:
    """The arguments that a user gave, for one file or for several that each take some of them."""

    def __init__(self, given: Mapping[str, str] | None) -> None:
        self.given, self.asked = dict(given or {}), set[str]()

    def check_all_taken(self, *paths: Path | None) -> None:
        """Xacro would pass over a misspelt name in silence."""
        if unknown := sorted(set(self.given) - self.asked):
            files, known = " with ".join(map(str, filter(None, paths))), sorted(self.asked)
            raise PtbCbfError(
                f"{files}: has no argument {unknown[0]!r}. Leave it out. "
                f"It takes: {', '.join(known) or 'none'}."
            )


class _Mappings(dict[str, str]):
    """Notes which names xacro asks for. Xacro adds a file's defaults, so each has its own."""

    def __init__(self, arguments: XacroArguments) -> None:
        super().__init__(arguments.given)
        self._asked = arguments.asked

    def __contains__(self, name: object) -> bool:
        self._asked.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self._asked.add(name)
        return super().__getitem__(name)


def expand_xacro(text: str, path: Path, arguments: XacroArguments) -> str:
    """The URDF that the text of the file at `path` stands for."""
    try:
        import xacro
    except ImportError as error:
        raise PtbCbfError("is a xacro file, which needs xacro. Run `pip install xacro`.") from error

    missing: dict[str, PtbCbfError] = {}
    xacro.init_stacks(str(path.absolute()))
    try:
        with _finding_packages_near(path, missing), _bounded(xacro):
            document = xacro.parse(text)
            xacro.process_doc(document, mappings=_Mappings(arguments))
    except Exception as error:  # a macro may hold any Python expression
        inner = xacro.filestack[-1] if len(xacro.filestack) > 1 else None
        where = f" in {inner}" if inner else ""
        causes = (fault for address, fault in missing.items() if f"{address}/" in str(error))
        raise PtbCbfError(f"xacro stopped{where}: {next(causes, _explain(error))}") from error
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

    def look_up_with(function: Callable[[str], str]) -> None:
        substitutions._eval_find = substitutions._eval_dict["find"] = function

    # xacro has no public way to choose how a package is found.
    original = substitutions._eval_find
    look_up_with(find)
    try:
        yield
    finally:
        look_up_with(original)


@contextmanager
def _bounded(xacro: Any) -> Iterator[None]:
    """Stop an expansion that has grown beyond any robot. Xacro has no hook for this either."""
    eval_all, eval_text, elements, characters = xacro.eval_all, xacro.eval_text, 0, 0

    def check() -> None:
        if elements > _MOST_ELEMENTS or characters > _MOST_CHARACTERS:
            raise PtbCbfError(
                f"it expands to more than {_MOST_ELEMENTS:,} elements or "
                f"{_MOST_CHARACTERS // MIB} MiB. Look for macros that call each other too often."
            )

    def counting_elements(*arguments: Any) -> None:
        nonlocal elements
        elements += 1
        check()
        eval_all(*arguments)

    def counting_characters(*arguments: Any, **options: Any) -> object:
        nonlocal characters
        value = eval_text(*arguments, **options)
        characters += len(value) if isinstance(value, str | list) else 0
        check()
        return value

    xacro.eval_all, xacro.eval_text = counting_elements, counting_characters
    try:
        yield
    finally:
        xacro.eval_all, xacro.eval_text = eval_all, eval_text


def _explain(error: Exception) -> str:
    """The cause and the remedy. Xacro wraps the cause in one exception for each step."""
    from xacro.substitution_args import ArgException

    cause = error
    while isinstance(inner := getattr(cause, "exc", None), Exception):
        cause = inner
    if isinstance(cause, PtbCbfError):
        return str(cause)
    if isinstance(cause, ArgException):
        return f"its argument {str(cause)!r} has no value. Add --xacro-arg {cause}:=VALUE."
    if isinstance(cause, ExpatError):
        return f"it is not valid XML ({cause}). Correct it, and check that it has xmlns:xacro."
    message = " ".join(str(error).split()).rstrip(".")
    return f"{message:.400}. Check the file, and give its arguments as --xacro-arg NAME:=VALUE."
