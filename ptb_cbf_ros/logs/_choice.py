"""Choosing a topic and joints among those that a log has."""

from collections.abc import Sequence

from ptb_cbf_ros.foundation import PtbCbfError

_USUAL_TOPIC = "/joint_states"
_MOST_LISTED = 24


def choose_topic(topics: Sequence[str], wanted: str, notes: list[str]) -> str:
    """The topic that is asked for, or else the only one, or else the only `joint_states`."""
    if wanted:
        matches = [topic for topic in topics if topic.strip("/") == wanted.strip("/")]
        if not matches:
            raise PtbCbfError(
                f"has no joint states on {wanted!r}, but on {listed(topics)}. "
                "Choose one of those with --topic."
            )
        return matches[0]
    if len(topics) == 1:
        return topics[0]
    usual = [topic for topic in topics if topic == _USUAL_TOPIC] or [
        topic for topic in topics if f"/{topic}".endswith(_USUAL_TOPIC)
    ]
    if len(usual) != 1:
        raise PtbCbfError(f"has joint states on {listed(topics)}. Choose one with --topic.")
    others = [topic for topic in topics if topic != usual[0]]
    notes.append(f"Read {usual[0]!r}, and not {listed(others)}; --topic chooses another.")
    return usual[0]


def find_joint(found: Sequence[str], wanted: str, advice: str = "") -> str:
    """The log's own spelling of a joint's name."""
    matches = [name for name in found if name == wanted] or [
        name for name in found if name.lower() == wanted.lower()
    ]
    if len(matches) != 1:
        raise PtbCbfError(
            f"has no joint {wanted!r}; its joints are [{listed(found)}]. Use those names{advice}."
        )
    return matches[0]


def listed(names: Sequence[str]) -> str:
    """A file's own names, fit for one line of a message."""
    shown = ", ".join(repr(name[:80]) for name in names[:_MOST_LISTED])
    return shown + ", …" * (len(names) > _MOST_LISTED)
