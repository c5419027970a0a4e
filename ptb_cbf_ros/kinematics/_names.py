"""Telling which of a URDF's joints a log's names mean."""

import re
from collections import defaultdict
from collections.abc import Sequence

from ptb_cbf_ros.foundation import PtbCbfError

_PREFIX_END = re.compile(r"^|(?<=[_/:.-])")


def match_joints(logged: Sequence[str], described: Sequence[str]) -> dict[str, str]:
    """The URDF's name for each logged one that it has, after swapping one prefix for another.

    The pair of prefixes that matches the most joints is taken, and no prefix if that is as good.
    """
    by_ending = defaultdict(list)
    for name in described:
        for prefix, ending in _splits(name):
            by_ending[ending].append((prefix, name))
    matches: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in logged:
        for prefix, ending in _splits(name):
            for other_prefix, other in by_ending[ending]:
                matches[prefix, other_prefix][name] = other
    most = max(map(len, matches.values()), default=0)
    if not most:
        raise PtbCbfError(
            f"has the joints {list(described)}, and the log has {list(logged)}. "
            "Give the file of the logged robot; the names may differ by a prefix."
        )
    if len(matches["", ""]) == most:
        return matches["", ""]
    best, *rivals = (each for each in matches.values() if len(each) == most)
    for rival in rivals:
        if rival != best:
            one, another = (" as ".join(map(repr, min(x.items()))) for x in (best, rival))
            raise PtbCbfError(
                f"fits the log in two ways, with {one} or with {another}. "
                "Choose one arm with --joints, and give a URDF of that arm alone."
            )
    return best


def match_all_joints(wanted: Sequence[str], described: Sequence[str]) -> dict[str, str]:
    """The file's name for every wanted joint, in their order."""
    names = match_joints(wanted, described)
    if missing := [name for name in wanted if name not in names]:
        raise PtbCbfError(
            f"has no joint {missing[0]!r} among {list(described)}. Give the file of this robot."
        )
    return {name: names[name] for name in wanted}


def _splits(name: str) -> list[tuple[str, str]]:
    return [(name[: cut.start()], name[cut.start() :]) for cut in _PREFIX_END.finditer(name)]
