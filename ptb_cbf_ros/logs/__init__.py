"""Files in, one validated log out."""

from ptb_cbf_ros.logs._bag import read_records
from ptb_cbf_ros.logs._header import Columns
from ptb_cbf_ros.logs._log import Log, Loss
from ptb_cbf_ros.logs._log_file import read_log, write_csv
from ptb_cbf_ros.logs._turns import folded_into_ranges, into_ranges, onto_one_turn, turns_into

__all__ = [
    "Columns",
    "Log",
    "Loss",
    "folded_into_ranges",
    "into_ranges",
    "onto_one_turn",
    "read_log",
    "read_records",
    "turns_into",
    "write_csv",
]
