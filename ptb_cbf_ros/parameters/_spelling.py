"""The one thing that a parameter's name or value can mean, where it is typed another way."""

import re

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.parameters._parsing import is_node_parameter
from ptb_cbf_ros.parameters._table import SPECS

_NUMBER = re.compile(r"[-+]?((0|[1-9]\d*)([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?")
_INFINITY = re.compile(r"([-+]?)\.?inf(inity)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LEADING_ZERO = re.compile(r"[-+]?0\d+")
_FLAGS = {"true": True, "false": False}


def meant_name(name: str) -> str:
    """A known name in its own letter case, and any other as it is."""
    lower = name.strip().lower()
    return lower if lower in SPECS or (is_node_parameter(lower) and "." not in name) else name


def meant_value(name: str, value: object) -> object:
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
