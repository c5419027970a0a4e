"""Reading and writing ROS parameter files, without ROS."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros._files import atomic_write, read_text
from ptb_cbf_ros.filtering._parameters import check_parameter, is_node_parameter
from ptb_cbf_ros.posterior._model_file import locate_model

_SECTION = "ros__parameters"
_WILDCARD = "/**"
_NODE = "safety_filter"


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number, as ROS does, and never lets one key hide another."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.YAMLError(f"line {key.start_mark.line + 1} repeats {key.value!r}")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?((\d+\.?\d*|\.\d+)[eE][-+]?\d+|\.\d+)$"),
    list("-+.0123456789"),
)


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The filter's values by their dotted names, each checked on its own.

    A relative `model` path is taken from the file's own folder.
    """
    text = read_text(path)
    try:
        values = _filter_section(yaml.load(text, _Loader))
        for name, value in values.items():
            if not is_node_parameter(name):
                values[name] = check_parameter(name, value)
        if values.get("model"):
            values["model"] = str(locate_model(values["model"], path.parent))
        return values
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        cause = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise PtbCbfError(f"{path}: is not valid YAML ({cause}). Correct it there.") from error
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error


def write_parameter_file(values: Mapping[str, Any], path: Path) -> None:
    """Write values, by their dotted names, for whichever node is given the file."""
    text = yaml.safe_dump(
        {_WILDCARD: {_SECTION: dict(values)}},
        allow_unicode=True,
        default_flow_style=None,
        sort_keys=False,
    )
    with atomic_write(path) as file:
        file.write(text.encode())


def _filter_section(document: object) -> dict[str, Any]:
    """What applies to the filter: `/**`, overridden by the section that names the node."""
    sections = dict(_sections(document, ""))
    named = [node for node in sections if node != _WILDCARD]
    if len(sections) > 1:
        named = [node for node in named if node.rpartition("/")[2] == _NODE]
    chosen = [node for node in (_WILDCARD, *named) if node in sections]
    if len(named) > 1 or not chosen:
        raise PtbCbfError(
            f"does not hold one set of parameters for {_NODE}. "
            f"Put them under '{_WILDCARD}:' and then '{_SECTION}:'."
        )
    return {name: value for node in chosen for name, value in sections[node].items()}


def _sections(tree: object, node: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict):
        raise PtbCbfError(
            (f"{node.lstrip('/')!r} stands outside '{_SECTION}'. " if node else "has no sections. ")
            + f"Indent every parameter under '{_WILDCARD}:' and then '{_SECTION}:'."
        )
    for key, branch in tree.items():
        if key == _SECTION and isinstance(branch, dict):
            yield node, _flatten(branch)
        else:
            yield from _sections(branch, f"{node}/{str(key).strip('/')}")


def _flatten(tree: dict[Any, Any], prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in tree.items():
        name = f"{prefix}{key}"
        branch = _flatten(value, f"{name}.") if isinstance(value, dict) else {name: value}
        if repeated := branch.keys() & values.keys():
            raise PtbCbfError(f"{min(repeated)} is set twice. Keep one of them.")
        values.update(branch)
    return values
