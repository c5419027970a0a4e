"""YAML as people type it, with nothing hidden and nothing that grows without bound."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

import yaml

from ptb_cbf_ros.foundation._errors import PtbCbfError

_MOST_VALUES = 20_000  # with every alias written out
_LONGEST_NUMBER = 250  # characters. A longer integer may not fit a float.
_TAB_WIDTHS = (2, 4, 8)
_SMART_QUOTES = re.compile(r"[“”„‘’‚«»](.*)[“”‘’«»]")
# Tabs and no-break spaces that stand between values, and not within one.
_ODD_SPACES = re.compile(r"(?<=[:,;\[{-])[ \t\xa0]+|(?<=[^\s])[ \t\xa0]+(?=[#\]}]|$)", re.MULTILINE)
_INDENT = re.compile(r"^[ \t\xa0]+", re.MULTILINE)
_PLAIN_INTEGER = re.compile(r"[-+]?(0|0x[\da-fA-F]+|[1-9][\d_]*)")
_MIXED_COMMAS = re.compile(r"\[(?=.*\d,\d)(?=.*, )[-−+\d, ]*\]")  # as in [1,5, 2,5]
_SEMICOLONS = re.compile(r"\[(?=.*;)[-−+\d.,;eEinf ]*\]")
_NUMBER = re.compile(r"[-+]?((0|[1-9]\d*)([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?")
_INFINITY = re.compile(r"([-+]?)\.?inf(inity)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LEADING_ZERO = re.compile(r"[-+]?0\d+")


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number, as ROS does, and never lets one key hide another.

    What YAML would silently read as another number than was meant stays text.
    """

    def __init__(self, text: str, most_values: int, repeatable: Collection[str]) -> None:
        super().__init__(text)
        self._composed, self._most_values, self._repeatable = 0, most_values, repeatable

    def compose_node(self, parent: Any, index: Any) -> Any:  # which its stubs keep changing
        self._composed += 1
        _check_count(self._composed, self._most_values)
        return super().compose_node(parent, index)

    def construct_document(self, node: yaml.Node) -> Any:
        _check_aliases(node, self._most_values)
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            name = _text(self, key) if isinstance(key, yaml.ScalarNode) else None
            if name in seen and name not in self._repeatable:
                raise yaml.YAMLError(f"line {key.start_mark.line + 1} repeats {name!r}")
            seen.add(name)
        return super().construct_mapping(node, deep)


def _check_aliases(root: yaml.Node, most_values: int) -> None:
    """A few lines of aliases of aliases can stand for billions of values, or for themselves."""
    pending, count = [root], 0
    while pending:
        node, count = pending.pop(), count + 1
        if isinstance(node, yaml.MappingNode):
            pending.extend(part for pair in node.value for part in pair)
        elif isinstance(node, yaml.SequenceNode):
            pending.extend(node.value)
        _check_count(count + len(pending), most_values)


def _check_count(values: int, most_values: int) -> None:
    if values > most_values:
        raise PtbCbfError(
            f"holds more than {most_values:,} values, with any aliases written out. "
            "Keep the filter's parameters in a file of their own."
        )


def _text(loader: _Loader, node: yaml.ScalarNode) -> str:
    """The scalar, without the quotes that a word processor has curled."""
    text = str(loader.construct_scalar(node))
    quoted = None if node.style else _SMART_QUOTES.fullmatch(text)
    return quoted[1] if quoted else text


def _integer(loader: _Loader, node: yaml.ScalarNode) -> int | str:
    """To YAML, 010 is eight and 1:30 is ninety."""
    plain = len(node.value) <= _LONGEST_NUMBER and _PLAIN_INTEGER.fullmatch(node.value)
    return loader.construct_yaml_int(node) if plain else node.value


def _float(loader: _Loader, node: yaml.ScalarNode) -> float | str:
    """Likewise 1:30.5."""
    return node.value if ":" in node.value else loader.construct_yaml_float(node)


def _list(loader: _Loader, node: yaml.SequenceNode) -> list[Any] | str:
    """To YAML, [1,5; 2,5] and [1,5, 2,5] have three items and four."""
    typed = (node.start_mark.buffer or "")[node.start_mark.pointer : node.end_mark.pointer]
    if _MIXED_COMMAS.fullmatch(typed) or _SEMICOLONS.fullmatch(typed):
        return typed
    return list(loader.construct_sequence(node, deep=True))


_Loader.add_constructor("tag:yaml.org,2002:str", _text)
_Loader.add_constructor("tag:yaml.org,2002:int", _integer)
_Loader.add_constructor("tag:yaml.org,2002:float", _float)
_Loader.add_constructor("tag:yaml.org,2002:seq", _list)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?((\d+(\.\d*)?|\.\d+)[eE][-+]?\d+|\.\d+)$"),
    list("-+.0123456789"),
)


def load_yaml(
    text: str, most_values: int = _MOST_VALUES, repeatable: Collection[str] = ()
) -> object:
    """The document. Tabs may indent it, if it means the same however wide they are.

    Only the `repeatable` keys may stand twice in a mapping.
    """
    text = _ODD_SPACES.sub(lambda run: " " * len(run[0]), text.rstrip("\0\x1a"))
    documents, faults = [], []
    for spaced in dict.fromkeys(_indented(text, width) for width in _TAB_WIDTHS):
        try:
            documents.append(_Loader(spaced, most_values, repeatable).get_single_data())
        except PtbCbfError:
            raise
        except Exception as error:  # for a value that belies its tag, PyYAML raises any kind
            faults.append(" ".join(str(error).replace('in "<unicode string>", ', "at ").split()))
    if not documents:
        raise PtbCbfError(f"is not valid YAML ({faults[0][:400]}). Correct it there.")
    if any(document != documents[0] for document in documents[1:]):
        raise PtbCbfError(
            "is indented with both tabs and spaces, and what it means depends on the width of a "
            "tab. Indent it with spaces."
        )
    return documents[0]


def meant_key(key: str, known: Collection[str]) -> str | None:
    """The known key of which an unknown one is a misspelling, where others' keys are allowed."""
    close = [] if key in known else get_close_matches(key.lower(), known, n=1, cutoff=0.9)
    return close[0] if close else None


def meant_number(name: str, value: object) -> object:
    """Text as the number that it spells. Anything else stays as it is."""
    if not isinstance(value, str):
        return value
    text = value.strip().lower().replace("−", "-").replace("–", "-")
    if _THOUSANDS.fullmatch(text):
        raise PtbCbfError(
            f"{name} has {text}, where the comma may be a decimal mark or set thousands apart. "
            f"Write {text.replace(',', '.')} or {text.replace(',', '')}."
        )
    if _LEADING_ZERO.fullmatch(text):
        raise PtbCbfError(
            f"{name} has {text:.40}, which YAML takes for octal, or which follows a decimal "
            "comma. Write it with a decimal point and no leading zero."
        )
    if infinity := _INFINITY.fullmatch(text):
        return float(f"{infinity[1]}inf")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else value


def _indented(text: str, tab_width: int) -> str:
    return _INDENT.sub(lambda run: run[0].replace("\xa0", " ").expandtabs(tab_width), text)
