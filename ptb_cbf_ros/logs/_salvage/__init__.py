"""Reading a bag's file that has no index, since its recorder was killed or its copy cut short.

Each scanner yields every message that is whole, and then raises `DamageError` if any part of the
file was not.
"""

from ptb_cbf_ros.logs._salvage._cursor import BagMessage, Channel
from ptb_cbf_ros.logs._salvage._mcap import scan_mcap
from ptb_cbf_ros.logs._salvage._ros1 import scan_ros1
from ptb_cbf_ros.logs._salvage._sqlite import page_size, scan_sqlite

__all__ = ["BagMessage", "Channel", "page_size", "scan_mcap", "scan_ros1", "scan_sqlite"]
