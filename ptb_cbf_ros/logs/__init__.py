"""Files in, one validated log out."""

from ptb_cbf_ros.logs._csv import write_csv
from ptb_cbf_ros.logs._header import Columns
from ptb_cbf_ros.logs._log import Log
from ptb_cbf_ros.logs._reader import read_log

__all__ = ["Columns", "Log", "read_log", "write_csv"]
