"""From a URDF to the description of its body."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, table
from ptb_cbf_ros.kinematics._description import read_robot
from ptb_cbf_ros.kinematics._xacro import XacroArguments
from ptb_cbf_ros.kinematics.body._cover import DECIMALS, MOST_SPHERES, Cover, cover
from ptb_cbf_ros.kinematics.body._description import BodyDescription, LinkDrive, LinkFrame
from ptb_cbf_ros.kinematics.body._pairs import SampledPairs, find_pairs
from ptb_cbf_ros.kinematics.body._shapes import read_shapes, swept_shape
from ptb_cbf_ros.kinematics.body._skeleton import LinkJoint, Skeleton, transformed
from ptb_cbf_ros.kinematics.body._solid import LinkSolid
from ptb_cbf_ros.kinematics.body._srdf import Srdf, read_srdf

STICK_OUT = 0.02  # m, unless the user says otherwise
_STICK_OUTS = (0.008, 0.5)  # m
_MOST_LINKS = 100  # that have shapes


@dataclass(frozen=True, eq=False)
class MadeBody:
    """A description, and what a user wants to know of its making."""

    description: BodyDescription
    stick_outs: Mapping[str, float]  # m, the most for each link
    triangles: Mapping[str, Array]  # of each link's shapes, in its frame
    pairs: SampledPairs
    skeleton: Skeleton
    notes: tuple[str, ...]

    def report(self) -> str:
        """A line for each link, and the totals."""
        body, reasons = self.description, list(self.pairs.ignored.values())
        rows = [["link", "spheres", "stick out", ""]]
        for link, spheres in body.spheres.items():
            travel = body.travel_spheres.get(link)
            remark = "" if travel is None else f"{len(travel)} more cover its travel"
            rows.append([link, str(len(spheres)), f"{1e3 * self.stick_outs[link]:.1f} mm", remark])
        left_out = [f"{reasons.count(reason)} {reason}" for reason in dict.fromkeys(reasons)]
        lines = [
            table(rows),
            f"{sum(map(len, body.spheres.values()))} spheres contain every shape, and stick out "
            f"by at most {1e3 * max(self.stick_outs.values()):.1f} mm.",
            f"{len(self.pairs.guarded)} pairs of links are kept apart. "
            f"Left out: {', '.join(left_out) or 'none'}.",
        ]
        if self.pairs.homes:
            lines.append(f"These postures stay allowed: {', '.join(self.pairs.homes)}.")
        return "\n".join(lines)

    def posed(self) -> dict[str, tuple[Array, Array]]:
        """Each link's triangles and guarding spheres in the root's frame, at a typical posture."""
        middle = {name: float(np.mean(ends)) for name, ends in self.skeleton.travels.items()}
        home = list(self.pairs.homes.values())[-1] if self.pairs.homes else middle
        arm = [joint.name for joint in self.skeleton.arm]
        frames = self.skeleton.frames({x: np.array([home.get(x, middle[x])]) for x in arm}, 1)
        posed = {}
        for link, triangles in self.triangles.items():
            spheres = self.description.guarding(link).copy()
            spheres[:, :3] = transformed(frames[link][0], spheres[:, :3])
            posed[link] = transformed(frames[link][0], triangles), spheres
        return posed


def make_body(
    robot: Path,
    srdf: Path | None = None,
    arguments: Mapping[str, str] | None = None,
    stick_out: float = STICK_OUT,
) -> MadeBody:
    """Cover the collision shapes of a URDF, or a xacro file. The SRDF gets `arguments` too."""
    if not _STICK_OUTS[0] <= stick_out <= _STICK_OUTS[1]:
        raise PtbCbfError(
            f"--stick-out is {stick_out:g}. Give {_STICK_OUTS[0]} to {_STICK_OUTS[1]}, in m."
        )
    description = read_robot(robot, given := XacroArguments(arguments))
    links = {link.get("name", ""): link for link in description.findall("link")}
    try:
        skeleton = Skeleton(description)
        shaped = [name for name in skeleton.links if links[name].find("collision") is not None]
        if not 0 < len(shaped) <= _MOST_LINKS:
            raise PtbCbfError(
                f"has {len(shaped)} links with a <collision> shape. Give a URDF with 1 to "
                f"{_MOST_LINKS}; <visual> shapes are not read."
            )
        shapes = {name: read_shapes(links[name], robot.parent) for name in shaped}
        sweeps = {name: swept_shape(skeleton, name, shapes[name]) for name in shapes}
    except PtbCbfError as error:
        raise PtbCbfError(f"{robot}: {error}") from error
    semantics = read_srdf(srdf, skeleton, given) if srdf else Srdf()
    given.check_all_taken(robot, srdf)
    swept = {name: hull for name, hull in sweeps.items() if hull is not None}
    covers = _covers(shapes, stick_out)
    travels = _covers({name: [hull] for name, hull in swept.items()}, stick_out)
    triangles = {name: np.concatenate(each) for name, each in shapes.items()}
    guarding = {name: each.spheres for name, each in (covers | travels).items()}
    pairs = find_pairs(skeleton, guarding, triangles | swept, semantics, stick_out)
    body = BodyDescription(
        spheres={name: each.spheres for name, each in covers.items()},
        ignored=frozenset(map(frozenset, pairs.ignored)),
        travel_spheres={name: each.spheres for name, each in travels.items()},
        allowances={
            pair: [each._replace(gap=round(each.gap, DECIMALS)) for each in allowances]
            for pair, allowances in pairs.allowances.items()
        },
        frames={name: _link_frame(x) for name, x in skeleton.joints.items()},
    )
    notes = _notes(links, shaped)
    stick_outs = {name: each.stick_out for name, each in covers.items()}
    return MadeBody(body, stick_outs, triangles, pairs, skeleton, (*notes, *pairs.notes))


def _link_frame(joint: LinkJoint) -> LinkFrame:
    drive = LinkDrive(joint.driver, None if joint.finger else joint.travel)
    return LinkFrame(joint.parent, joint.origin, drive if joint.moves or joint.free else None)


def _notes(links: Mapping[str, xml.Element], shaped: list[str]) -> list[str]:
    """On the links that the spheres may miss."""
    bare = [x for x, link in links.items() if x not in shaped and link.find("visual") is not None]
    meshes = [(x, mesh) for x in shaped for mesh in links[x].findall("collision/geometry/mesh")]
    glb = sorted({x for x, mesh in meshes if mesh.get("filename", "").lower().endswith(".glb")})
    remarks = {
        "no <collision> shape, so nothing guards it.": bare,
        "a GLB mesh is taken with z up, though RViz may show it with y up. Check the picture.": glb,
    }
    return [f"{', '.join(names)}: {remark}" for remark, names in remarks.items() if names]


def _covers(shapes: Mapping[str, list[Array]], stick_out: float) -> dict[str, Cover]:
    covers = {}
    for name, each in shapes.items():
        try:
            covers[name] = cover(LinkSolid(each), stick_out)
        except PtbCbfError as error:
            raise PtbCbfError(f"link {name!r} {error}") from error
        if sum(len(each.spheres) for each in covers.values()) > MOST_SPHERES:
            raise PtbCbfError(
                f"the body needs more than {MOST_SPHERES} spheres. Raise --stick-out."
            )
    return covers
