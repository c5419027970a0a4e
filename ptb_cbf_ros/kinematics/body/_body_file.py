"""Reading and writing a body file, which has the layout of cuRobo's sphere files.

Three keys are our own. `travel_spheres` cover a finger's whole travel. `self_collision_gaps` has
rows for two links: the number of a sphere in each, from 0, and the least gap between those two.
`link_frames` says where each link is in its parent, so that another robot's file can be refused.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.foundation import (
    MIB,
    Array,
    PtbCbfError,
    atomic_write,
    checked,
    load_yaml,
    meant_key,
    read_text,
)
from ptb_cbf_ros.kinematics import locate
from ptb_cbf_ros.kinematics.body._cover import MOST_SPHERES
from ptb_cbf_ros.kinematics.body._description import (
    Allowance,
    BodyDescription,
    LinkDrive,
    LinkFrame,
)

_MOST_VALUES = 200_000
_LARGEST = 5.0  # m. A larger number is far more likely to be in mm than to be true.
_REPEATED_BY_CUROBO = ("usd_flip_joints",)  # in its own files, and not read here
_MADE_HERE = "# A robot's body as spheres, in m and in each link's frame, from `ptb-cbf body`."
_HEADER = f"""\
{_MADE_HERE}
# You may add spheres at the end of a link's list, for a tool or a load.
"""
_KEYS = {
    "travel_spheres",
    "self_collision_gaps",
    "collision_spheres",
    "collision_link_names",
    "collision_sphere_buffer",
    "self_collision_ignore",
    "self_collision_buffer",
    "link_frames",
    "extra_links",
    "lock_joints",
}
_ATTACHED = "attached_object"  # a link to which cuRobo gives spheres as it runs
_OUTSIDE = 0.005  # m by which the centre of a finger's sphere may lie beyond those of its travel


def read_body(path: Path) -> BodyDescription:
    """A file of spheres, or a whole robot configuration of cuRobo's."""
    document = _document(path)
    if isinstance(address := document.get("collision_spheres"), str):
        document["collision_spheres"] = _document(locate(address, path.parent)).get(
            "collision_spheres"
        )
    try:
        return _description(document)
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error


def write_body(body: BodyDescription, path: Path) -> None:
    """Write the file, atomically."""

    def listed(links: Mapping[str, Array]) -> dict[str, Any]:
        return {
            link: [{"center": [x, y, z], "radius": r} for x, y, z, r in (spheres + 0.0).tolist()]
            for link, spheres in links.items()
        }

    links = list(body.spheres)
    ignored = {
        a: [b for b in links[i + 1 :] if frozenset((a, b)) in body.ignored]
        for i, a in enumerate(links)
    }
    allowances: dict[str, dict[str, Any]] = {}
    for (first, second), each in body.allowances.items():
        allowances.setdefault(first, {})[second] = list(map(list, each))
    document = {
        "collision_spheres": listed(body.spheres),
        "self_collision_ignore": {link: others for link, others in ignored.items() if others},
        "travel_spheres": listed(body.travel_spheres),
        "self_collision_gaps": allowances,
        # This comes last, as it always has: a file is known to be whole by it.
        "link_frames": {link: _frame_entry(frame) for link, frame in body.frames.items()},
    }
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=100)
    with atomic_write(path) as file:
        file.write((_HEADER + text).encode())


def _document(path: Path) -> dict[str, Any]:
    text = read_text(path, 4 * MIB)
    try:
        document = _mapping(load_yaml(text, _MOST_VALUES, _REPEATED_BY_CUROBO), "the file")
        for section in ("robot_cfg", "kinematics"):
            document = _mapping(document.get(section, document), section)
        _check_keys(document)
        if _MADE_HERE in text:
            _check_whole(document)
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error
    return document


def _check_keys(document: dict[str, Any]) -> None:
    """cuRobo's files have many keys that are not read here, so only likely slips are refused."""
    for key, value in document.items():
        if key in _KEYS:
            continue
        if isinstance(value, list) and any(isinstance(x, dict) and "radius" in x for x in value):
            raise PtbCbfError(f"has the spheres of {key!r} outside collision_spheres. Indent them.")
        if meant := meant_key(key, _KEYS):
            raise PtbCbfError(f"has the unknown key {key!r}. Write {meant}.")


def _check_whole(document: dict[str, Any]) -> None:
    """`ptb-cbf body` ends a file with the frames of all links but the root, parents first."""
    remedy = "Run `ptb-cbf body` again."
    if document.get("link_frames") is None:
        raise PtbCbfError(f"is cut off, since it has no link_frames at its end. {remedy}")
    if frames := _mapping(document["link_frames"], "link_frames"):
        parents = [_mapping(x, "a frame").get("parent_link_name") for x in frames.values()]
        known = {*map(str, parents), *frames, *_mapping(document.get("extra_links"), "extra_links")}
        for link in _mapping(document.get("collision_spheres"), "collision_spheres"):
            if link not in known:
                raise PtbCbfError(
                    f"has spheres on {link!r}, which is no link under link_frames. Correct the "
                    f"name, or else the file is cut off. {remedy}"
                )


def _description(document: dict[str, Any]) -> BodyDescription:
    def section(name: str) -> dict[str, Any]:
        return _mapping(document.get(name), name)

    listed, padding = section("collision_spheres"), document.get("collision_sphere_buffer") or 0.0
    wanted = _names(document.get("collision_link_names"), "collision_link_names") or listed
    paddings = (
        _mapping(padding, "") if isinstance(padding, dict) else dict.fromkeys(listed, padding)
    )
    spheres = {x: _spheres(x, listed[x], paddings.get(x, 0.0)) for x in listed if x in wanted}
    spheres = {link: each for link, each in spheres.items() if len(each)}
    travels = {
        x: _spheres(x, each, paddings.get(x, 0.0)) for x, each in section("travel_spheres").items()
    }
    travels = {link: each for link, each in travels.items() if len(each)}
    for name, each, least in (("collision_spheres", spheres, 1), ("travel_spheres", travels, 0)):
        if not least <= (count := sum(map(len, each.values()))) <= MOST_SPHERES:
            raise PtbCbfError(
                f"has {count} spheres under {name}. Give 1 to {MOST_SPHERES}, or make the file "
                "with `ptb-cbf body`."
            )
    known = {*listed, *section("extra_links"), *section("extra_collision_spheres"), _ATTACHED}
    for name, links in (("collision_link_names", wanted), ("collision_sphere_buffer", paddings)):
        if missing := [link for link in links if link not in known]:
            raise PtbCbfError(
                f"{name} has {missing[0]!r}, and collision_spheres does not. Correct the name, "
                "or check that the list of spheres is whole."
            )
    for link in spheres.keys() & travels.keys():
        _check_within_travel(link, spheres[link], travels[link])
    counts = {link: len(travels.get(link, each)) for link, each in spheres.items()}
    frames = section("link_frames") | section("extra_links")
    return BodyDescription(
        spheres=spheres,
        ignored=frozenset(
            frozenset((link, other))
            for link, others in section("self_collision_ignore").items()
            for other in _names(others, f"self_collision_ignore of {link!r}")
        ),
        buffers={
            link: _buffer(f"self_collision_buffer of {link!r}", value)
            for link, value in section("self_collision_buffer").items()
        },
        travel_spheres=travels,
        allowances={
            (link, other): _allowances(link, other, rows, counts)
            for link, others in section("self_collision_gaps").items()
            for other, rows in _mapping(others, f"self_collision_gaps of {link!r}").items()
            if link in counts and other in counts
        },
        frames={link: _link_frame(link, entry) for link, entry in frames.items()},
        cautions=_locks(section("lock_joints")),
    )


def _locks(joints: dict[str, Any]) -> tuple[str, ...]:
    """The file does not give a locked joint's axis, so its links cannot be moved there."""
    moved = [x for x, place in joints.items() if checked(f"lock_joints of {x!r}", place, ())]
    caution = (
        f"The body file locks {', '.join(moved)} away from zero, but a joint that the model leaves "
        "out is guarded at zero. Make the file with `ptb-cbf body`."
    )
    return (caution,) if moved else ()


def _check_within_travel(link: str, spheres: Array, travel: Array) -> None:
    """The spheres of its travel take the place of a finger's own, so one added there is lost."""
    beyond = (cdist(spheres[:, :3], travel[:, :3]) - travel[:, 3]).min(axis=1)
    if beyond.max() > _OUTSIDE:
        raise PtbCbfError(
            f"has a sphere of {link!r} at {spheres[beyond.argmax(), :3].tolist()}, outside the "
            "travel_spheres that guard this link. Add spheres there too, around its whole travel."
        )


def _buffer(name: str, value: object) -> float:
    if (buffer := float(_lengths(name, value, ()))) < 0:
        raise PtbCbfError(f"{name} is {buffer:g}, which would shrink the body. Give 0 or more.")
    return buffer


def _spheres(link: str, entries: object, padding: object) -> Array:
    """To cuRobo, a sphere with a negative radius is switched off."""
    if not isinstance(entries, list | None):
        raise PtbCbfError(f"{link!r} has no list of spheres. Begin each with `- center:`.")
    rows = []
    for number, entry in enumerate(entries or [], start=1):
        where = f"sphere {number} of {link!r}"
        if missing := {"center", "radius"} - set(sphere := _mapping(entry, where)):
            raise PtbCbfError(f"{where} has no {min(missing)}. Give center: [x, y, z] and radius.")
        center = _lengths(f"the center of {where}", sphere["center"], (3,))
        if checked(f"the radius of {where}", sphere["radius"], ()) > 0:
            radius = _lengths(f"the radius of {where}", sphere["radius"], ())
            rows.append([*center, radius + _buffer("collision_sphere_buffer", padding)])
    return np.array(rows, float).reshape(-1, 4)


def _allowances(link: str, other: str, rows: Any, counts: Mapping[str, int]) -> list[Allowance]:
    name = f"self_collision_gaps of {link!r} and {other!r}"
    table = checked(name, rows, ("pairs", 3)).tolist()
    if not all(i in range(counts[link]) and j in range(counts[other]) for i, j, _ in table):
        raise PtbCbfError(f"{name} names a sphere that is missing. Run `ptb-cbf body` again.")
    return [Allowance(int(i), int(j), gap) for i, j, gap in table]


def _link_frame(link: str, entry: object) -> LinkFrame:
    fields, frame = _mapping(entry, f"the frame of {link!r}"), np.eye(4)
    pose = checked(f"fixed_transform of {link!r}", fields.get("fixed_transform", ()), (7,))
    if not np.linalg.norm(pose[3:]) > 0:
        raise PtbCbfError(f"fixed_transform of {link!r} has no rotation. End it with w, x, y, z.")
    frame[:3, 3], frame[:3, :3] = pose[:3], Rotation.from_quat(np.roll(pose[3:], -1)).as_matrix()
    drive = None
    if "moved_by" in fields:
        travel = None
        if "travel" in fields:
            low, high = checked(f"the travel of {link!r}", fields["travel"], (2,)).tolist()
            travel = low, high
        drive = LinkDrive(str(fields["moved_by"]), travel)
    elif str(fields.get("joint_type", "FIXED")).upper() != "FIXED":  # one of cuRobo's extra links
        drive = LinkDrive(str(fields.get("joint_name", link)), (0.0, 0.0))
    return LinkFrame(str(fields.get("parent_link_name")), frame, drive)


def _frame_entry(frame: LinkFrame) -> dict[str, Any]:
    """The transform comes last, so that an entry which is cut off lacks it."""
    entry: dict[str, Any] = {"parent_link_name": frame.parent}
    if frame.drive:
        entry["moved_by"] = frame.drive.joint
        entry |= {"travel": list(frame.drive.travel)} if frame.drive.travel else {}
    return entry | {"fixed_transform": _pose(frame.frame)}


def _pose(frame: Array) -> list[float]:
    """As cuRobo has it: x, y, z, and then a quaternion as w, x, y, z."""
    turn = np.roll(Rotation.from_matrix(frame[:3, :3]).as_quat(), 1)
    return [round(x, 9) + 0.0 for x in np.append(frame[:3, 3], turn).tolist()]


def _lengths(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    lengths = checked(name, value, shape)
    if abs(lengths).max() > _LARGEST:
        raise PtbCbfError(f"{name} is {lengths.tolist()}, over {_LARGEST:g} m. Give it in metres.")
    return lengths


def _mapping(value: object, name: str) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise PtbCbfError(f"{name} is not a mapping. Write it as lines of `name: value`.")
    return {str(key): each for key, each in (value or {}).items()}


def _names(value: object, name: str) -> list[str]:
    if not isinstance(value, list | None):
        raise PtbCbfError(f"{name} is not a list. Give the links' names in [ ].")
    return list(map(str, value or []))
