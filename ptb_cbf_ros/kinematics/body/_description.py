"""What a body file holds: spheres in their links' frames, and which links may touch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ptb_cbf_ros.foundation import Array

LinkPair = tuple[str, str]


class Allowance(NamedTuple):
    """A sphere of each of two links, by their places in the lists, and their least gap in m.

    The gap is negative if they may overlap.
    """

    first: int
    second: int
    gap: float


class LinkDrive(NamedTuple):
    """What moves a link against its parent: a joint, or the joint that this one mimics."""

    joint: str
    travel: tuple[float, float] | None  # none for a finger's, which has spheres around it


class LinkFrame(NamedTuple):
    """A link's frame (4, 4) in its parent link's, with the joint between them at zero."""

    parent: str
    frame: Array
    drive: LinkDrive | None = None  # none if it is fixed, or if the file does not say


@dataclass(frozen=True, eq=False)
class BodyDescription:
    """Spheres are arrays (count, 4), each row a centre and a radius in m."""

    spheres: Mapping[str, Array]
    ignored: frozenset[frozenset[str]] = frozenset()  # pairs of links that may touch
    buffers: Mapping[str, float] = field(default_factory=dict)  # m more from other links
    # For a finger, whose joint the model may leave out: spheres around its whole travel.
    travel_spheres: Mapping[str, Array] = field(default_factory=dict)
    allowances: Mapping[LinkPair, list[Allowance]] = field(default_factory=dict)
    frames: Mapping[str, LinkFrame] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()  # on what its file asks for, and the filter does not do

    def guarding(self, link: str) -> Array:
        """The spheres that hold the link when its fingers' joints are not known."""
        return self.travel_spheres.get(link, self.spheres[link])

    def chain(self, link: str) -> list[str]:
        """The link and its parents, as far as the frames tell, or until they form a loop."""
        links = dict.fromkeys([link])
        while link in self.frames and (link := self.frames[link].parent) not in links:
            links[link] = None
        return list(links)
