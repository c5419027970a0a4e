"""Reading and writing ROS parameter files, without ROS."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml

from ptb_cbf_ros.foundation import (
    MIB,
    PtbCbfError,
    atomic_write,
    load_yaml,
    meant_number,
    read_text,
)
from ptb_cbf_ros.kinematics import locate
from ptb_cbf_ros.parameters._parsing import check_parameter, is_node_parameter
from ptb_cbf_ros.parameters._table import LIMITS, SPECS

_SECTION = "ros__parameters"
_WILDCARD = "/**"
_NODE = "safety_filter"
_NEARLY = 0.9  # the likeness of a name with a letter or two wrong
_MOST_BYTES = MIB  # a thousand times the example

_FLAGS = {"true": True, "false": False}


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The filter's values by their dotted names, each checked on its own.

    A relative path is taken from the file's own folder.
    """
    text = read_text(path, _MOST_BYTES)
    try:
        values = read_parameter_text(text)
        for name, value in values.items():
            if not is_node_parameter(name):
                values[name] = check_parameter(name, _meant_value(name, value))
        for name in filter(values.get, ("model", "body", "incident_folder")):
            values[name] = str(locate(values[name], path.parent))
        return values
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error


def write_parameter_file(values: Mapping[str, Any], path: Path) -> None:
    """Write values, by their dotted names, for whichever node is given the file."""
    with atomic_write(path) as file:
        file.write(parameter_text(values).encode())


def read_parameter_text(text: str) -> dict[str, Any]:
    """The values in a file's text, unchecked."""
    try:
        return _filter_section(load_yaml(text))
    except RecursionError as error:
        raise PtbCbfError("is nested too deeply. Give a ROS parameter file.") from error


def parameter_text(values: Mapping[str, Any]) -> str:
    """The text of a file with these values."""
    return yaml.safe_dump(
        {_WILDCARD: {_SECTION: dict(values)}},
        allow_unicode=True,
        default_flow_style=None,
        sort_keys=False,
    )


def _filter_section(document: object) -> dict[str, Any]:
    """What applies to the filter: `/**`, overridden by the section that names the node."""
    sections: dict[str, dict[str, Any]] = {}
    for node, values in _sections(document, ""):  # `a:` and `/a:` are one node
        _add(sections.setdefault(node, {}), values)
    named = [node for node in sections if node != _WILDCARD]
    if len(sections) > 1:
        named = [node for node in named if node.rpartition("/")[2].lower() == _NODE]
    chosen = [node for node in (_WILDCARD, *named) if node in sections]
    if len(named) > 1 or not chosen:
        raise PtbCbfError(
            f"does not hold one set of parameters for {_NODE}. "
            f"Put them under '{_WILDCARD}:' and then '{_SECTION}:'."
        )
    for node in sections.keys() - chosen:
        if limits := [name for name in sections[node] if _is_limit(name)]:
            raise PtbCbfError(
                f"{limits[0]} stands under {node!r}, where the filter would not see it. "
                f"Put it under '{_WILDCARD}:' or '{_NODE}:'."
            )
    return {name: value for node in chosen for name, value in sections[node].items()}


def _sections(tree: object, node: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict):
        raise PtbCbfError(
            (f"{node.lstrip('/')!r} stands outside '{_SECTION}'. " if node else "has no sections. ")
            + f"Indent every parameter under '{_WILDCARD}:' and then '{_SECTION}:'."
        )
    for key, branch in tree.items():
        if str(key).lower() == _SECTION and isinstance(branch, dict):
            yield node, _flatten(branch)
        else:
            yield from _sections(branch, f"{node}/{str(key).strip('/')}")


def _flatten(tree: dict[Any, Any], prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in tree.items():
        name = _meant_name(f"{prefix}{key}")
        if isinstance(value, dict) and value:
            _add(values, _flatten(value, f"{name}."))
        elif value not in (None, {}) or not _is_group(name):  # a misspelt group is a value
            _add(values, {name: value})
    return values


def _is_limit(name: str) -> bool:
    """Whether it is one of ours, or nearly. Other nodes have limits too."""
    return name.lower().startswith(LIMITS) and bool(get_close_matches(name, SPECS, cutoff=_NEARLY))


def _is_group(name: str) -> bool:
    return any(known.startswith(f"{name.lower()}.") for known in SPECS)


def _add(values: dict[str, Any], more: dict[str, Any]) -> None:
    if repeated := more.keys() & values.keys():
        raise PtbCbfError(f"{min(repeated)} is set twice. Keep one of them.")
    values.update(more)


def _meant_name(name: str) -> str:
    """A known name in its own letter case, and any other as it is."""
    lower = name.strip().lower()
    return lower if lower in SPECS or (is_node_parameter(lower) and "." not in name) else name


def _meant_value(name: str, value: object) -> object:
    """Text as the numbers or the flag that the parameter takes. Anything else stays as it is."""
    kind = SPECS[name].kind if name in SPECS else None
    if kind == "flag" and isinstance(value, str):
        return _FLAGS.get(value.lower(), value)
    if kind == "text" and isinstance(value, str) and value.lower() in SPECS[name].choices:
        return value.lower()
    if kind == "numbers" and isinstance(value, str) and value.startswith("["):
        if ";" not in value:
            raise PtbCbfError(
                f"{name} is {value:.80}, where a comma may part two numbers or be a decimal mark. "
                "Write decimal points, and a comma and a space between the numbers."
            )
        value = value.strip("[]").split(";")
    if kind == "numbers" and isinstance(value, list):
        return [meant_number(name, item) for item in value]
    return meant_number(name, value) if kind == "number" else value
