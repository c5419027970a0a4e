"""What every layer needs: array types, the one exception, files, YAML, and a filter's result."""

from ptb_cbf_ros.foundation._arrays import (
    LARGEST_STATE,
    OTHER_EPOCH,
    Array,
    Indices,
    Mask,
    central_differences,
    checked,
    fill_box,
    for_each_joint,
    rms,
)
from ptb_cbf_ros.foundation._errors import PtbCbfError
from ptb_cbf_ros.foundation._files import (
    LEGACY_ENCODING,
    MIB,
    atomic_write,
    check_folder,
    check_input,
    check_output,
    open_text,
    read_start,
    read_text,
)
from ptb_cbf_ros.foundation._result import FilterResult, PlannedStop, Reason, Status
from ptb_cbf_ros.foundation._text import table
from ptb_cbf_ros.foundation._yaml import load_yaml, meant_key, meant_number

__all__ = [
    "LARGEST_STATE",
    "LEGACY_ENCODING",
    "MIB",
    "OTHER_EPOCH",
    "Array",
    "FilterResult",
    "Indices",
    "Mask",
    "PlannedStop",
    "PtbCbfError",
    "Reason",
    "Status",
    "atomic_write",
    "central_differences",
    "check_folder",
    "check_input",
    "check_output",
    "checked",
    "fill_box",
    "for_each_joint",
    "load_yaml",
    "meant_key",
    "meant_number",
    "open_text",
    "read_start",
    "read_text",
    "rms",
    "table",
]
