"""Finding the file that a `package://` address names, with or without a sourced ROS."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree as xml

from ptb_cbf_ros.foundation import PtbCbfError

PACKAGE_SCHEME = "package://"
_FIND = re.compile(r"^\$\(find ([^)]+)\)")  # the same address, as xacro writes it
_AMENT_INDEX = "share/ament_index/resource_index/packages"
_DEEPEST = 4  # folders from a workspace's `src` to a package, so that a wrong path ends soon


def locate(address: str, folder: Path = Path()) -> Path:
    """The absolute path for a plain path, or a `file://` or `package://` address.

    `folder` is that of the file in which the address stands. A relative path starts from it. A
    package is sought in the ament index, then in `ROS_PACKAGE_PATH`, then in and above `folder`.
    The file itself need not exist.
    """
    address = _FIND.sub(rf"{PACKAGE_SCHEME}\1", address.removeprefix("file://"))
    if not address.startswith(PACKAGE_SCHEME):
        return (folder / os.path.expanduser(address)).absolute()
    name, _, inside = address.removeprefix(PACKAGE_SCHEME).partition("/")
    missing = []
    for package in _packages(name, folder) if name else ():
        path = (package / inside.lstrip("/")).absolute()
        if os.path.exists(path):
            return path
        missing.append(path)
    if missing:
        return missing[0]
    ament, ros = (
        f"{variable} ({os.environ.get(variable) or 'not set'})"
        for variable in ("AMENT_PREFIX_PATH", "ROS_PACKAGE_PATH")
    )
    raise PtbCbfError(
        f"{address}: the ROS package {name!r} was not found in the ament index of {ament}, in "
        f"{ros}, or in {os.path.abspath(folder)} and the folders above it. Source the workspace "
        "that holds it, add its folder to ROS_PACKAGE_PATH, or give a plain path."
    )


def _packages(name: str, folder: Path) -> Iterator[Path]:
    """Every folder that may be this package, in the order of preference."""
    for prefix in _folders_in("AMENT_PREFIX_PATH"):
        if os.path.isfile(prefix / _AMENT_INDEX / name):
            yield prefix / "share" / name
    for root in _folders_in("ROS_PACKAGE_PATH"):
        yield from _search(name, root, _DEEPEST)
    # A folder that is a link has two sets of parents, as after `colcon build --symlink-install`.
    for start in dict.fromkeys([Path(os.path.abspath(folder)), Path(os.path.realpath(folder))]):
        for parent in (start, *start.parents):
            yield from _search(name, parent, _DEEPEST if parent.name == "src" else 0)


def _folders_in(variable: str) -> list[Path]:
    return [Path(each) for each in os.environ.get(variable, "").split(os.pathsep) if each]


def _search(name: str, folder: Path, depth: int) -> Iterator[Path]:
    """A package is known by its manifest, or by its folder's name, since a copy may have none."""
    declared = _declared_name(folder)
    if name in (declared, folder.name):
        yield folder
    if os.path.isdir(folder / name):
        yield folder / name
    if depth and not declared:  # packages do not nest
        _, children, _ = next(os.walk(folder), (folder, [], []))
        for child in sorted(each for each in children if not each.startswith(".")):
            yield from _search(name, folder / child, depth - 1)


def _declared_name(folder: Path) -> str:
    manifest = folder / "package.xml"
    try:
        return xml.parse(manifest).findtext("name", "").strip() if manifest.is_file() else ""
    except (OSError, ValueError, xml.ParseError):
        return ""
